"""What reaches a real broker when a recording is replayed with a baseline set, and every default."""

import numpy as np
import pytest
import wfdb

from firmware_iface.simulator import put_on_again, rest, sample_patients
from tests.support.alerts import congesting, flutter, on_a_table
from tests.support.gateways import precordia, running
from tests.support.messages import assert_fits_schema
from tests.support.mosquitto import Mosquitto
from tests.support.signals import simulate, valve_patient

pytestmark = pytest.mark.slow

[PATIENT] = sample_patients("catheter", 1, seed=11)
RATES_HZ = {"ecg_rate_hz": 125, "scg_rate_hz": 125}


def write(folder, name, signals, minutes=None):
    """Looped to fill `minutes`."""
    rows = np.vstack([signals.ecg_mv, *([] if signals.scg_mg is None else signals.scg_mg)])
    if minutes:
        rows = rows.take(range(round(60 * minutes * signals.ecg_rate_hz)), axis=1, mode="wrap")
    names, units = ["ECG", "ACC_X", "ACC_Y", "ACC_Z"][: len(rows)], ["mV", "mg", "mg", "mg"][: len(rows)]
    formats = ["32"] * len(rows)
    wfdb.wrsamp(name, signals.ecg_rate_hz, units, names, rows.T, fmt=formats, write_dir=str(folder))
    return folder / f"{name}.hea"


@pytest.fixture
def replay(tmp_path):
    def replay(resting, signals, minutes=None):
        """Each alert's kind and whether it is clinical, and the windows."""
        where = ("--patient", "p1", "--state", tmp_path / "state")
        assert (
            precordia("baseline", "--from", write(tmp_path, "rest", resting.between(0, 120)), *where)[0] == 0
        )
        record = write(tmp_path, "played", signals, minutes)
        with Mosquitto(tmp_path) as broker:
            subscriber = broker.subscribe()
            with running("run", "--replay", record, "--speed", 0, "--broker", broker.url, *where) as gateway:
                assert gateway.wait() == 0
            windows = [each["estimates"] for each in subscriber.wait_for_the_end()]
        assert "software_fault" not in str(subscriber.payloads("status"))
        for alert in subscriber.payloads("alerts"):
            assert_fits_schema("alerts", alert)
            assert alert["state"] == "raised"
        return {alert["kind"]: alert["clinical"] for alert in subscriber.payloads("alerts")}, windows

    return replay


def test_ventricular_flutter(replay):
    assert replay(valve_patient("UP-04"), flutter(), 25)[0] == {"unreadable_ecg": True}


def test_a_strap_on_a_table(replay):
    assert replay(valve_patient("UP-04"), on_a_table(1500))[0] == {"unusable_signal": False}


def test_an_hour_at_one_and_a_half_times_the_resting_rate(replay):
    signals = valve_patient("UP-04")
    faster = signals.but(ecg_rate_hz=1.5 * signals.ecg_rate_hz)
    assert replay(signals, faster, 60)[0] == {"resting_rate_rise": True}


def test_an_hour_of_a_valve_patient(replay):
    alerts, windows = replay(valve_patient("UP-04"), valve_patient("UP-04"), 60)
    assert (alerts, len(windows)) == ({}, 120)


@pytest.mark.parametrize("drive", [1, 1.36])
def test_congestion_within_a_wearing(replay, drive):
    signals, _ = simulate(congesting(12, drive), patient=PATIENT, **RATES_HZ)
    alerts, windows = replay(signals, signals)
    assert alerts["scg_change"] is True
    assert windows[-1]["scg_change"].get("reason") == (None if drive == 1 else "different_heart_rate")


def test_re_wearing_alone(replay):
    first, _ = simulate(rest(120), patient=put_on_again(PATIENT, 0), **RATES_HZ)
    again, _ = simulate(rest(1260), patient=put_on_again(PATIENT, 1), **RATES_HZ)
    alerts, windows = replay(first, again)
    assert alerts == {}
    assert min(window["scg_change"]["value"] for window in windows) > 1
