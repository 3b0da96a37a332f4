"""A diary that outlives a crash, and waits for a clock that it can believe.

What is decided goes to the outbox first, and the state is saved after it. A crash between the two decides the
same again from the journal, under the same ids.
"""

from collections.abc import Callable, Iterator
from datetime import date, timedelta, tzinfo

from msgspec.structs import replace

from gateway.alerts.daily.diary import Diary
from gateway.alerts.daily.entries import Day, Entry
from gateway.alerts.daily.store import DiaryStore, Line
from gateway.config import AlertSettings
from gateway.days.tally import DatedWindow
from gateway.delivery.outbox.clock import Epoch
from gateway.messages.payloads import Problem

# More power cuts than this in one day leave its earliest windows with the times that were guessed.
_BOOTS = 8


class Book:
    """Its days stand still until `believe` is called.

    Args:
        zone: The patient's, or None for the machine's.
        send: Puts an entry in the outbox.
        is_sent_safely: Whether all that is in the outbox would outlive a crash.
    """

    def __init__(
        self,
        store: DiaryStore,
        settings: AlertSettings,
        zone: tzinfo | None,
        send: Callable[[Entry], None],
        is_sent_safely: Callable[[], bool],
    ) -> None:
        self._store = store
        self._zone = zone
        self._send = send
        self._is_sent_safely = is_sent_safely
        self._kept = store.load()
        self._diary = Diary(self._kept.diary, settings)
        self._next_number = self._kept.unread
        self._trimmed_to = 0
        self._is_saved = True
        self._disk_error: str | None = None
        self.is_dated = False
        for line in store.lines(self._kept.first_open):
            self._next_number = max(self._next_number, line.number + 1)
            if line.number < self._kept.unread:
                self._diary.recall(self._corrected(line))

    def problems(self) -> Iterator[Problem]:
        if self._disk_error:
            yield Problem(
                "days_disk",
                f"The days cannot be written ({self._disk_error}), so a restart would lose the latest "
                "readings and their alerts. Free some space, or replace the disk.",
            )
        if (path := self._store.damaged_path).exists():
            yield Problem(
                "days_damaged",
                "The days' state was damaged, so the usual range is being learnt anew, and alerts on days "
                "that were open will never clear. Check the disk, then delete "
                f"{path.parent.name}/{path.name} in the state directory.",
            )

    def believe(self, epoch: Epoch) -> None:
        """Date the windows that have waited. Those of an earlier boot keep its last word on the time."""
        self._read_journal(until_boot=epoch.boot_id)
        if self._next_number > self._kept.unread:
            self._kept.believed, self._is_saved = (epoch, *self._kept.believed)[:_BOOTS], False
            self._read_journal()
        self.is_dated = True
        self._save()

    def add(self, window: DatedWindow, epoch: Epoch) -> None:
        line = Line(self._next_number, window, None if self.is_dated else epoch)
        try:
            if not line.number:
                self._store.save(self._kept)  # It makes the folder, and gives the journal its version.
            self._store.append(line)
            self._disk_error = None if self._is_saved else self._disk_error
        except OSError as error:
            # With nowhere to wait, a window is better dated by a doubtful clock than lost.
            if not self.is_dated:
                self.believe(epoch)
            self._disk_error = error.strerror or str(error)
        self._next_number += 1
        if self.is_dated:
            self._read(line)
            self._save()

    def turn_to(self, day: date) -> None:
        if self.is_dated and self._diary.state.today:
            self._give(self._diary.turn_to(day))
            self._save()

    def send_so_far(self) -> None:
        if self.is_dated:
            self._give(self._diary.so_far())
            self._save()

    def adjust(self, settings: AlertSettings) -> None:
        self._diary.adjust(settings)

    def restart_usual(self) -> None:
        self._give(self._diary.restart_usual())
        self._save()

    @property
    def has_open_windows(self) -> bool:
        return self._next_number > self._kept.first_open

    def _read_journal(self, until_boot: str | None = None) -> None:
        for line in self._store.lines(self._kept.unread):
            if line.guess and line.guess.boot_id == until_boot:
                return
            self._read(line)

    def _read(self, line: Line) -> None:
        self._kept.unread = line.number
        self._give(self._diary.add(self._corrected(line)))
        self._kept.unread += 1

    def _corrected(self, line: Line) -> DatedWindow:
        window, guess = line.window, line.guess
        believed = guess and next(
            (each for each in self._kept.believed if each.boot_id == guess.boot_id), None
        )
        if not (guess and believed):
            return window
        error = timedelta(milliseconds=round((believed.utc_ns - guess.utc_ns) / 1e6))
        end, put_on = window.end + error, window.put_on and (window.put_on + error).astimezone(self._zone)
        return replace(window, end=end.astimezone(self._zone), put_on=put_on)

    def _give(self, entries: list[Entry]) -> None:
        for entry in entries:
            self._send(entry)
            self._is_saved = False
            if isinstance(entry, Day) and entry.final:
                self._kept.first_open = self._kept.unread

    def _save(self) -> None:
        """What fails is tried again at the next call."""
        if self._is_saved or not self._is_sent_safely():
            return
        try:
            self._store.save(self._kept)
            if self._trimmed_to < self._kept.first_open:
                self._store.trim(self._kept.first_open)
                self._trimmed_to = self._kept.first_open
            self._is_saved, self._disk_error = True, None
        except OSError as error:
            self._disk_error = error.strerror or str(error)
