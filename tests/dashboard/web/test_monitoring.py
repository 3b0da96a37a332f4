"""The pages say "No alerts" only of a patient who is being monitored and is as usual."""

import re
from dataclasses import replace

import pytest

from dashboard.times import DAY_MS, HOUR_MS, MINUTE_MS, describe_time, iso_utc
from tests.support.clinic import alert, day, measured, on_both, status, store, window, withheld, words

COMPARED = {"heart_rate": measured(60), "scg_change": measured(0.4, "1")}
NOISE = {"heart_rate": withheld("noisy_ecg"), "scg_change": withheld("noisy_ecg")}


@pytest.fixture(autouse=True)
def in_utc(set_zone):
    set_zone("UTC")


def said(clinic):
    """Of p1: the badge, on which the list and the patient's page must agree, and the words of the row."""
    row = re.search(r'<tr id="patient-p1".*?</tr>', clinic.nurse.get("/").text, re.DOTALL)[0]
    [badge] = {
        re.search(r'class="badge \w+">([^<]+)', text)[1]
        for text in (row, clinic.nurse.get("/patients/p1").text)
    }
    return badge, " ".join(re.sub(r"<[^>]*>", " ", row).split())


def uncompared(reason):
    return COMPARED | {"scg_change": withheld(reason)}


def minutes_of(estimates, minutes, end_ms):
    return [window("p1", end_ms - n * 30_000, estimates) for n in reversed(range(2 * minutes))]


def with_baseline(time_ms):
    return status("p1", time_ms, baseline={"time": iso_utc(time_ms), "estimates": {}})


@on_both
def test_a_patient_who_has_sent_nothing_or_only_a_status_is_not_monitored(clinic, database):
    for messages in ((), (with_baseline(clinic.now_ms),)):
        store(database, *messages)
        badge, row = said(clinic)
        assert (badge, "No usable signal has arrived yet" in row) == ("Not monitored", True)


@pytest.mark.parametrize("estimates", [None, uncompared("no_baseline")])
def test_without_days_or_a_baseline_it_is_learning(clinic, database, estimates):
    store(database, window("p1", clinic.now_ms, estimates), status("p1", clinic.now_ms))
    badge, row = said(clinic)
    assert (badge, "no baseline" in row) == ("Learning", True)


@pytest.mark.parametrize(
    ("hours", "expected"), [(1, "No alerts"), (25, "No alerts"), (36, "No alerts"), (36.1, "Not monitored")]
)
def test_at_noon_only_one_who_missed_all_of_yesterday_is_not_monitored(clinic, database, hours, expected):
    then_ms = clinic.now_ms - round(hours * HOUR_MS)
    store(database, *minutes_of(COMPARED, 20, then_ms), with_baseline(then_ms))
    badge, row = said(clinic)
    assert badge == expected
    assert (f"Not monitored since {describe_time(then_ms)}" in row) == (badge == "Not monitored")


@pytest.mark.parametrize(("limit_h", "age_h", "expected"), [(1, 2, "Not monitored"), (168, 100, "No alerts")])
def test_a_sites_own_limit_replaces_the_missed_day(clinic, database, limit_h, age_h, expected):
    clinic.app.state.site = replace(clinic.app.state.site, silence_ms=limit_h * HOUR_MS)
    store(database, window("p1", clinic.now_ms - age_h * HOUR_MS, COMPARED))
    assert said(clinic)[0] == expected


@on_both
def test_noise_from_a_connected_patch_is_not_monitoring_until_the_heart_is_read_again(clinic, database):
    good_ms = clinic.now_ms - 20 * HOUR_MS
    store(database, window("p1", good_ms, COMPARED), with_baseline(clinic.now_ms))
    store(database, *minutes_of(NOISE, 5, clinic.now_ms - 20 * MINUTE_MS))
    assert said(clinic)[0] == "No alerts"

    store(database, *minutes_of(NOISE, 20, clinic.now_ms), window("p1", good_ms - 1, COMPARED))
    badge, row = said(clinic)
    assert badge == "Not monitored"
    assert f"since {describe_time(good_ms)} The heart cannot be read: the ECG is too noisy" in row

    store(database, window("p1", clinic.now_ms + 1, NOISE | {"scg_heart_rate": measured(61)}))
    assert said(clinic)[0] == "No alerts"


def test_a_strap_that_streamed_noise_after_its_days_reading_is_monitored_once_it_stops(clinic, database):
    then_ms = clinic.now_ms - HOUR_MS
    store(
        database,
        window("p1", then_ms),
        day("p1", then_ms, final=False),
        *minutes_of(NOISE, 30, clinic.now_ms),
    )
    assert said(clinic)[0] == "Not monitored"
    clinic.now_ms += HOUR_MS
    assert said(clinic)[0] == "No alerts"


@pytest.mark.parametrize(
    ("reason", "minutes", "compared_h", "expected"),
    [
        ("different_heart_rate", 5, 1, "No alerts"),
        ("different_heart_rate", 20, 1, "Not monitored"),
        ("baseline_mismatch", 20, None, "Not monitored"),
        ("different_posture", 20, 10, "No alerts"),
        ("different_posture", 1, 50, "Not monitored"),
        ("different_posture", 1, None, "Learning"),
    ],
)
def test_without_days_a_comparison_that_has_stopped_is_news(
    clinic, database, reason, minutes, compared_h, expected
):
    if compared_h:
        store(database, window("p1", clinic.now_ms - compared_h * HOUR_MS, COMPARED))
    store(database, with_baseline(clinic.now_ms), *minutes_of(uncompared(reason), minutes, clinic.now_ms))
    badge, row = said(clinic)
    assert (badge, "not being compared" in row) == (expected, expected != "No alerts")


@on_both
def test_with_days_the_newest_reading_speaks_and_no_baseline_is_needed(clinic, database):
    now_ms = clinic.now_ms
    store(database, window("p1", now_ms, uncompared("no_baseline")))
    steps = [
        (day("p1", now_ms - 3 * DAY_MS, "learning"), "Learning"),
        (day("p1", now_ms - 2 * DAY_MS, "usual"), "No alerts"),
        (day("p1", now_ms - HOUR_MS, "no_reading", {}, final=False), "No alerts"),
        (day("p1", now_ms - DAY_MS, "no_reading", {}), "Not monitored"),
        (day("p1", now_ms, "changed", final=False), "Changed"),
    ]
    for message, expected in steps:
        store(database, message)
        assert said(clinic)[0] == expected


def test_an_old_usual_day_does_not_vouch_for_a_gateway_that_has_stopped_sending_days(clinic, database):
    store(database, day("p1", clinic.now_ms - 5 * DAY_MS), window("p1", clinic.now_ms))
    assert said(clinic)[0] == "Learning"


@pytest.mark.parametrize(
    ("kind", "expected"), [("heart_rate_high", "Urgent"), ("low_battery", "Not monitored")]
)
def test_an_alert_does_not_hide_that_the_monitoring_has_stopped(clinic, database, kind, expected):
    then_ms = clinic.now_ms - 3 * DAY_MS
    store(database, window("p1", then_ms), alert("p1", then_ms, kind))
    badge, row = said(clinic)
    assert (badge, "Not monitored since" in row) == (expected, True)
    assert "Not monitored since" in words(clinic.nurse.get("/patients/p1"))


@on_both
def test_while_a_restored_database_lacks_messages_nobody_vouches_for_the_patient(clinic, database):
    now_ms, stream = clinic.now_ms, "a" * 16
    holdings = {"streams": [{"stream": stream, "kept": [[1, 30]]}]}
    store(database, window("p1", now_ms), day("p1", now_ms), status("p1", now_ms, holdings=holdings))
    badge, row = said(clinic)
    assert (badge, "Not up to date. 30 messages are missing" in row) == ("Technical", True)
    store(database, *(window("p1", now_ms, serial={"stream": stream, "number": n}) for n in range(1, 29)))
    assert said(clinic)[0] == "No alerts"


@pytest.mark.parametrize(("kind", "is_said"), [("low_battery", True), ("daily_change", False)])
def test_a_changed_day_is_said_unless_a_clinical_alert_speaks_for_it(clinic, database, kind, is_said):
    now_ms = clinic.now_ms
    store(database, window("p1", now_ms), day("p1", now_ms, "changed"), alert("p1", now_ms, kind))
    for text in (said(clinic)[1], words(clinic.nurse.get("/patients/p1"))):
        assert ("Outside the usual range." in text) == is_said


def test_days_that_come_before_any_window_mark_the_patient_once(clinic, database):
    store(database, day("p1", clinic.now_ms, origin="simulator"))
    row = said(clinic)[1]
    assert (row.startswith("p1 Simulated patient"), row.count("Simulated")) == (True, 1)
