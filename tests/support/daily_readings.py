"""Simulated daily readings through the diary: how often it cries wolf, and how soon it catches a rise."""

from datetime import date, timedelta

import numpy as np
from scipy.signal import lfilter

from gateway.alerts.daily.diary import Diary
from gateway.alerts.daily.entries import DailyAlert
from gateway.messages.days import Measure

FIRST_DAY = date(2030, 1, 1)
# Each patient's own level of each measure that may alert is drawn from these.
LEVELS = {"resting_heart_rate": (60, 85), "night_heart_rate": (52, 75), "resting_respiratory_rate": (13, 20)}
RESTING = ("resting_heart_rate",)
_MISSING_SHARE = 0.1
RISE_BPM = 15
# A rise counts as caught by an alert between its start and this many days after it is complete.
GRACE_DAYS = 7


def reading(**values):
    return {name: Measure(float(value), "/min", evidence="measured") for name, value in values.items()}


def draw(random, days, correlation, names=tuple(LEVELS), sd_share=0.1):
    """Each measure's values, which vary apart from the others'."""
    found = {}
    for name in names:
        shocks = random.standard_normal(days)
        shocks[1:] *= np.sqrt(1 - correlation**2)
        found[name] = random.uniform(*LEVELS[name]) * (1 + sd_share * lfilter([1], [1, -correlation], shocks))
    return found


def raised_on(random, values):
    """The numbers of the days on which a clinical alert is raised, as they come."""
    diary, days = Diary(), len(next(iter(values.values())))
    for number in np.flatnonzero(random.random(days) >= _MISSING_SHARE).tolist():
        found = reading(**{name: round(series[number], 1) for name, series in values.items()})
        for entry in diary.enter(FIRST_DAY + timedelta(days=number), found):
            if isinstance(entry, DailyAlert) and entry.clinical and entry.state == "raised":
                yield number


def false_alerts_a_year(patients, correlation, seed=0, years=1, **drawing):
    """Each patient is followed from their first day, so the weeks of a young range count in full."""
    random = np.random.default_rng(seed)
    lives = (draw(random, 365 * years, correlation, **drawing) for _ in range(patients))
    return sum(len(list(raised_on(random, values))) for values in lives) / (patients * years)


def delays_days(patients, correlation, rise_days, seed=0, onsets=(30, 180)):
    """From the start of a rise in the resting rate alone to its alert, or infinity if it was not caught."""
    random, delays = np.random.default_rng(seed), []
    for onset in random.integers(*onsets, patients).tolist():
        values = draw(random, onset + rise_days + GRACE_DAYS + 1, correlation, RESTING)
        rates = values[RESTING[0]]
        rates += RISE_BPM * np.clip((np.arange(len(rates)) - onset) / rise_days, 0, 1)
        delays.append(next((day - onset for day in raised_on(random, values) if day > onset), np.inf))
    return np.array(delays)
