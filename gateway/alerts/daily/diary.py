"""One patient's days in order. The live gateway, `precordia days` and the demo all keep a `Diary`."""

from collections.abc import Mapping
from datetime import date, datetime, timedelta

from msgspec import Struct, field

from gateway.alerts.daily.entries import Day, Entry
from gateway.alerts.daily.judge import Judge, Memory
from gateway.alerts.daily.rhythm import RhythmWatch, Spells
from gateway.config import AlertSettings
from gateway.days.tally import DatedWindow, Tally
from gateway.messages.alerts import AlertKind
from gateway.messages.days import Measure

_DAY = timedelta(days=1)
# A longer silence is a clock that was wrong, or a gateway that was put away. Only its start is listed.
_LONGEST_GAP = timedelta(days=366)


class DiaryState(Struct):
    """With the open day's windows, all that a restart needs.

    Attributes:
        today: The open day, or None before the first window.
        is_first_day: It may have begun a minute before midnight, so it cannot be missed.
    """

    today: date | None = None
    is_first_day: bool = True
    memory: Memory = field(default_factory=Memory)
    spells: Spells = field(default_factory=Spells)


class Diary:
    """It does no I/O and reads no clock. Each method returns the days and alerts that it has decided."""

    def __init__(self, state: DiaryState | None = None, settings: AlertSettings | None = None) -> None:
        self.state = state or DiaryState()
        self._tally = Tally()
        self.adjust(settings or AlertSettings())

    def adjust(self, settings: AlertSettings) -> None:
        self._judge = Judge(self.state.memory, settings.off)
        lasting_s = None if AlertKind.IRREGULAR_RHYTHM in settings.off else 60 * settings.change_minutes
        self._rhythm = RhythmWatch(self.state.spells, lasting_s)

    def recall(self, window: DatedWindow) -> None:
        """After a restart, take a window of the open day that `state` has already seen."""
        self._tally.add(window)

    def add(self, window: DatedWindow) -> list[Entry]:
        """A window belongs to the day of its middle. One that is a little late joins the open day."""
        day, today = window.middle.date(), self.state.today
        if today and day < today - _DAY:
            self._judge.set_back(day)
            self.state.today = day
        entries = self.turn_to(day)
        self._tally.add(window)
        return [*entries, *self._rhythm.add(self.state.today or day, window)]

    def turn_to(self, day: date) -> list[Entry]:
        """Close every day before this one."""
        entries: list[Entry] = []
        first = self.state.today = self.state.today or day
        while self.state.today < min(day, first + _LONGEST_GAP):
            entries += self._close(self.state.today, self._tally.measures(), tuple(self._tally.wearings))
        self.state.today = max(self.state.today, day)
        return entries

    def enter(
        self, day: date, found: Mapping[str, Measure], wearings: tuple[datetime, ...] = ()
    ) -> list[Entry]:
        """Take a whole day's measures in place of its windows, as a simulation has them."""
        return self.turn_to(day) + self._close(day, found, wearings)

    def so_far(self) -> list[Entry]:
        """The open day as it stands. Only its final reading can raise an alert on its measures."""
        if (today := self.state.today) is None:
            return []
        found = self._rhythm.mark(today, self._tally.measures())
        state, found = self._judge.compare(today, found, final=False)
        day = Day(date=today, final=False, state=state, measures=found, wearings=tuple(self._tally.wearings))
        return [day, *self._judge.attendance(today, found, due=False)]

    def restart_usual(self) -> list[Entry]:
        """Learn every range anew from the open day, as after a change of treatment."""
        if (today := self.state.today) is None:
            return []
        return [*self._judge.restart(today), *self._rhythm.accept(today), *self.so_far()]

    def _close(self, day: date, found: Mapping[str, Measure], wearings: tuple[datetime, ...]) -> list[Entry]:
        state, found = self._judge.compare(day, self._rhythm.mark(day, found), final=True)
        entries: list[Entry] = [
            Day(date=day, final=True, state=state, measures=found, wearings=wearings),
            *self._judge.attendance(day, found, due=not self.state.is_first_day),
            *self._judge.rises(day, found),
            *self._rhythm.close(day, found),
        ]
        self.state.today, self.state.is_first_day, self._tally = day + _DAY, False, Tally()
        return entries
