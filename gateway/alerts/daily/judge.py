"""Sets each day's measures beside the usual, and decides the alerts that follow."""

import uuid
from collections.abc import Collection, Iterator, Mapping
from datetime import date, timedelta
from typing import Literal

from msgspec import Struct, field
from msgspec.structs import replace

from gateway.alerts.daily.entries import DailyAlert
from gateway.alerts.daily.rise import Rise
from gateway.days.usual import History, Usual
from gateway.messages import measures
from gateway.messages.alerts import AlertKind
from gateway.messages.days import DayState, Measure
from gateway.messages.measures import MEASURES, DailyMeasure
from gateway.messages.reasons import explain

_HEART_RATES = (measures.RESTING_HEART_RATE, measures.NIGHT_HEART_RATE)
# The measures of one sign rise together, and share an episode. Another sign is news of its own.
_SIGNS = {"heart": _HEART_RATES, "breathing": (measures.RESTING_RESPIRATORY_RATE,)}
_MISSED = "missed"
# A patient who no longer sleeps in the patch would otherwise keep the night's alert for good.
_MOST_UNSEEN_DAYS = 14


class Memory(Struct):
    """All that judging keeps from one day to the next.

    Attributes:
        seed: Episodes are named after it and their day, so that deciding a day twice names them the same.
        episodes: The open ones, by sign.
    """

    seed: uuid.UUID = field(default_factory=uuid.uuid4)
    histories: dict[str, History] = {}
    rises: dict[str, Rise] = {}
    episodes: dict[str, str] = {}


def has_reading(found: Mapping[str, Measure]) -> bool:
    """Without a heart rate at rest, nothing shows that the patient is as usual."""
    return any(kind.name in found and found[kind.name].value is not None for kind in _HEART_RATES)


class Judge:
    def __init__(self, memory: Memory, off: Collection[AlertKind] = ()) -> None:
        self._memory = memory
        self._off = off

    def compare(
        self, day: date, found: Mapping[str, Measure], *, final: bool
    ) -> tuple[DayState, dict[str, Measure]]:
        """The day's state, and its measures with their ranges. Only a final day is learnt from."""
        read, judged = has_reading(found), dict(found)
        for name, measure in found.items():
            if (kind := MEASURES[name]) in measures.WITHOUT_RANGE:
                continue
            usual = self._usual(kind, day, measure) if final or kind not in measures.TOTALS else None
            value = measure.value if read else None
            if final and value is not None:
                self._learn(kind, day, value, measure, usual)
            if usual:
                low, high = usual.bounds(kind)
                rise = self._memory.rises.get(name)
                is_up = rise is not None and rise.raised and not rise.is_over
                changed = kind.may_alert and value is not None and (is_up or not low <= value <= high)
                judged[name] = replace(measure, usual_low=low, usual_high=high, changed=changed)
        return _state(judged), judged

    def rises(self, day: date, found: Mapping[str, Measure]) -> Iterator[DailyAlert]:
        """Call it after each final day has been compared."""
        rises = self._memory.rises
        for name, rise in rises.items():
            rise.unseen_days += has_reading(found) and (name not in found or found[name].value is None)
        for sign, kinds in _SIGNS.items():
            raised = {
                kind: rises[kind.name] for kind in kinds if kind.name in rises and rises[kind.name].raised
            }
            yield from self._decide(sign, day, raised)
        self._memory.rises = {name: rise for name, rise in rises.items() if _goes_on(rise)}

    def attendance(self, day: date, found: Mapping[str, Measure], *, due: bool) -> Iterator[DailyAlert]:
        """`due` says that the whole day has passed in which the patient could have taken a reading."""
        if AlertKind.MISSED_DAY in self._off:
            yield from self._clear(_MISSED, day, "This alert has been switched off on the gateway.")
        elif has_reading(found):
            yield from self._clear(_MISSED, day, f"There is a reading again, for {day}.")
        elif due:
            rate = found.get(measures.RESTING_HEART_RATE.name)
            cause = explain(rate.reason) if rate and rate.reason else "no signal came from the sensor"
            yield from self._raise(_MISSED, day, f"There is no reading for {day}: {cause}.")

    def restart(self, day: date) -> list[DailyAlert]:
        text = "The usual range is being learnt anew. The patient may not have recovered."
        self._memory.histories, self._memory.rises = {}, {}
        return [alert for sign in _SIGNS for alert in self._clear(sign, day, text)]

    def set_back(self, day: date) -> None:
        """The clock was ahead, and it is only `day`. The readings were true, though their dates were not."""
        memory, eve = self._memory, day - timedelta(days=1)
        memory.seed = uuid.uuid5(memory.seed, "set back")
        for history in memory.histories.values():
            history.dates = [min(each, eve) for each in history.dates]
        for rise in memory.rises.values():
            rise.since = min(rise.since, day)

    def _usual(self, kind: DailyMeasure, day: date, measure: Measure) -> Usual | None:
        if rise := self._memory.rises.get(kind.name):
            return rise.usual
        history = self._memory.histories.get(kind.name)
        return history.usual(kind, day) if history and history.basis == _basis(measure) else None

    def _learn(
        self, kind: DailyMeasure, day: date, value: float, measure: Measure, usual: Usual | None
    ) -> None:
        histories, rises = self._memory.histories, self._memory.rises
        if kind.name not in histories or histories[kind.name].basis != _basis(measure):
            histories[kind.name] = History(_basis(measure))
        histories[kind.name].add(day, value)
        if usual and kind.may_alert:
            rise = rises.setdefault(kind.name, Rise(day, usual))
            rise.add(value)
            if rise.raised:
                # The days of an alert never become the usual, however long it lasts.
                histories[kind.name].forget_from(rise.since)

    def _decide(self, sign: str, day: date, raised: Mapping[DailyMeasure, Rise]) -> Iterator[DailyAlert]:
        up = {kind: rise for kind, rise in raised.items() if _goes_on(rise)}
        if AlertKind.DAILY_CHANGE in self._off:
            yield from self._clear(sign, day, "This alert has been switched off on the gateway.")
        elif up:
            kind, rise = next(iter(up.items()))
            for alert in self._raise(sign, day, " ".join(each.describe(k, day) for k, each in up.items())):
                yield replace(alert, value=round(rise.value, kind.decimals), unit=kind.unit)
        elif raised:
            yield from self._clear(sign, day, " ".join(_describe_end(*each, day) for each in raised.items()))

    def _raise(self, sign: str, day: date, text: str) -> Iterator[DailyAlert]:
        if sign not in self._memory.episodes:
            episode = self._memory.episodes[sign] = str(uuid.uuid5(self._memory.seed, f"{sign} {day}"))
            yield _alert(sign, "raised", episode, day, text)

    def _clear(self, sign: str, day: date, text: str) -> Iterator[DailyAlert]:
        if episode := self._memory.episodes.pop(sign, None):
            yield _alert(sign, "cleared", episode, day, text)


def _state(judged: Mapping[str, Measure]) -> DayState:
    if not has_reading(judged):
        return "no_reading"
    if any(measure.changed for measure in judged.values()):
        return "changed"
    ranged = {name: measure for name, measure in judged.items() if measure.usual_high is not None}
    return "usual" if has_reading(ranged) else "learning"


def _basis(measure: Measure) -> str:
    return f"{measure.model} {measure.evidence} {measure.calibrated}" if measure.model else ""


def _goes_on(rise: Rise) -> bool:
    return not rise.is_over and rise.unseen_days < _MOST_UNSEEN_DAYS


def _describe_end(kind: DailyMeasure, rise: Rise, day: date) -> str:
    if rise.is_over:
        return rise.describe(kind, day)
    return (
        f"{kind.label} has not been measured for {rise.unseen_days} days. The patient may not have recovered."
    )


def _alert(sign: str, state: Literal["raised", "cleared"], episode: str, day: date, text: str) -> DailyAlert:
    kind = AlertKind.MISSED_DAY if sign == _MISSED else AlertKind.DAILY_CHANGE
    return DailyAlert.of(kind, state, episode, day, text)
