"""A patch in software: the GATT service's behaviour, with no radio and no reading of a real clock."""

import heapq
import itertools
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_iface import protocol
from firmware_iface.feed import MAX_FEED_SKEW_S, Samples, SignalFeed
from firmware_iface.frames import STAMP_MODULUS, Frame, FrameCutter, encode_frame
from firmware_iface.protocol import DeviceInfo, ProtocolError, StreamInfo

# Every common sampling rate, 256 Hz as well as 1 kHz, is a whole number of these ticks.
TICK_HZ = 1_024_000
_GAP_PERIODS = 1.5


@dataclass(frozen=True)
class Imperfections:
    """How a patch departs from an ideal one.

    Attributes:
        drift_ppm: How fast its tick counter runs.
        wrap_after_s: When that counter first wraps.
        frame_loss: The share of data frames that never arrive, drawn from `seed`.
    """

    drift_ppm: float = 0.0
    wrap_after_s: float = 0.0
    frame_loss: float = 0.0
    battery_life_s: float = 30 * 3600
    seed: int = 0


@dataclass(frozen=True)
class Notification:
    """A characteristic's new value, and the time in the feed at which the patch sends it."""

    at_s: float
    uuid: str
    data: bytes


class VirtualPatch:
    """Serves a feed. A transport calls `read` and `write`, and delivers `notifications` at its own pace."""

    def __init__(self, feed: SignalFeed, imperfections: Imperfections | None = None) -> None:
        self.info = DeviceInfo(TICK_HZ, feed.streams, feed.simulated)
        self.connection = protocol.CONNECTION
        self.streaming = False
        self._samples = iter(feed.samples)
        self._imperfections = imperfections or Imperfections()
        self._random = random.Random(self._imperfections.seed)
        self._battery_pct = 100

    def read(self, uuid: str) -> bytes:
        if uuid == protocol.INFO_UUID:
            return self.info.encode()
        if uuid == protocol.BATTERY_UUID:
            return bytes([self._battery_pct])
        raise ProtocolError(f"{uuid} cannot be read")

    def write(self, uuid: str, data: bytes) -> None:
        if uuid != protocol.CONTROL_UUID or data not in (protocol.START, protocol.STOP):
            raise ProtocolError(f"{data.hex()} cannot be written to {uuid}")
        self.streaming = data == protocol.START

    def notifications(self, mtu: int) -> Iterator[Notification]:
        """One run from a start to a stop or the feed's end. The next run takes up the feed further on."""
        for at_s, frame in self._frames(mtu):
            if not self.streaming:
                return
            battery_pct = max(0, math.ceil(100 * (1 - at_s / self._imperfections.battery_life_s)))
            if battery_pct < self._battery_pct:
                self._battery_pct = battery_pct
                yield Notification(at_s, protocol.BATTERY_UUID, bytes([battery_pct]))
            if self._random.random() >= self._imperfections.frame_loss:
                yield Notification(at_s, protocol.DATA_UUID, encode_frame(frame))

    def _frames(self, mtu: int) -> Iterator[tuple[float, Frame]]:
        """Frames in the order in which they fill, which is not the order of the feed's blocks."""
        paths = {info.stream: _Path(info, mtu, self._imperfections) for info in self.info.streams}
        waiting: list[tuple[float, int, Frame]] = []
        tie_break = itertools.count()

        def queue(frames: list[tuple[float, Frame]]) -> None:
            for at_s, frame in frames:
                heapq.heappush(waiting, (at_s, next(tie_break), frame))

        def release(until_s: float) -> Iterator[tuple[float, Frame]]:
            for path in paths.values():
                if path.fed_until_s < until_s:
                    queue(path.flush())
            while waiting and waiting[0][0] <= until_s:
                at_s, _, frame = heapq.heappop(waiting)
                yield at_s, frame

        for samples in self._samples:
            queue(paths[samples.stream].push(samples))
            fed_s = [path.fed_until_s for path in paths.values()]
            yield from release(max(min(fed_s), max(fed_s) - MAX_FEED_SKEW_S))
        yield from release(math.inf)


class _Path:
    """One stream from the body to its frames, each with the time of its last sample."""

    def __init__(self, info: StreamInfo, mtu: int, imperfections: Imperfections) -> None:
        self.fed_until_s = -math.inf
        self._info = info
        self._cutter = FrameCutter(info, mtu)
        self._ticks_per_s = TICK_HZ * (1 + imperfections.drift_ppm * 1e-6)
        self._first_tick = -round(imperfections.wrap_after_s * self._ticks_per_s) % STAMP_MODULUS
        self._unsent_s: NDArray[np.float64] = np.empty(0)

    def push(self, samples: Samples) -> list[tuple[float, Frame]]:
        times_s = samples.times_s
        if not len(times_s):
            return []
        delayed_s = times_s + self._info.delay_us * 1e-6
        stamps = self._first_tick + np.rint(delayed_s * self._ticks_per_s).astype(np.int64)
        previous_s = self.fed_until_s if math.isfinite(self.fed_until_s) else times_s[0]
        after_gap = np.diff(times_s, prepend=previous_s) > _GAP_PERIODS / self._info.rate_hz
        frames = []
        for start, end in itertools.pairwise(sorted({0, *np.flatnonzero(after_gap), len(times_s)})):
            if after_gap[start]:
                frames += self._cutter.skip()
            frames += self._cutter.push(stamps[start:end], samples.counts[:, start:end], samples.lead_off)
        self.fed_until_s = float(times_s[-1])
        self._unsent_s = np.concatenate([self._unsent_s, times_s])
        return self._timed(frames)

    def flush(self) -> list[tuple[float, Frame]]:
        return self._timed(self._cutter.flush())

    def _timed(self, frames: list[Frame]) -> list[tuple[float, Frame]]:
        timed = []
        for frame in frames:
            count = frame.counts.shape[1]
            timed.append((float(self._unsent_s[count - 1]), frame))
            self._unsent_s = self._unsent_s[count:]
        return timed
