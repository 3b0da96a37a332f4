PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo models test test-slow bench lint format clean

demo: $(VENV)/.demo
	$(BIN)/precordia demo

test: $(VENV)/.dev
	$(BIN)/pytest -n auto -m "not slow"

test-slow: $(VENV)/.dev
	$(BIN)/pytest -n auto -m slow

bench: $(VENV)/.dev
	$(BIN)/python -m tests.bench

# The first release's baselines kept no signal, so a model with a later rule could not read them.
models: $(VENV)/.dev
	$(BIN)/precordia-fit --model sv_ridge --model vo2_activity_forest --model rhythm_forest \
		--ao-rule peak --out gateway/inference/models/real-data
	$(BIN)/precordia-fit simulated --ao-rule peak --out gateway/inference/models/simulated

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

clean:
	rm -rf $(VENV) build dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Precordia needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dashboard]"
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@ $(VENV)/.demo
