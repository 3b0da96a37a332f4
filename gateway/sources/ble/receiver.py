"""Turns a sensor's notifications into source events. It does no I/O and reads no clock."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from gateway.samples import MAX_SKEW_S, NS_PER_S, SampleBlock, Stream
from gateway.sources.ble.driver import BadFrameError, Battery, Driver, Setup
from gateway.sources.clock import NewAxis, SensorClock
from gateway.sources.events import SensorStatus, SourceEvent, StreamEnded, StreamStarted

# Notifications wait this long to be decoded together: every block and every wake-up has a fixed cost.
# Any longer, and with a window's lookahead and a frame's filling it would be published over a second late.
BATCH_S = 0.1
# Repeats come straight after their original, when BlueZ holds a stale subscription.
_REMEMBERED_PACKETS = 16
# A backlog joined whole would put one stream so far ahead that the other would count as missing.
_MAX_JOINED_NS = MAX_SKEW_S * NS_PER_S // 4
OFF_THE_CHEST = "The strap is off the chest, or too dry to touch the skin. Moisten it and put it on."


class Receiver:
    """One connection's worth of decoding. The counts in `status` go on from those it is given."""

    def __init__(self, driver: Driver, setup: Setup, status: SensorStatus) -> None:
        self.status = status
        self._before = status
        self._driver = driver
        self._info = setup.info
        self._lead_off_problem = OFF_THE_CHEST if setup.wakes_on_skin else None
        self._clock = SensorClock(setup.stamps, setup.info.rates_hz, setup.delays_s)
        self._recent: deque[tuple[Stream, int, int]] = deque(maxlen=_REMEMBERED_PACKETS)
        self._battery_pct = setup.battery_pct
        self._lead_off = False
        self._undecodable = 0
        self._started = False

    def receive(self, notifications: Iterable[tuple[str, bytes]]) -> list[SourceEvent]:
        """Decode a batch of (characteristic, value) pairs."""
        events: list[SourceEvent] = []
        blocks: list[SampleBlock] = []
        for uuid, data in notifications:
            for placed in self._place(uuid, data):
                if isinstance(placed, NewAxis):
                    events += [*_join(blocks), *self.close(), StreamStarted(self._info)]
                    blocks, self._started = [], True
                elif blocks and placed.times_ns[0] - blocks[0].times_ns[0] > _MAX_JOINED_NS:
                    events += _join(blocks)
                    blocks = [placed]
                else:
                    blocks.append(placed)
        return [*events, *_join(blocks), *self._status_change()]

    def close(self) -> list[StreamEnded]:
        started, self._started = self._started, False
        return [StreamEnded()] if started else []

    def _place(self, uuid: str, data: bytes) -> list[NewAxis | SampleBlock]:
        try:
            decoded = self._driver.decode(uuid, data)
        except BadFrameError:
            self._undecodable += 1
            return []
        if decoded is None:
            return []
        if isinstance(decoded, Battery):
            self._battery_pct = decoded.level_pct
            return []
        identity = (decoded.stream, decoded.stamp, decoded.sequence)
        if identity in self._recent:
            return []
        self._recent.append(identity)
        if decoded.stream is Stream.ECG:
            self._lead_off = decoded.lead_off
        return self._clock.place(decoded)

    def _status_change(self) -> list[SensorStatus]:
        # A connection counts only once samples arrive: BlueZ can report one that does not exist.
        problem = self._lead_off_problem if self._lead_off else None
        status = replace(self.status, state="streaming", problem=problem) if self._started else self.status
        status = replace(
            status,
            battery_pct=self._battery_pct,
            lead_off=self._lead_off,
            bad_frames=self._before.bad_frames + self._undecodable + self._clock.rejected,
            lost_frames=self._before.lost_frames + self._clock.lost,
        )
        changed, self.status = status != self.status, status
        return [status] if changed else []


def _join(blocks: list[SampleBlock]) -> Iterator[SampleBlock]:
    """One block a stream, or more where the lead-off flag changes."""
    by_stream = sorted(blocks, key=lambda block: block.stream)
    for (stream, lead_off), group in itertools.groupby(by_stream, lambda each: (each.stream, each.lead_off)):
        run = list(group)
        times_ns = np.concatenate([block.times_ns for block in run])
        yield SampleBlock(stream, times_ns, np.concatenate([block.counts for block in run], axis=1), lead_off)
