"""Installed as a user would, in a new environment away from the checkout."""

import json
import os
import re
import subprocess
import sys

import httpx2
import pytest

from tests.support.needs import ROOT, dataset, program

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1200)]


def call(folder, *command):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def built_wheel(folder):
    """By way of the source distribution, so that this too is shown to be complete."""
    call(folder, sys.executable, "-m", "build", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def git_url(_folder):
    program("git")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("requirement", [built_wheel, git_url])
def test_analyze_and_demo_work(tmp_path, requirement):
    record, commands = dataset("valve-patients") / "UP-07.hea", tmp_path / "venv" / "bin"
    call(tmp_path, sys.executable, "-m", "venv", "venv")
    call(tmp_path, commands / "pip", "install", "--no-compile", requirement(tmp_path))
    imported = call(tmp_path, commands / "python", "-c", "import precordia; print(precordia.__file__)")
    assert str(tmp_path) in imported.stdout

    analysis = call(tmp_path, commands / "precordia", "analyze", record, "--json")
    summary = json.loads(analysis.stdout)["summary"]
    assert summary["heart_rate"]["evidence"] == "measured"
    assert summary["stroke_volume"]["evidence"] == "real-data"

    shown = call(tmp_path, commands / "precordia", "demo", "--seconds", "15")
    assert re.search(r"Stroke volume [\d.]+ mL", shown.stdout)
    assert "pip install '.[dashboard]'" in shown.stderr


def test_with_the_extra_the_demo_opens_its_ward(tmp_path):
    commands, wheel = tmp_path / "venv" / "bin", built_wheel(tmp_path)
    call(tmp_path, sys.executable, "-m", "venv", "venv")
    call(tmp_path, commands / "pip", "install", "--no-compile", f"{wheel}[dashboard]")
    with subprocess.Popen(
        [commands / "precordia", "demo"], cwd=tmp_path, stdout=subprocess.PIPE, text=True
    ) as demo:
        try:
            address = next(line.split()[-1] for line in demo.stdout if "http://" in line)
            with httpx2.Client(follow_redirects=True, trust_env=False, timeout=60) as browser:
                assert "sim-congested" in browser.get(address).text
        finally:
            demo.terminate()
            demo.communicate()
