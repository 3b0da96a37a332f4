"""Follows the wearing for the features after it, and keeps it across a restart."""

from collections.abc import Iterator
from pathlib import Path

from gateway.baseline.wearing import Wearings, Worn
from gateway.baseline.wearing_store import WearingStore
from gateway.delivery.outbox.clock import Clock
from gateway.estimates import Estimator
from gateway.messages.payloads import Problem
from gateway.service.feature import Feature, TimedWindow

# The latest beat changes with every window. Half an hour of them spares the card, and after a power cut is
# still near enough to know the wearing by.
_WINDOWS_PER_SAVE = 60


class WearingKeeper(Feature):
    """`worn` is that of the window being announced, or None if a fault kept it from being made."""

    def __init__(self, state_dir: Path, patient: str, estimator: Estimator, clock: Clock) -> None:
        self.worn: Worn | None = None
        self._clock = clock
        self._booted = clock.epoch().time_at(0)
        self._store = WearingStore(state_dir, patient)
        self._saved = self._store.load()
        self._wearings = Wearings(estimator, self._saved)
        self._unsaved_windows = 0
        self._disk_error: str | None = None

    def problems(self) -> Iterator[Problem]:
        if self._disk_error:
            yield Problem(
                "wearing_disk",
                f"The wearing's reference cannot be written ({self._disk_error}), so a restart would take a "
                "new one and miss a change. Free some space, or replace the disk.",
            )

    def on_window(self, window: TimedWindow) -> None:
        self.worn = None
        epoch = self._clock.epoch()
        if step := epoch.time_at(0) - self._booted:
            self._wearings.shift_clock(step)
        self._booted, end = epoch.time_at(0), epoch.time_at(window.end_uptime_ns)
        self.worn = worn = self._wearings.observe(window.report.estimates, end)
        self._unsaved_windows += 1
        is_news = worn.put_on or worn.taken != self._saved.taken
        if is_news or self._disk_error or self._unsaved_windows >= _WINDOWS_PER_SAVE:
            self._save()

    async def stop(self) -> None:
        self._save()

    def _save(self) -> None:
        state, self._unsaved_windows = self._wearings.state, 0
        if state != self._saved:
            try:
                self._store.save(state)
                self._saved, self._disk_error = state, None
            except OSError as error:
                self._disk_error = error.strerror or str(error)
