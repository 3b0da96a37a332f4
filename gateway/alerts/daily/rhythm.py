"""A new and lasting irregular rhythm: within a wearing, or from one day's reading to the next.

Both ways open and end the same episode, so a patient in a patch all day and one who takes a minute's reading
each morning are each reported once.
"""

import uuid
from collections.abc import Iterator, Mapping
from datetime import date, datetime, timedelta

from msgspec import Struct, field
from msgspec.structs import replace

from gateway.alerts.daily.entries import DailyAlert
from gateway.alerts.verdict import may_alert
from gateway.days.tally import DatedWindow
from gateway.messages.alerts import AlertKind
from gateway.messages.days import Measure
from gateway.messages.measures import IRREGULAR_SHARE, MOSTLY_PCT
from gateway.messages.quantities import IRREGULAR, RHYTHM
from gateway.messages.reasons import Reason

# One short reading may be misread, or have caught a passing spell.
_LASTING_DAYS = 2
# A run of windows outlasts a bath or a brisk walk.
_PATIENCE = timedelta(hours=1)
# The rhythm can become irregular once it has been steady for five minutes, or two days, more than not.
_STEADY_S, _STEADY_DAYS = 300, 2
# An irregular rhythm is missed for minutes on end, so it is held against that for up to an hour or a week.
_LEAST_STEADY_S, _LEAST_STEADY_DAYS = -3600, -7
_NO_MODEL = (Reason.NO_MODEL, Reason.SIMULATED_MODEL)


class Spells(Struct):
    """All that a restart needs.

    Attributes:
        run_s: The signal that speaks for raising, or for clearing if there is an episode, less that against.
        run_days: The days running whose readings speak for it.
        seen: When a window last had a rhythm.
        count: Of the episodes so far. With `seed` it names the next, so deciding twice names it the same.
        cleared_on: The day on which the last one ended.
    """

    seed: uuid.UUID = field(default_factory=uuid.uuid4)
    was_steady: bool = False
    steady_s: float = 0.0
    steady_days: int = 0
    run_s: float = 0.0
    run_days: list[date] = []
    seen: datetime | None = None
    episode: str | None = None
    count: int = 0
    cleared_on: date | None = None


class RhythmWatch:
    """`lasting_s` is how long a change must last within a wearing, or None if the alert is switched off."""

    def __init__(self, spells: Spells, lasting_s: float | None) -> None:
        self._spells = spells
        self._lasting_s = lasting_s

    def add(self, day: date, window: DatedWindow) -> Iterator[DailyAlert]:
        spells, rhythm = self._spells, window.estimates.get(RHYTHM.name)
        if self._lasting_s is None:
            yield from self._clear(day, "This alert has been switched off on the gateway.")
        elif rhythm and (rhythm.reason in _NO_MODEL or (rhythm.value and not may_alert(rhythm))):
            text = "The model that raised this is no longer in use. The patient may not have recovered."
            yield from self._clear(day, text)
        elif rhythm and rhythm.value:
            irregular, step_s = rhythm.value == IRREGULAR, window.duration_s
            spells.steady_s = max(spells.steady_s + (-step_s if irregular else step_s), _LEAST_STEADY_S)
            spells.was_steady |= spells.steady_s >= _STEADY_S
            if spells.seen is None or abs(window.middle - spells.seen) > _PATIENCE:
                spells.run_s = 0.0
            spells.seen = window.middle
            # The model misses one irregular window in six, so a majority is enough.
            spells.run_s = max(spells.run_s + (step_s if self._is_news(irregular) else -step_s), 0.0)
            if spells.run_s >= self._lasting_s:
                yield from self._turn(day, f"for {max(round(spells.run_s / 60), 1)} min")

    def close(self, day: date, found: Mapping[str, Measure]) -> Iterator[DailyAlert]:
        spells, share = self._spells, found.get(IRREGULAR_SHARE.name)
        if self._lasting_s is None:
            yield from self._clear(day, "This alert has been switched off on the gateway.")
        elif share and share.value is not None and may_alert(share):
            irregular = share.value >= MOSTLY_PCT
            spells.steady_days = max(spells.steady_days + (-1 if irregular else 1), _LEAST_STEADY_DAYS)
            spells.was_steady |= spells.steady_days >= _STEADY_DAYS
            spells.run_days = [*spells.run_days, day] if self._is_news(irregular) else []
            if len(spells.run_days) >= _LASTING_DAYS:
                yield from self._turn(day, f"in the readings of {' and '.join(map(str, spells.run_days))}")

    def mark(self, day: date, found: Mapping[str, Measure]) -> dict[str, Measure]:
        """The day has changed if an episode was open in it, or if it may be the first of one."""
        spells, share = self._spells, found.get(IRREGULAR_SHARE.name)
        if self._lasting_s is None or share is None or share.value is None or not may_alert(share):
            return dict(found)
        is_new = spells.was_steady and share.value >= MOSTLY_PCT
        changed = is_new or spells.episode is not None or spells.cleared_on == day
        return {**found, IRREGULAR_SHARE.name: replace(share, changed=changed)}

    def accept(self, day: date) -> Iterator[DailyAlert]:
        """Take an irregular rhythm as the usual one. It alerts again only after it has been steady."""
        spells = self._spells
        if spells.episode:
            yield from self._clear(day, "The irregular rhythm is now taken as usual. It has not ended.")
            spells.was_steady, spells.cleared_on = False, None
            spells.steady_s, spells.steady_days = _LEAST_STEADY_S, _LEAST_STEADY_DAYS

    def _is_news(self, irregular: bool) -> bool:
        return not irregular if self._spells.episode else irregular and self._spells.was_steady

    def _turn(self, day: date, span: str) -> Iterator[DailyAlert]:
        spells = self._spells
        if spells.episode:
            yield from self._clear(day, f"The rhythm has not been irregular {span}.")
            return
        spells.count, spells.run_s, spells.run_days = spells.count + 1, 0.0, []
        spells.episode = str(uuid.uuid5(spells.seed, str(spells.count)))
        text = f"The rhythm has become irregular, and has been so {span}. This is no diagnosis."
        yield DailyAlert.of(AlertKind.IRREGULAR_RHYTHM, "raised", spells.episode, day, text)

    def _clear(self, day: date, text: str) -> Iterator[DailyAlert]:
        spells, episode = self._spells, self._spells.episode
        if episode:
            spells.episode, spells.cleared_on, spells.run_s, spells.run_days = None, day, 0.0, []
            yield DailyAlert.of(AlertKind.IRREGULAR_RHYTHM, "cleared", episode, day, text)
