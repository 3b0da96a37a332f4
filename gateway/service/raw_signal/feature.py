"""Keeps the raw signal on disk, if the configuration asks. Whatever the disk does, monitoring goes on."""

import asyncio
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from gateway.config import Config
from gateway.delivery.outbox.clock import Clock
from gateway.messages.payloads import Origin, Problem
from gateway.samples import SampleBlock
from gateway.service.feature import Feature
from gateway.service.raw_signal.archive import Archive, Entry
from gateway.service.raw_signal.wfdb import Framer, Layout, Piece
from gateway.service.timeline import Timeline
from gateway.sources.events import SourceEvent, StreamEnded, StreamStarted

# Half an hour of signal, some 10 MB, may wait for a slow disk.
WAITING_PIECES = 60
_LEAVE_S = 5


@dataclass(frozen=True)
class _Axis:
    number: int
    framer: Framer
    timeline: Timeline
    origin: Origin


class RawSignalKeeper(Feature):
    """`head_start_s` is None for a live source; see `Timeline`."""

    def __init__(self, config: Config, origin: Origin, clock: Clock, head_start_s: float | None) -> None:
        self._archive = Archive(config.state_dir / "raw", round(config.raw_signal.max_mb * 10**6))
        self._patient = config.patient.id
        self._origin = origin
        self._clock = clock
        self._head_start_s = head_start_s
        self._axes = 0
        self._axis: _Axis | None = None
        self._waiting: asyncio.Queue[Entry] = asyncio.Queue(WAITING_PIECES)
        self._failure: str | None = None

    def problems(self) -> Iterator[Problem]:
        if failure := "the disk is too slow" if self._waiting.full() else self._failure:
            yield Problem("raw_signal", f"The raw signal is not being kept: {failure}. Check the disk.")
        elif self._archive.cramped:
            yield Problem(
                "raw_signal",
                "The disk has less room than raw_signal.max_mb, so old raw signal is deleted sooner. "
                "Free some space, or lower the setting.",
            )

    def on_event(self, event: SourceEvent) -> None:
        match event:
            case SampleBlock() if self._axis:
                self._axis.timeline.observe(event, self._clock.uptime_ns())
                self._keep(self._axis, self._axis.framer.push(event))
            case StreamStarted(info):
                self._end_axis()
                self._axes += 1
                timeline = Timeline(self._clock.uptime_ns(), self._head_start_s)
                origin = "simulator" if info.simulated else self._origin
                self._axis = _Axis(self._axes, Framer(Layout.of(info)), timeline, origin)
            case StreamEnded():
                self._end_axis()

    async def run(self) -> None:
        while True:
            entry = await self._waiting.get()
            try:
                await asyncio.to_thread(self._archive.append, entry)
                self._failure = None
            except OSError as error:
                self._failure = error.strerror or "it cannot be written"
            finally:
                self._waiting.task_done()

    async def finish(self) -> None:
        self._end_axis()
        await self._waiting.join()

    async def stop(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self.finish(), _LEAVE_S)

    def _end_axis(self) -> None:
        axis, self._axis = self._axis, None
        if axis:
            self._keep(axis, axis.framer.finish())

    def _keep(self, axis: _Axis, pieces: Iterable[Piece]) -> None:
        for piece in pieces:
            epoch = self._clock.epoch()
            time = epoch.time_at(axis.timeline.uptime_ns(piece.start_s))
            comments = (
                f"patient: {self._patient}",
                f"origin: {axis.origin}",
                f"time: {time.isoformat(timespec='milliseconds')}",
                f"time_synchronised: {str(epoch.synchronised).lower()}",
            )
            with suppress(asyncio.QueueFull):
                self._waiting.put_nowait(Entry(piece, axis.framer.layout, axis.number, time, comments))
