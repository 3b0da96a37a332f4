from datetime import timedelta

import numpy as np
import pytest

from gateway.alerts.daily.diary import Diary
from gateway.alerts.daily.entries import DailyAlert, Day
from gateway.config import AlertSettings
from gateway.messages.alerts import AlertKind
from gateway.messages.days import Measure
from tests.support import daily_readings
from tests.support.daily_readings import FIRST_DAY, reading
from tests.support.dated import stretch


class Life:
    """Gives a diary one day after another. A number is a resting rate, and None a day with nothing."""

    def __init__(self, *readings, off=()):
        self.diary, self.days, self.alerts = Diary(settings=AlertSettings(off=off)), [], []
        self.live(*readings)

    def live(self, *readings):
        for each in readings:
            found = each if isinstance(each, dict) else reading(resting_heart_rate=each) if each else {}
            self.note(self.diary.enter(FIRST_DAY + timedelta(days=len(self.days)), found))

    def note(self, entries):
        self.days += [entry for entry in entries if isinstance(entry, Day) and entry.final]
        self.alerts += [entry for entry in entries if isinstance(entry, DailyAlert)]

    @property
    def events(self):
        return [((alert.date - FIRST_DAY).days, alert.kind, alert.state) for alert in self.alerts]

    @property
    def last_range(self):
        measure = self.days[-1].measures["resting_heart_rate"]
        return measure.usual_low, measure.usual_high


def test_a_rise_is_judged_from_the_fourth_day_and_its_alert_says_what_how_much_and_since_when():
    life = Life(69, 68, 70, 69, 100, 100, 100, 69, 69, 69)
    assert [day.state for day in life.days] == ["learning"] * 3 + ["usual"] + ["changed"] * 5 + ["usual"]
    assert life.events == [(6, "daily_change", "raised"), (9, "daily_change", "cleared")]
    raised, cleared = life.alerts
    assert raised.text == (
        "Resting heart rate up by 31 /min since 2030-01-05: "
        "100 /min as of 2030-01-07, against the usual 69 /min."
    )
    assert (raised.clinical, raised.value, raised.episode) == (True, 100, cleared.episode)


def test_two_wild_days_raise_nothing_and_one_does_not_stop_a_rise():
    assert Life(*[70] * 10, 140, 140, 70, 70, 70).events == []
    assert Life(*[70] * 10, 100, 100, 35, 100, 100).events == [(14, "daily_change", "raised")]


@pytest.mark.parametrize("misread", [35, 140])
@pytest.mark.parametrize("days", [2, 20])
def test_one_misread_day_does_not_move_the_range(misread, days):
    clean, marred = (Life(first, *[70] * days, 70).last_range for first in (70, misread))
    assert marred == pytest.approx(clean, abs=1)


def test_the_range_is_the_patients_own():
    steady, varied = (Life(*[70 - swing, 70, 70 + swing] * 10).last_range for swing in (1, 14))
    assert varied[0] < 50 < 56 < steady[0] < steady[1] < 84 < 90 < varied[1]


def test_a_rate_that_stays_high_never_becomes_the_usual():
    life = Life(*[69] * 40, *[100] * 200)
    assert life.events == [(42, "daily_change", "raised")]
    assert life.days[-1].state == "changed"
    life.live(69, 69, 69, 69)
    assert life.events[-1] == (242, "daily_change", "cleared")
    assert np.mean(life.last_range) == pytest.approx(69, abs=0.5)


def test_a_creep_of_two_years_is_caught_before_it_reaches_15():
    rates = np.linspace(70, 90, 730)
    (day, _, state), *_ = Life(*rates).events
    assert (state, rates[day] < 85) == ("raised", True)


def test_a_fall_is_a_change_but_no_alert_and_the_range_follows_it():
    life = Life(*[90] * 30, *[65] * 120)
    assert (life.days[30].state, life.days[-1].state, life.events) == ("changed", "usual", [])


def test_the_two_heart_rates_share_an_alert_and_breathing_has_its_own():
    def day(awake, asleep, breaths):
        return reading(resting_heart_rate=awake, night_heart_rate=asleep, resting_respiratory_rate=breaths)

    life = Life(*[day(70, 60, 15)] * 5, *[day(95, 85, 15)] * 3, *[day(95, 85, 24)] * 3)
    heart, breathing = life.alerts
    assert "Resting heart rate" in heart.text
    assert "Heart rate at night" in heart.text
    assert breathing.text.startswith("Breathing at rest up by 9.0 /min since 2030-01-09: 24.0 /min")


def test_an_alert_on_a_measure_that_is_no_longer_taken_ends_and_says_so():
    life = Life(*[reading(night_heart_rate=rate) for rate in (60, 60, 60, 90, 90, 90)], *[70] * 14)
    assert life.events == [(5, "daily_change", "raised"), (19, "daily_change", "cleared")]
    assert "may not have recovered" in life.alerts[-1].text


def test_days_without_a_reading_do_not_end_an_alert():
    life = Life(70, 70, 70, 100, 100, 100, *[None] * 30)
    assert life.events == [(5, "daily_change", "raised"), (6, "missed_day", "raised")]


def test_a_trend_has_a_range_but_never_changes_a_day_and_a_new_model_starts_anew():
    def day(volume, model="a"):
        return reading(resting_heart_rate=70) | {"stroke_volume": Measure(volume, "mL", model=model)}

    life = Life(*[day(60.0)] * 5, *[day(120.0)] * 5, day(120.0, "b"))
    assert (life.days[5].state, life.events) == ("usual", [])
    assert life.days[5].measures["stroke_volume"].usual_high < 80
    assert life.days[-1].measures["stroke_volume"].usual_high is None


def test_missed_days_are_one_technical_alert_and_breathing_alone_is_no_reading():
    life = Life(None, 70, None, reading(resting_respiratory_rate=15), 70)
    assert [day.state == "no_reading" for day in life.days] == [True, False, True, True, False]
    assert life.events == [(2, "missed_day", "raised"), (4, "missed_day", "cleared")]
    assert not life.alerts[0].clinical


def test_an_alert_that_is_switched_off_clears_and_the_day_still_shows_the_change():
    life = Life(70, 70, 70, 100, 100, 100, None)
    life.diary = Diary(life.diary.state, AlertSettings(off=(AlertKind.DAILY_CHANGE, AlertKind.MISSED_DAY)))
    life.live(100, None, 100)
    assert life.events[2:] == [(7, "missed_day", "cleared"), (7, "daily_change", "cleared")]
    assert life.days[-1].state == "changed"


def test_restarting_the_usual_clears_the_alert_and_learns_the_new_level():
    life = Life(70, 70, 70, 100, 100, 100)
    life.note(life.diary.restart_usual())
    life.live(100, 100, 100, 100)
    assert life.events == [(5, "daily_change", "raised"), (6, "daily_change", "cleared")]
    assert [day.state for day in life.days[6:]] == ["learning"] * 3 + ["usual"]


def test_looking_at_the_open_day_teaches_nothing():
    life = Life(70, 70, 70, 100, 100)
    for window in stretch("2030-01-06T09:00Z", 5, heart_rate=100.0):
        life.diary.add(window)
        (day,) = life.diary.so_far()
    assert (day.final, day.state) == (False, "changed")
    life.note(life.diary.turn_to(FIRST_DAY + timedelta(days=6)))
    assert life.events == [(5, "daily_change", "raised")]


def test_a_clock_that_was_years_ahead_does_not_silence_the_days():
    life = Life(70, 70, 70)
    for start in ("2040-01-01", "2030-01-04", "2030-01-05"):
        life.note(life.diary.add(stretch(f"{start}T09:00Z", 0.5)[0]))
    assert len(life.days) < 400
    assert (str(life.days[-1].date), life.days[-1].state) == ("2030-01-04", "usual")


@pytest.mark.slow
def test_simulated_patients_are_seldom_alarmed():
    assert daily_readings.false_alerts_a_year(300, 0.25) <= 1.5


@pytest.mark.slow
@pytest.mark.parametrize("rise_days", [14, 60])
def test_a_simulated_rise_is_caught(rise_days):
    assert np.isfinite(daily_readings.delays_days(500, 0.25, rise_days)).mean() >= 0.9
