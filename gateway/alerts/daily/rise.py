"""Whether a measure has risen and stayed up: a cumulative sum of its excess over the usual.

Each measure has its own. One sum over all three was 1 to 3 days sooner in simulation when all rose, and
missed at least a third of the rises of one alone.
"""

from datetime import date
from statistics import median

from msgspec import Struct

from gateway.days.usual import Usual
from gateway.messages.measures import DailyMeasure
from gateway.messages.wording import describe_unit

# All in SDs. A reading adds what it has above the slack, and takes away what it lacks. On simulated patients
# these give a measure 0.4 false alerts a year, and still catch a rise of 2 SD.
_SLACK = 1.2
_LIMIT = 3.0
# No reading counts for more than this either way, so an alert takes three and a misread day cannot undo one.
_MOST_STEP = 1.3
# An alert ends with so many readings running under this level. The same number say how large a rise is.
_READINGS = 3
_SETTLED = 0.75


class Rise(Struct):
    """A run of readings that are high on the whole. It is judged against the usual of its first day.

    Attributes:
        raised: It has passed the limit, and now lasts until the measure has settled.
        latest: Its last few readings.
        unseen_days: The days running that had a reading, but not of this measure.
    """

    since: date
    usual: Usual
    excess: float = 0.0
    raised: bool = False
    latest: list[float] = []
    unseen_days: int = 0

    def add(self, value: float) -> None:
        self.latest = [*self.latest, value][-_READINGS:]
        self.excess += min(max(self._sds(value) - _SLACK, -_MOST_STEP), _MOST_STEP)
        self.raised = self.raised or self.excess >= _LIMIT
        self.unseen_days = 0

    @property
    def is_over(self) -> bool:
        return self._sds(max(self.latest)) < _SETTLED if self.raised else self.excess <= 0

    @property
    def value(self) -> float:
        return median(self.latest)

    def describe(self, kind: DailyMeasure, day: date) -> str:
        """The news comes first, and the value is dated, since an alert is read days later."""
        unit, digits = describe_unit(kind.unit), kind.decimals
        value, level = round(self.value, digits), round(self.usual.level, digits)
        values = f"{value:.{digits}f} {unit} as of {day}, against the usual {level:.{digits}f} {unit}"
        if self.is_over:
            return f"{kind.label} has settled: {values}."
        return f"{kind.label} up by {value - level:.{digits}f} {unit} since {self.since}: {values}."

    def _sds(self, value: float) -> float:
        return (value - self.usual.level) / self.usual.sd
