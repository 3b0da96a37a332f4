"""A patient's usual level and spread of one measure, from their earlier days."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from datetime import date, timedelta
from statistics import median

from msgspec import Struct

from gateway.messages import measures
from gateway.messages.measures import DailyMeasure

# The fewest whose median one misread day cannot carry off.
MIN_READINGS = 3
# The reference is the last 90 readings that are four weeks old, so that a worsening is not compared with
# itself. Until there are 28 of those, it is the first 28.
_REFERENCE_READINGS = 90
_LAG = timedelta(days=28)
_EARLY_READINGS = 28
# A creep of a year would still slip past that lag. So the level of a measure that alerts may come down, but
# never rise by more than this over the lowest that a full reference has had. Chance alone gives about 3 %.
_MOST_CREEP = 0.05
# Three measures may each change a day, and at this width they leave 19 of 20 ordinary days unchanged.
_RANGE_SDS = 2.4
# A reading further out than this was misread, or was no usual day.
_OUTLIER_SDS = 3
_SD_PER_MAD = 1.4826


@dataclass(frozen=True)
class _Prior:
    """The SD before the patient's own is known: a share of their level, or an amount.

    Attributes:
        readings: How many of their own readings it weighs as much as.
        least_share: How far below it their own may go.
    """

    share: float = 0.0
    amount: float = 0.0
    readings: int = 10
    least_share: float = 0.7


# Healthy adults who laid a phone on the chest anew each day had these SDs, and 0.7 of the first on their
# clearest records. A sleeping heart is steadier than a waking one, so the same figure errs towards quiet.
_PRIORS = {
    measures.RESTING_HEART_RATE: _Prior(share=0.1),
    measures.NIGHT_HEART_RATE: _Prior(share=0.1),
    measures.RESTING_RESPIRATORY_RATE: _Prior(amount=2.5),
}
# A trend's spread is not known, so its own readings take over at once.
_TREND_PRIOR = _Prior(share=0.1, readings=2, least_share=0)


class Usual(Struct, frozen=True):
    """`sd` is that of a new reading about `level`, so it holds the doubt about the level too."""

    level: float
    sd: float

    def bounds(self, kind: DailyMeasure) -> tuple[float, float]:
        low, high = self.level - _RANGE_SDS * self.sd, self.level + _RANGE_SDS * self.sd
        low = low if kind in measures.SIGNED else max(low, 0.0)
        return round(low, kind.decimals) + 0.0, round(high, kind.decimals) + 0.0


class History(Struct):
    """The readings of one measure that a reference may still need, oldest first.

    Attributes:
        basis: The model and calibration that gave them.
        lowest_level: Of any full reference so far.
    """

    basis: str = ""
    dates: list[date] = []
    values: list[float] = []
    lowest_level: float | None = None

    def add(self, day: date, value: float) -> None:
        self.dates.append(day)
        self.values.append(value)
        if (old := bisect_right(self.dates, day - _LAG)) >= _REFERENCE_READINGS:
            del self.dates[: old - _REFERENCE_READINGS], self.values[: old - _REFERENCE_READINGS]
            level = median(self.values[:_REFERENCE_READINGS])
            self.lowest_level = level if self.lowest_level is None else min(level, self.lowest_level)

    def forget_from(self, day: date) -> None:
        kept = bisect_right(self.dates, day - timedelta(days=1))
        del self.dates[kept:], self.values[kept:]

    def usual(self, kind: DailyMeasure, day: date) -> Usual | None:
        """None while it is being learnt."""
        count = max(bisect_right(self.dates, day - _LAG), _EARLY_READINGS)
        reference = self.values[:count][-_REFERENCE_READINGS:]
        if len(reference) < MIN_READINGS:
            return None
        level = median(reference)
        # The second term under the root is the variance of a median.
        sd = _spread(reference, level, kind) * math.sqrt(1 + math.pi / 2 / len(reference))
        if kind.may_alert and self.lowest_level is not None:
            level = min(level, self.lowest_level * (1 + _MOST_CREEP))
        return Usual(level, sd)


def _spread(reference: list[float], level: float, kind: DailyMeasure) -> float:
    prior = _PRIORS[kind] if kind.may_alert else _TREND_PRIOR
    prior_sd = max(prior.amount, prior.share * abs(level), 10.0**-kind.decimals)
    distances = [abs(value - level) for value in reference]
    limit = _OUTLIER_SDS * max(prior_sd, _SD_PER_MAD * median(distances))
    squares = [distance * distance for distance in distances if distance <= limit]
    variance = (prior.readings * prior_sd**2 + sum(squares)) / (prior.readings + len(squares) - 1)
    return max(math.sqrt(variance), prior.least_share * prior_sd)
