"""A real irregular rhythm through the commands."""

from datetime import datetime

import numpy as np
import pytest
import wfdb

from tests.support.dated import days_of, redate
from tests.support.gateways import precordia, running
from tests.support.messages import assert_fits_schema
from tests.support.mosquitto import Mosquitto
from tests.support.needs import dataset
from tests.support.rhythms import ecg_of

RATE_HZ = 360


def joined(folder, *parts):
    """Each part is a record of mitdb, and its minutes from the start. 201 begins in fibrillation."""
    pieces = [ecg_of("mitdb", name).between(0, 60 * minutes).ecg_mv for name, minutes in parts]
    ecg_mv = np.concatenate([piece - np.median(piece) for piece in pieces])[:, None]
    wfdb.wrsamp("joined", RATE_HZ, ["mV"], ["ECG"], ecg_mv, fmt=["16"], write_dir=str(folder))
    return folder / "joined.hea"


def of_rhythm(alerts):
    return [alert for alert in alerts if alert["kind"] == "irregular_rhythm"]


def test_analyze_tells_of_a_spell_that_the_commonest_word_would_hide(tmp_path):
    report = tmp_path / "report.html"
    _, output, _ = precordia("analyze", joined(tmp_path, ("101", 2), ("201", 1)), "--report", report)
    told = "The rhythm was irregular in 2 of 6 windows, which is no diagnosis."
    assert told in output
    assert told in report.read_text()
    assert "fibrillation" not in output


def test_half_a_minute_a_day_alerts_on_the_second_day(tmp_path):
    files = [
        redate(dataset("mitdb") / f"{name}.hea", tmp_path, datetime(2030, 1, day, 9), seconds=30)  # noqa: DTZ001
        for day, name in enumerate(["101"] * 4 + ["201"] * 2, 1)
    ]
    found = days_of(*files)
    assert [day["measures"]["irregular_share"]["value"] for day in found["days"]] == [0] * 4 + [100] * 2
    assert [day["state"] for day in found["days"]][3:] == ["usual", "changed", "changed"]
    hours = found["days"][-1]["measures"]["irregular_hours"]
    assert (hours["value"], hours["evidence"], hours["model"]) == (0.01, "real-data", "rhythm_forest")
    assert [(each["date"], each["clinical"]) for each in of_rhythm(found["alerts"])] == [("2030-01-06", True)]


@pytest.mark.slow
@pytest.mark.parametrize(("first", "alerts"), [("101", 1), ("201", 0)])
def test_a_gateway_and_days_raise_the_same_alert_and_only_if_it_is_new(first, alerts, tmp_path):
    record = joined(tmp_path, (first, 6), *[("201", 6)] * 4)
    with Mosquitto(tmp_path) as broker:
        subscriber, where = broker.subscribe(), ("--patient", "p1", "--state", tmp_path / "state")
        with running("run", "--replay", record, "--speed", 0, "--broker", broker.url, *where) as gateway:
            assert gateway.wait() == 0
        subscriber.wait_for_the_end()
    live = of_rhythm(subscriber.payloads("alerts"))
    assert [alert["state"] for alert in live] == ["raised"] * alerts
    for alert in live:
        assert_fits_schema("alerts", alert)
    found = days_of(redate(record, tmp_path, datetime(2030, 1, 1, 9)))  # noqa: DTZ001
    assert [alert["text"] for alert in of_rhythm(found["alerts"])] == [alert["text"] for alert in live]
    assert found["days"][0]["measures"]["irregular_hours"]["value"] == pytest.approx(
        0.5 - 0.1 * alerts, abs=0.05
    )
