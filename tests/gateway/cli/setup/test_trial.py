import shutil
import sqlite3
from contextlib import closing

import msgspec
import pytest

from gateway.disk.sealed_json import write_sealed
from gateway.inference.bundle import write_bundle
from tests.support.bundles import line_bundle
from tests.support.gateways import precordia
from tests.support.needs import ROOT

CONFIG = 'version = 1\nstate_dir = "."\n[patient]\nid = "p1"\n[broker]\nurl = "mqtt://127.0.0.1"\n'


@pytest.fixture
def home(tmp_path):
    home = shutil.copytree(ROOT / "tests/stored/v1", tmp_path / "home")
    (home / "config.toml").write_text(CONFIG)
    return home


def trial(home):
    def files():
        return {path: path.read_bytes() for path in home.rglob("*") if path.is_file()}

    before = files()
    status, said, _ = precordia("doctor", "--stored", "--config", home / "config.toml")
    assert files() == before
    return status, said


def newer_outbox(home):
    with closing(sqlite3.connect(home / "outbox/outbox.sqlite3")) as db:
        db.execute("PRAGMA user_version = 99")


def test_what_the_release_stored_passes(home):
    status, said = trial(home)
    assert status == 0
    assert {"configuration", "models", "outbox", "baseline", "calibration", "alerts"} <= set(said.split())
    assert "days" in said.split()
    assert "note" not in said


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda home: (home / "config.toml").write_text(CONFIG + "later = 1"), "no setting 'broker.later'"),
        (newer_outbox, "has format 99"),
        (lambda home: (home / "calibration-p1.json").write_text('{"version": 99}'), "has format 99"),
        (lambda home: (home / "orders-p1.json").write_text('{"version": 99}'), "has format 99"),
        (lambda home: (home / "clinic-key.json").write_text('{"version": 99}'), "has format 99"),
        (
            lambda home: write_sealed(home / "baseline-p1.json", msgspec.defstruct("Other", [])(), 1),
            "not what this version expects",
        ),
        (
            lambda home: write_bundle(line_bundle(feature_options={"a": "b"}), home / "models/sv_ridge/2"),
            "cannot make",
        ),
    ],
)
def test_what_this_version_cannot_use_fails_and_is_named(home, change, words):
    change(home)
    status, said = trial(home)
    assert (status, words in said, str(home) in said) == (1, True, True)


def test_damage_does_not_bar_an_upgrade(home):
    for name in ("baseline-p1.json", "alerts-p1.json", "models/sv_ridge/1/card.json"):
        (home / name).write_text("{")
    status, said = trial(home)
    assert (status, said.count("is damaged")) == (0, 2)
