"""A month of one measure, as a chart for paper, which needs no script."""

import datetime
from dataclasses import dataclass
from math import ceil, floor, log10
from statistics import median
from typing import NamedTuple

from dashboard.store.days import Day
from dashboard.store.rollups import Stretch
from dashboard.times import to_utc
from dashboard.web.daily import describe_measure, find_values
from gateway.messages import measures
from gateway.messages.measures import MEASURES
from gateway.messages.quantities import QUANTITIES, Quantity

# The plot within the template's viewBox.
LEFT, RIGHT, TOP, BOTTOM = 36, 556, 8, 68
# The axis spans at least this share of the level, so that a steady value looks steady.
_LEAST_SPAN = 0.3
# The measured ones that a letter would quote, the most telling first.
DAILY = (
    measures.RESTING_HEART_RATE.name,
    measures.NIGHT_HEART_RATE.name,
    measures.RESTING_RESPIRATORY_RATE.name,
    measures.IRREGULAR_HOURS.name,
    measures.STEPS.name,
    measures.SLEEP_ANGLE.name,
)


@dataclass(frozen=True)
class Month:
    first: datetime.date
    last: datetime.date

    @property
    def length(self) -> int:
        return (self.last - self.first).days + 1

    @property
    def day_width(self) -> float:
        return (RIGHT - LEFT) / self.length

    @property
    def weeks(self) -> list[datetime.date]:
        return [self.first + datetime.timedelta(days=days) for days in range(0, self.length, 7)]

    def x(self, date: datetime.date) -> float:
        return round(LEFT + ((date - self.first).days + 0.5) * self.day_width, 1)


class Point(NamedTuple):
    date: datetime.date
    value: float
    origin: str
    usual: tuple[float, float] | None = None
    changed: bool = False


@dataclass(frozen=True)
class Chart:
    """`points` is oldest first, and never empty."""

    label: str
    quantity: Quantity
    points: list[Point]

    @property
    def values(self) -> list[float]:
        return [point.value for point in self.points]

    @property
    def median(self) -> float:
        return median(self.values)

    @property
    def axis(self) -> tuple[float, float]:
        """Round numbers that take in every value and usual range."""
        levels = self.values + [level for point in self.points for level in point.usual or ()]
        least, greatest = min(levels), max(levels)
        span = max(greatest - least, _LEAST_SPAN * abs(greatest), 1)
        middle, step = (least + greatest) / 2, 10 ** floor(log10(span)) / 2
        low, high = floor((middle - span / 2) / step) * step, ceil((middle + span / 2) / step) * step
        return max(low, 0) if least >= 0 else low, high

    def y(self, value: float) -> float:
        low, high = self.axis
        return round(BOTTOM - (value - low) / (high - low) * (BOTTOM - TOP), 1)

    def number(self, value: float) -> str:
        return f"{value:z.{self.quantity.decimals}f}"

    def path(self, month: Month) -> str:
        """No line crosses a day without a value."""
        joined = {point.date + datetime.timedelta(days=1) for point in self.points}
        return "".join(
            f"{'L' if p.date in joined else 'M'}{month.x(p.date)},{self.y(p.value)}" for p in self.points
        )


def chart_days(name: str, days: list[Day]) -> Chart | None:
    points = [
        Point(each.day.date, each.value, each.day.origin, each.usual, bool(each.change))
        for each in find_values(name, days)
        if each.measure.evidence == "measured" and each.measure.unit == MEASURES[name].unit
    ]
    return _chart(describe_measure(name), MEASURES[name], points)


def chart_windows(name: str, stretches: list[Stretch]) -> Chart | None:
    """For a gateway that sends no days. Each of `stretches` is a day of UTC."""
    points = [
        Point(to_utc(stretch.start_ms).date(), tally.mean, tally.basis.origin)
        for stretch in stretches
        for tally in stretch.rollup.tallies.get(name, ())
        if tally.basis.evidence == "measured" and tally.basis.unit == QUANTITIES[name].unit
    ]
    return _chart(f"{QUANTITIES[name].label}, mean of the day", QUANTITIES[name], points)


def _chart(label: str, quantity: Quantity, points: list[Point]) -> Chart | None:
    """The patient's own values are never mixed with a replay's or a simulator's."""
    if not points:
        return None
    origin = "sensor" if any(point.origin == "sensor" for point in points) else points[-1].origin
    return Chart(label, quantity, [point for point in points if point.origin == origin])
