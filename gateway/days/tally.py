"""From one day's windows to its measures."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta, timezone
from statistics import median

from msgspec import Struct
from msgspec.structs import replace

from gateway.baseline.effort import Effort, is_stirring, number_of
from gateway.messages import measures, quantities
from gateway.messages.days import Measure
from gateway.messages.estimates import Estimate
from gateway.messages.measures import MEASURES, DailyMeasure
from gateway.messages.reasons import Reason

# The night runs from midnight, so that it lies in one day. Most people are asleep in these hours.
_NIGHT_ENDS_H = 6
# Less than this is someone who takes a reading early, and not someone who sleeps in the patch.
_MIN_NIGHT_S = 45 * 60
# The measures that are the median of the estimate of the same name.
_AT_REST = {name: measure for name, measure in MEASURES.items() if name in quantities.QUANTITIES}
_HEART_RATE, _CADENCE = quantities.HEART_RATE.name, quantities.CADENCE.name
_BREATHING, _PEAK_VO2 = quantities.RESPIRATORY_RATE.name, quantities.PEAK_VO2.name
_SCG_HEART_RATE, _RHYTHM, _TRUNK_ANGLE = "scg_heart_rate", quantities.RHYTHM.name, "trunk_angle"
_READ = {*_AT_REST, _HEART_RATE, _SCG_HEART_RATE, _BREATHING, _CADENCE, _PEAK_VO2, _RHYTHM, _TRUNK_ANGLE}
# These say that the gateway is not set up to give an estimate, which is no news of the day.
_NOT_OFFERED = {Reason.NO_ECG, Reason.NO_SCG, Reason.NO_MODEL, Reason.SIMULATED_MODEL, Reason.NO_BASELINE}


class DatedWindow(Struct, frozen=True, omit_defaults=True):
    """A window's estimates. `end` is on the patient's clock, with its offset from UTC.

    Attributes:
        put_on: When the sensor was put on anew, in the one window that showed it.
    """

    end: datetime
    duration_s: float
    estimates: dict[str, Estimate]
    put_on: datetime | None = None

    @property
    def middle(self) -> datetime:
        # A zone's own arithmetic is that of the wall clock, which loses the hour that it shows twice.
        end = self.end.replace(tzinfo=timezone(self.end.utcoffset() or timedelta()))
        return end - timedelta(seconds=self.duration_s / 2)

    @property
    def heart_rate(self) -> Estimate | None:
        """The ECG's, or else the SCG's. If both are withheld, the ECG's reason unless there is no ECG."""
        ecg, scg = self.estimates.get(_HEART_RATE), self.estimates.get(_SCG_HEART_RATE)
        if ecg is None or ecg.reason == Reason.NO_ECG or (ecg.reason and scg and not scg.reason):
            return scg or ecg
        return ecg

    @property
    def is_worn(self) -> bool:
        """A sensor on a table has no heartbeat, does not breathe and does not move."""
        signs = (self.heart_rate, self.estimates.get(_BREATHING), self.estimates.get(_RHYTHM))
        return is_stirring(self.estimates) or any(sign and sign.value is not None for sign in signs)


def needed(estimates: Mapping[str, Estimate]) -> dict[str, Estimate]:
    """Those that a day's reading rests on."""
    return {name: estimate for name, estimate in estimates.items() if name in _READ}


class _Values:
    """One estimate through a day. If its model or calibration is changed, only the later values count."""

    def __init__(self) -> None:
        self._last: Estimate | None = None
        self._columns = array("d"), array("d"), array("d")
        self._reasons: Counter[str] = Counter()

    def add(self, estimate: Estimate | None, resting: bool) -> None:
        if estimate is None:
            return
        if estimate.reason or not resting:
            self._reasons[estimate.reason or Reason.NO_RESTING_RATE] += 1
            return
        if self._last and (self._last.model, self._last.calibrated) != (estimate.model, estimate.calibrated):
            self._columns = array("d"), array("d"), array("d")
        self._last = estimate
        for column, number in zip(
            self._columns, (number_of(estimate), estimate.low, estimate.high), strict=True
        ):
            if number is not None:
                column.append(number)

    def measure(self, kind: DailyMeasure) -> Measure | None:
        """The median, or the commonest reason that there is none."""
        if last := self._last:
            value, low, high = (round(median(c), kind.decimals) + 0.0 if c else None for c in self._columns)
            return Measure(
                value,
                kind.unit,
                low=low,
                high=high,
                evidence=last.evidence,
                model=last.model,
                beats_baseline=last.beats_baseline,
                calibrated=last.calibrated,
            )
        reason = max(self._reasons, key=self._reasons.__getitem__, default=None)
        if reason == Reason.NO_RESTING_RATE and kind is not measures.RESTING_HEART_RATE:
            reason = Reason.MOTION
        is_news = reason is not None and (kind is measures.RESTING_HEART_RATE or reason not in _NOT_OFFERED)
        return Measure(None, kind.unit, reason=str(reason)) if is_news else None


class _Rhythms:
    """The time in irregular rhythm, at rest or not, and its share of the time that had a rhythm."""

    def __init__(self) -> None:
        self._last: Estimate | None = None
        self._named_s = self._irregular_s = 0.0
        self._reasons: Counter[str] = Counter()

    def add(self, window: DatedWindow) -> None:
        rhythm = window.estimates.get(_RHYTHM)
        if rhythm and rhythm.value:
            self._last = rhythm
            self._named_s += window.duration_s
            self._irregular_s += window.duration_s * (rhythm.value == quantities.IRREGULAR)
        elif rhythm and rhythm.reason and rhythm.reason not in _NOT_OFFERED:
            self._reasons[rhythm.reason] += 1

    def measures(self) -> dict[DailyMeasure, Measure]:
        kinds, last = (measures.IRREGULAR_HOURS, measures.IRREGULAR_SHARE), self._last
        if last is None:
            reasons = [reason for reason, _ in self._reasons.most_common(1)]
            return {kind: Measure(None, kind.unit, reason=str(why)) for why in reasons for kind in kinds}
        basis = Measure(
            None, "", evidence=last.evidence, model=last.model, beats_baseline=last.beats_baseline
        )
        values = (self._irregular_s / 3600, 100 * self._irregular_s / self._named_s)
        return {
            kind: replace(basis, value=round(value, kind.decimals), unit=kind.unit)
            for kind, value in zip(kinds, values, strict=True)
        }


class Tally:
    """Takes the windows of one day in order."""

    def __init__(self) -> None:
        self.wearings: list[datetime] = []
        self._values: defaultdict[DailyMeasure, _Values] = defaultdict(_Values)
        self._daytime_rates = _Values()
        self._totals: defaultdict[DailyMeasure, float] = defaultdict(float)
        self._rhythms = _Rhythms()
        self._night_s = 0.0
        self._effort = Effort()

    def add(self, window: DatedWindow) -> None:
        if window.put_on:
            self.wearings.append(window.put_on)
        self._effort.observe(window.estimates, window.end.timestamp(), window.duration_s)
        resting, found = self._effort.is_resting(), window.estimates
        self._values[measures.RESTING_HEART_RATE].add(window.heart_rate, resting)
        self._values[measures.RESTING_RESPIRATORY_RATE].add(found.get(_BREATHING), resting)
        for name, kind in _AT_REST.items():
            self._values[kind].add(found.get(name), resting)
        if window.middle.hour >= _NIGHT_ENDS_H:
            self._daytime_rates.add(window.heart_rate, resting)
        elif window.is_worn:
            self._night_s += window.duration_s
            self._values[measures.NIGHT_HEART_RATE].add(window.heart_rate, resting)
            self._values[measures.SLEEP_ANGLE].add(found.get(_TRUNK_ANGLE), resting)
        self._rhythms.add(window)
        for kind, amount in _amounts(window):
            self._totals[kind] += amount

    def measures(self) -> dict[str, Measure]:
        """Those that apply, with no usual range yet."""
        values = dict(self._values)
        if self._night_s >= _MIN_NIGHT_S:
            values[measures.RESTING_HEART_RATE] = self._daytime_rates
        else:
            values.pop(measures.NIGHT_HEART_RATE, None)
            values.pop(measures.SLEEP_ANGLE, None)
        found = {kind: each.measure(kind) for kind, each in values.items()} | self._rhythms.measures()
        for kind, total in ({measures.WORN_HOURS: 0.0, measures.USABLE_HOURS: 0.0} | self._totals).items():
            found[kind] = Measure(round(total, kind.decimals), kind.unit, evidence="measured")
        return {name: measure for name, kind in MEASURES.items() if (measure := found.get(kind))}


def _amounts(window: DatedWindow) -> Iterator[tuple[DailyMeasure, float]]:
    """What a window adds to each total. A total that nothing could measure is left out, and not zero."""
    if not window.is_worn:
        return
    hours = window.duration_s / 3600
    yield measures.WORN_HOURS, hours
    if number_of(window.heart_rate) is not None:
        yield measures.USABLE_HOURS, hours
    if (cadence_per_min := number_of(window.estimates.get(_CADENCE))) is not None:
        yield measures.STEPS, cadence_per_min * window.duration_s / 60
