import pytest

from gateway.days.tally import Tally
from gateway.messages.estimates import Estimate
from gateway.messages.reasons import Reason
from tests.support.dated import stretch

MORNING, NOON = "2030-01-09T09:00+01:00", "2030-01-09T12:00+01:00"


def read(*stretches):
    tally = Tally()
    for windows in stretches:
        for window in windows:
            tally.add(window)
    return tally.measures()


def values(*stretches):
    return {name: measure.value for name, measure in read(*stretches).items()}


def volume(value, model="sv_ridge"):
    return Estimate(value, "mL", value - 20, value + 20, "real-data", model, beats_baseline=False)


def test_a_day_in_the_patch_has_its_night_apart_and_leaves_effort_out():
    night = stretch("2030-01-09T00:00+01:00", 120, heart_rate=55.0, trunk_angle=25.0, respiratory_rate=13.0)
    sitting = stretch(MORNING, 3, trunk_angle=80.0, rhythm="irregular", pep=90.0)
    walking = stretch(
        "2030-01-09T09:03+01:00", 30, heart_rate=110.0, cadence=100.0, rhythm="regular", pep=60.0
    )
    recovering = stretch("2030-01-09T09:33+01:00", 5, heart_rate=95.0, pep=70.0)
    fidgeting = stretch(NOON, 22, heart_rate=Reason.NOISY_ECG, cadence=Reason.MOTION)
    on_a_table = stretch("2030-01-09T13:00+01:00", 60, heart_rate=Reason.NOISY_ECG)
    assert values(night, sitting, walking, recovering, fidgeting, on_a_table) == {
        "resting_heart_rate": 70,
        "night_heart_rate": 55,
        "resting_respiratory_rate": 13,
        "irregular_hours": 0.05,
        "irregular_share": 9,
        "steps": 3000,
        "sleep_angle": 25,
        "pep": 90,
        "worn_hours": 3,
        "usable_hours": 2.63,
    }


def test_a_short_reading_before_dawn_is_the_resting_rate_and_no_night():
    day = values(stretch("2030-01-09T04:00+01:00", 20, trunk_angle=0.0))
    assert day["resting_heart_rate"] == 70
    assert not {"night_heart_rate", "sleep_angle", "irregular_hours"} & set(day)


def test_a_patch_worn_only_at_night_gives_no_waking_rate():
    day = values(stretch("2030-01-09T01:00+01:00", 60, heart_rate=55.0))
    assert (day["night_heart_rate"], day.get("resting_heart_rate")) == (55, None)


@pytest.mark.parametrize(
    ("ecg", "scg", "expected"),
    [
        (70.0, 140.0, 70),
        (Reason.LEAD_OFF, 72.0, 72),
        (Reason.NO_ECG, 72.0, 72),
        (Reason.LEAD_OFF, Reason.MOTION, "lead_off"),
        (Reason.NO_ECG, Reason.MOTION, "motion"),
    ],
)
def test_the_scg_gives_the_rate_where_the_ecg_does_not(ecg, scg, expected):
    rate = read(stretch(MORNING, 1, heart_rate=ecg, scg_heart_rate=scg))["resting_heart_rate"]
    assert (rate.value or rate.reason) == expected


def test_a_day_of_nothing_but_walking_says_why_it_has_no_resting_values():
    day = read(stretch(MORNING, 10, heart_rate=110.0, cadence=100.0, pep=60.0))
    assert (day["resting_heart_rate"].reason, day["pep"].reason) == ("no_resting_rate", "motion")


def test_one_misread_window_does_not_move_the_rate():
    assert values(stretch(MORNING, 1), stretch(NOON, 0.5, heart_rate=140.0))["resting_heart_rate"] == 70


def test_a_models_value_keeps_its_interval_and_what_it_rests_on_and_two_models_are_not_mixed():
    earlier = stretch(MORNING, 10, stroke_volume=volume(50.0, "earlier"))
    later = stretch(NOON, 1, stroke_volume=volume(70.0), delta_pam=Reason.SIMULATED_MODEL)
    day = read(earlier, later)
    measure = day["stroke_volume"]
    assert (measure.value, measure.low, measure.high) == (70, 50, 90)
    assert (measure.evidence, measure.model, measure.beats_baseline) == ("real-data", "sv_ridge", False)
    assert "delta_pam" not in day


def test_a_rhythm_that_could_not_be_told_is_a_reason_and_not_zero():
    day = read(stretch(MORNING, 3, rhythm=Reason.UNCLEAR_RHYTHM))
    assert {day[name].reason for name in ("irregular_hours", "irregular_share")} == {"unclear_rhythm"}
    assert "irregular_share" not in read(stretch(MORNING, 3, rhythm=Reason.NO_ECG))
