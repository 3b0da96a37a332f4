"""A patient's daily measures: the newest reading of each, and its course over weeks."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from dashboard.store.days import Day
from dashboard.store.patients import Patient
from dashboard.store.rollups import MAX_KINDS, Basis, Rollup, Stretch, Tally
from dashboard.store.windows import to_json
from dashboard.times import DAY_MS, describe_date, local_date, utc_offset_ms
from dashboard.web.trends import NOT_REPORTED, Trend, find_trends, look_of, withhold_mixed
from gateway.messages import measures, wording
from gateway.messages.days import Measure
from gateway.messages.measures import MEASURES
from gateway.messages.reasons import explain

# Totals, which are low all morning and so say nothing until the day is over.
_TOTALS = {each.name for each in measures.TOTALS}
_EPOCH = datetime.date(1970, 1, 1)
# Shown like a gateway's reason.
_NO_READING = "the_day_had_no_reading"


def describe_measure(name: str) -> str:
    return MEASURES[name].label if name in MEASURES else wording.describe_label(name)


class DailyValue(NamedTuple):
    """A measure of one day that has a value."""

    name: str
    value: float
    measure: Measure
    day: Day

    @property
    def basis(self) -> Basis:
        m = self.measure
        return Basis(m.unit, self.day.origin, m.evidence, m.beats_baseline, m.calibrated, m.model)

    @property
    def look(self) -> str:
        return look_of(self.basis)

    @property
    def usual(self) -> tuple[float, float] | None:
        low, high = self.measure.usual_low, self.measure.usual_high
        return None if low is None or high is None else (low, high)

    @property
    def change(self) -> str:
        """The gateway's verdict, and never our own: a trend outside its range has not changed."""
        if not self.measure.changed:
            return ""
        return "changed" if self.usual is None else "above" if 2 * self.value > sum(self.usual) else "below"

    @property
    def number(self) -> str:
        return self._describe(self.value)

    @property
    def usual_range(self) -> str:
        return " to ".join(map(self._describe, self.usual or ()))

    @property
    def interval(self) -> str:
        low, high = self.measure.low, self.measure.high
        return "" if low is None or high is None else f"{self._describe(low)} to {self._describe(high)}"

    def is_old(self, today: datetime.date) -> bool:
        return (today - self.day.date).days > 1

    def _describe(self, number: float) -> str:
        return f"{number:z.{MEASURES[self.name].decimals}f}" if self.name in MEASURES else f"{number:g}"


def find_values(name: str, days: list[Day]) -> list[DailyValue]:
    """Oldest first."""
    return [
        DailyValue(name, measure.value, measure, day)
        for day in days
        if (measure := day.measures.get(name)) and measure.value is not None and _is_settled(name, day, days)
    ]


def _is_settled(name: str, day: Day, days: list[Day]) -> bool:
    return day.final or name not in _TOTALS or day is not days[-1]


@dataclass(frozen=True)
class DailyTrend:
    """`trend` has a point for each of `values`."""

    trend: Trend
    values: list[DailyValue]
    wearings_ms: list[int]

    @property
    def name(self) -> str:
        return self.trend.name

    @property
    def group(self) -> str:
        if self.name in MEASURES and MEASURES[self.name].may_alert:
            return "judged"
        return "modelled" if self.is_modelled else "measured"

    @property
    def is_modelled(self) -> bool:
        return any(line.basis.evidence != "measured" for line in self.trend.lines)

    @property
    def is_learning(self) -> bool:
        has_range = self.group == "judged" and MEASURES[self.name] not in measures.WITHOUT_RANGE
        return has_range and not self.values[-1].usual

    def to_chart(self) -> str:
        """As static/charts.js reads it. The chart's clock is one on which each day starts at 00:00."""
        chart = self.trend.chart(None, self.wearings_ms)
        chart["days"] = [
            (_drawn_ms(each.day.date), _describe_point(each), each.value, bool(each.change), each.usual)
            for each in self.values
        ]
        return to_json(chart)


def find_daily_trends(patient: Patient, days: list[Day], start_ms: int, end_ms: int) -> list[DailyTrend]:
    """In the order of display, for each measure and unit that had a value."""
    offset_ms = utc_offset_ms(end_ms)
    today = local_date(end_ms)
    first_ms = _drawn_ms(local_date(start_ms)) - offset_ms
    last_ms = _drawn_ms(max([today, *(day.date for day in days)])) + DAY_MS - offset_ms
    found = {name for day in days for name in day.measures}
    names = [name for name in MEASURES if name in found] + sorted(found - MEASURES.keys())

    def trends() -> Iterator[DailyTrend]:
        for name in names:
            values = {each.day.date: each for each in find_values(name, days)}
            stretches = [
                _stretch(name, day, values.get(day.date), offset_ms)
                for day in days
                if day.date in values or day.final or day is not days[-1]
            ]
            withhold_mixed(stretches, patient.replacements)
            drawn = {each.start_ms + offset_ms for each in stretches if each.rollup.tallies}
            # The last day may yet get its reading, and is no gap.
            for trend in find_trends(name, stretches, first_ms, _drawn_ms(today) - offset_ms):
                own = [v for d, v in values.items() if v.measure.unit == trend.unit and _drawn_ms(d) in drawn]
                of_rhythm = wording.caution_days(name, (day.measures for day in days))
                shown = replace(trend, end_ms=last_ms, offset_ms=offset_ms, of_rhythm=of_rhythm)
                yield DailyTrend(shown, own, list_wearings(days))

    # A faulty gateway can invent new names every day.
    return list(islice(trends(), MAX_KINDS))


def list_wearings(days: list[Day]) -> list[int]:
    return sorted({time_ms for day in days for time_ms in day.wearings_ms})


def explain_absence(name: str, day: Day) -> str:
    measure = day.measures.get(name)
    if measure and measure.reason:
        return explain(measure.reason)
    return explain(_NO_READING) if day.state == "no_reading" else NOT_REPORTED


def _stretch(name: str, day: Day, value: DailyValue | None, offset_ms: int) -> Stretch:
    """A day as a stretch of one window, so that its lines and gaps follow the same rules."""
    rollup = Rollup(windows=1)
    if value:
        # Its interval is given in words, as a second band would hide the usual range.
        rollup.tallies[name] = [Tally(value.basis, 1, value.value, value.value, value.value)]
    else:
        rollup.reasons[name] = {explain_absence(name, day): 1}
    start_ms = _drawn_ms(day.date) - offset_ms
    return Stretch(start_ms, start_ms + DAY_MS, rollup)


def _drawn_ms(date: datetime.date) -> int:
    return (date - _EPOCH).days * DAY_MS


def _describe_point(value: DailyValue) -> list[str]:
    lines = (
        describe_date(value.day.date) + ", so far" * (not value.day.final),
        f"{value.number} {wording.describe_unit(value.measure.unit)}"
        + " (simulated)" * (value.look == "simulated"),
        f"90 % interval {value.interval}" if value.interval else "",
        f"Usual: {value.usual_range}" if value.usual else "",
        ("Outside the usual range" if value.usual else "Changed") * bool(value.change),
        "The sensor was put on anew" * bool(value.day.wearings_ms),
    )
    return list(filter(None, lines))
