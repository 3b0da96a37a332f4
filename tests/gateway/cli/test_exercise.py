"""An exercise test from the command line, with the real programs."""

import json

import pytest

from gateway.cli.setup.running import glances
from gateway.inference.bundle import write_bundle
from gateway.inference.store import install
from tests.support.exertion import exercise_bundles, treadmill
from tests.support.gateways import precordia, running
from tests.support.messages import assert_fits_schema
from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.recordings import Chest, write_wfdb


@pytest.fixture
def record(tmp_path):
    """Too short a walk to be recognised."""
    signals = treadmill().between(0, 215)
    return write_wfdb(tmp_path, Chest(signals.ecg_mv, signals.scg_mg, signals.scg_rate_hz))


@pytest.fixture
def state(tmp_path):
    for bundle in exercise_bundles():
        write_bundle(bundle, tmp_path / bundle.card.name)
        install(tmp_path / bundle.card.name, tmp_path / "state")
    return tmp_path / "state"


def test_analyze_takes_a_whole_file_as_a_test_only_when_told(record, state):
    def summary(*flags):
        return json.loads(precordia("analyze", record, "--json", "--state", state, *flags)[1])["summary"]

    assert summary()["peak_vo2"]["reason"] == "no_exercise_test"
    declared = summary("--exercise-test")
    assert declared["peak_vo2"]["value"] == pytest.approx(9.8, abs=0.5)
    assert declared["hf_stage"]["value"] in ("C", "D")
    status, table, _ = precordia("analyze", record, "--state", state, "--exercise-test")
    assert status == 0
    assert all(words in table for words in ("Heart failure stage", "upright", "SIMULATED"))


def test_without_a_gateway_the_command_says_how_to_start_one(tmp_path):
    status, _, said = precordia("exercise", "start", "--state", tmp_path)
    assert status == 2
    assert "precordia run" in said


def test_a_test_started_and_stopped_by_hand_reaches_the_broker(tmp_path, record, state):
    with Mosquitto(tmp_path) as broker:
        subscriber = broker.subscribe()
        where = ("--broker", broker.url, "--patient", "p1", "--state", state)
        with running("run", "--replay", record, "--speed", 1, *where) as gateway:
            wait_until(lambda: precordia("exercise", "start", "--state", state)[0] == 0)
            assert "already running" in precordia("exercise", "start", "--state", state)[2]
            wait_until(lambda: next(glances(state)).status.sensor.sample_age_s is not None)
            assert precordia("exercise", "stop", "--state", state)[0] == 0
            gateway.process.terminate()
            assert gateway.wait() == 0

        def reasons():
            return [
                message["estimates"]["peak_vo2"]["reason"] for message in subscriber.payloads("estimates")
            ]

        wait_until(lambda: "test_too_short" in reasons())
        assert_fits_schema("estimates", subscriber.payloads("estimates")[-1])
