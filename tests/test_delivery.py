"""The real commands at both ends, on Mosquitto and on amqtt."""

import sqlite3
from contextlib import closing

import pytest

from firmware_iface.simulator import sample_patients
from tests.support.amqtt import Amqtt
from tests.support.cohorts import write_recording
from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.release import TODAY, release

__all__ = ["release"]

pytestmark = pytest.mark.slow

WINDOWS = 2


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("recording") / "resting"
    write_recording(path, *sample_patients("adult", 1, seed=1), 30 * WINDOWS)
    return path.with_suffix(".hea")


def replay(programs, recording, broker, state):
    flags = ("--speed", 0, "--broker", broker.url, "--patient", "p1", "--state", state)
    programs.precordia("run", "--replay", recording, *flags)


def count(database, query):
    with closing(sqlite3.connect(database, timeout=60)) as connection:
        return connection.execute(f"SELECT count(*) FROM {query}").fetchone()[0]


@pytest.mark.parametrize("kind", ["mosquitto", "amqtt"])
def test_a_replay_to_nobody_ends_and_the_next_one_brings_its_windows(tmp_path, recording, kind):
    database = tmp_path / "dashboard.sqlite3"
    with Mosquitto(tmp_path) if kind == "mosquitto" else Amqtt() as broker:
        replay(TODAY, recording, broker, tmp_path / "state")
        with TODAY.serving(database, broker.url, *["--mqtt311"] * (kind == "amqtt")):
            assert count(database, "windows") == 0
            replay(TODAY, recording, broker, tmp_path / "state")
            wait_until(lambda: count(database, "windows") == 2 * WINDOWS, 30)


@pytest.mark.parametrize("older", ["gateway", "dashboard"])
def test_versions_mix_on_amqtt_and_nothing_is_sent_twice(tmp_path, recording, release, older):
    home, clinic = (release, TODAY) if older == "gateway" else (TODAY, release)
    database = tmp_path / "dashboard.sqlite3"
    with Amqtt() as broker, clinic.serving(database, broker.url, "--mqtt311"):
        heard = broker.subscribe()
        replay(home, recording, broker, tmp_path / "state")
        assert len(heard.wait_for_the_end()) == WINDOWS
        wait_until(lambda: count(database, "windows") == WINDOWS)
    assert count(database, "drops") == 0
