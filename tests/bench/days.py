"""Daily readings: false alerts and caught rises on simulated patients and on real ones, and a year's cost."""

from datetime import datetime, timedelta

import numpy as np

from tests.bench.measuring import Figure, cost_of, report, scratch_folder
from tests.support import other_days
from tests.support.daily_readings import GRACE_DAYS, RESTING, delays_days, false_alerts_a_year
from tests.support.dated import redate
from tests.support.needs import dataset

_PATIENTS = 1000
_RECORD_S = 100
# Days and their paths are kept until they are printed, at a few kilobytes each. A recording is a megabyte.
_FLAT_MB = 8


def simulated_figures():
    for correlation, is_target in ((0.25, True), (0.5, False)):
        name = f"Correlation {correlation}"
        rate = false_alerts_a_year(_PATIENTS, correlation, seed=1)
        yield Figure(f"{name}: false alerts, all three measures", rate, "a year", 1.5 if is_target else None)
        rate = false_alerts_a_year(_PATIENTS, correlation, seed=2, names=RESTING)
        yield Figure(f"{name}: false alerts, resting rate alone", rate, "a year")
        for days in (14, 60):
            delays, rise = (
                delays_days(_PATIENTS, correlation, days, seed=3),
                f"{name}, a rise over {days} days",
            )
            missed_pct = 100 * np.isinf(delays).mean()
            yield Figure(
                f"{rise}: missed by {GRACE_DAYS} days after", missed_pct, "%", 10 if is_target else None
            )
            yield Figure(f"{rise}: median delay from its start", np.median(delays), "days")
    rate = false_alerts_a_year(_PATIENTS // 5, 0.25, seed=4, years=5)
    yield Figure("Correlation 0.25: false alerts, all three measures, over five years", rate, "a year", 1.5)
    delays = delays_days(_PATIENTS, 0.25, 14, seed=5, onsets=(4, 30))
    yield Figure(
        "Correlation 0.25, a rise over 14 days in the first month: missed", 100 * np.isinf(delays).mean(), "%"
    )


def real_figures():
    with scratch_folder() as folder:
        scores = other_days.score(folder)
    yield Figure("other-days: days without a resting rate", 100 * (1 - scores.with_rate), "%", 15)
    yield Figure("other-days: judged days that are changed", 100 * scores.changed, "%", 15)
    yield Figure("other-days: people with a clinical alert", 100 * scores.alerted, "%", 100 / 15)
    yield Figure("other-days: people with none in five faster days", 100 * (1 - scores.caught), "%", 30)


def year_figures():
    header, first = dataset("valve-patients") / "CP-58.hea", datetime.fromisoformat("2030-01-01T09:00")
    with scratch_folder() as folder:
        files = [redate(header, folder, first + timedelta(days=day), seconds=_RECORD_S) for day in range(365)]
        tenth, year = (cost_of("-m", "gateway", "days", "--json", *some) for some in (files[:36], files))
    yield Figure(f"A year of {_RECORD_S} s a day: processor time", year.cpu_s, "s")
    yield Figure("That over the time for 36 days", year.cpu_s / tenth.cpu_s, at_most=11)
    yield Figure("Its peak memory", year.peak_mb, "MB")
    yield Figure("That less the peak for 36 days", year.peak_mb - tenth.peak_mb, "MB", _FLAT_MB)


def figures():
    yield from simulated_figures()
    yield from real_figures()
    yield from year_figures()


if __name__ == "__main__":
    report(figures())
