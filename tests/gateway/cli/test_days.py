from datetime import datetime, timedelta

import pytest

from tests.support import other_days
from tests.support.dated import days_of, redate
from tests.support.gateways import precordia
from tests.support.needs import dataset


def record(folder, start, seconds=30, **how):
    header = dataset("valve-patients") / "CP-58.hea"
    start = datetime.fromisoformat(start) if isinstance(start, str) else start
    return redate(header, folder, start, seconds=seconds, **how)


def worn_s(day):
    return pytest.approx(3600 * day["measures"]["worn_hours"]["value"], abs=18)


def test_files_in_any_order_give_days_alerts_and_a_report(tmp_path):
    speeds = {1: 1, 2: 1, 3: 1, 4: 1, 6: 1.4, 7: 1.4, 8: 1.4}
    files = [record(tmp_path, f"2030-01-0{day}T09:00", speed=speed) for day, speed in speeds.items()]
    found = days_of(*reversed(files), "--report", tmp_path / "days.html")
    assert [day["state"] for day in found["days"]] == ["learning"] * 3 + ["usual", "no_reading"] + [
        "changed"
    ] * 3
    rate = found["days"][-1]["measures"]["resting_heart_rate"]
    assert rate["usual_low"] < rate["value"] / 1.4 < rate["usual_high"] < rate["value"]
    assert [(each["date"], each["kind"], each["state"], each["clinical"]) for each in found["alerts"]] == [
        ("2030-01-05", "missed_day", "raised", False),
        ("2030-01-06", "missed_day", "cleared", False),
        ("2030-01-08", "daily_change", "raised", True),
    ]
    assert all(measure.get("evidence") != "simulated" for measure in found["days"][0]["measures"].values())
    page = (tmp_path / "days.html").read_text()
    assert found["alerts"][-1]["text"] in page
    assert 'alt="Resting heart rate by day"' in page


def test_too_few_days_are_not_called_free_of_alerts(tmp_path):
    status, output, _ = precordia("days", record(tmp_path, "2030-01-01T09:00"))
    assert (status, "No alerts" in output) == (0, False)
    assert "Learning" in output
    assert "No day could be judged" in output


def test_time_that_two_files_share_counts_once(tmp_path):
    first, second = record(tmp_path, "2030-01-01T09:00", 60), record(tmp_path, "2030-01-01T09:00:30", 60)
    assert worn_s(days_of(first, first, second)["days"][0]) == 90
    assert f"{second} overlaps {first}" in precordia("days", first, second)[2]


def test_an_hour_that_the_clock_shows_twice_holds_two_files(tmp_path):
    start = datetime.fromisoformat("2030-10-27T02:30")
    files = (record(tmp_path, start.replace(fold=fold), 60) for fold in (0, 1))
    assert worn_s(days_of(*files, "--timezone", "Europe/Oslo")["days"][0]) == 120


def test_a_file_is_split_at_midnight(tmp_path):
    start = datetime.fromisoformat("2030-01-02") - timedelta(seconds=30)
    eve, morrow = days_of(record(tmp_path, start, 90))["days"]
    assert (eve["date"], worn_s(eve), morrow["date"], worn_s(morrow)) == ("2030-01-01", 30, "2030-01-02", 60)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["undated"], "CP-58.hea does not say when it was recorded"),
        (["absent.edf"], "absent.edf"),
        (["--timezone", "Middle/Earth"], "--timezone is 'Middle/Earth'"),
        (["--timezone", "../etc"], "--timezone is '../etc'"),
        (["--report", "days.hea"], "ends in .html"),
    ],
)
def test_bad_input_is_refused_with_its_cause(tmp_path, arguments, cause):
    arguments = [dataset("valve-patients") / "CP-58.hea" if each == "undated" else each for each in arguments]
    status, output, errors = precordia("days", record(tmp_path, "2030-01-01T09:00"), *arguments)
    assert (status, output) == (2, "")
    assert cause in errors


@pytest.mark.slow
def test_healthy_people_with_a_phone_are_left_in_peace_until_their_hearts_speed_up(tmp_path):
    scores = other_days.score(tmp_path)
    assert scores.with_rate >= 0.85
    assert scores.changed <= 0.15
    assert scores.alerted <= 1 / 15
    assert scores.caught >= 0.7
