"""Timed sample blocks as the header and frames of a WFDB record.

WFDB has one even clock, and a sensor has one for each stream. So every stream is interpolated, by the
pipeline's own kernel, to exactly its nominal rate on the common time axis, and drift cannot move PEP.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gateway.beats.fixed import GRID_HZ
from gateway.beats.resample import resample
from gateway.samples import (
    ECG_COUNTS_PER_MV,
    FULL_SCALE,
    MAX_SKEW_S,
    NS_PER_S,
    SCG_COUNTS_PER_MG,
    SampleBlock,
    SignalInfo,
    Stream,
)
from gateway.windows.buffer import StreamBuffer

# One write in this long spares an SD card. It is also a window, so a record's windows are the live ones.
PIECE_S = 30
# More than the kernel reaches at any rate that the pipeline takes.
_MARGIN_NS = NS_PER_S // 5
# Format 24 holds our counts as they are, and keeps its lowest code for a missing sample.
_MISSING = -FULL_SCALE - 1
_GAINS = {Stream.ECG: f"{ECG_COUNTS_PER_MV}(0)/mV", Stream.SCG: f"{SCG_COUNTS_PER_MG}(0)/mg"}


@dataclass(frozen=True)
class Track:
    stream: Stream
    rate_hz: int
    names: tuple[str, ...]


@dataclass(frozen=True)
class Layout:
    """The signals of a record. Sound is never among them, since a microphone also hears the room."""

    tracks: tuple[Track, ...]

    @classmethod
    def of(cls, info: SignalInfo) -> "Layout":
        # Axes that are turned by an unknown angle get names that no reader takes for the body's.
        axes = ("SCG lat", "SCG hf", "SCG dv") if info.scg_oriented else ("SCG 1", "SCG 2", "SCG dv")
        names = {Stream.ECG: ("ECG",), Stream.SCG: axes[-info.scg_axes :]}
        rates_hz = {stream: max(1, round(rate_hz)) for stream, rate_hz in info.rates_hz.items()}
        return cls(tuple(Track(each, rates_hz[each], names[each]) for each in names if each in rates_hz))

    @property
    def frame_rate_hz(self) -> int:
        return math.gcd(*(track.rate_hz for track in self.tracks))

    def header(self, record: str, comments: Sequence[str]) -> str:
        """It states no length, so it is true of its signal file wherever a power cut ends that."""
        signals = [
            f"{record}.dat 24x{track.rate_hz // self.frame_rate_hz} {_GAINS[track.stream]} 24 0 0 0 0 {name}"
            for track in self.tracks
            for name in track.names
        ]
        lines = [f"{record} {len(signals)} {self.frame_rate_hz}", *signals, *(f"# {c}" for c in comments)]
        return "\n".join(lines) + "\n"


@dataclass(frozen=True)
class Piece:
    """The frames from `start_s` on the time axis. All but an axis's last span `PIECE_S`."""

    start_s: int
    frames: bytes


class Framer:
    """For one time axis. It does no I/O, and how blocks are cut changes nothing."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._buffers = {each.stream: StreamBuffer(each.stream, len(each.names)) for each in layout.tracks}
        self._start_s = 0

    def push(self, block: SampleBlock) -> Iterator[Piece]:
        if block.stream in self._buffers:
            self._buffers[block.stream].append(block)
            while self._is_complete():
                yield from self._cut(self._start_s + PIECE_S)

    def finish(self) -> Iterator[Piece]:
        ends_ns = [buffer.last_ns for buffer in self._buffers.values() if buffer.last_ns is not None]
        stop_s = max((end_ns // NS_PER_S + 1 for end_ns in ends_ns), default=0)
        while self._start_s < stop_s:
            yield from self._cut(min(self._start_s + PIECE_S, stop_s))

    def _is_complete(self) -> bool:
        needed_ns = (self._start_s + PIECE_S) * NS_PER_S + _MARGIN_NS
        reached_ns = [buffer.last_ns or 0 for buffer in self._buffers.values()]
        return min(reached_ns) >= needed_ns or max(reached_ns) >= needed_ns + MAX_SKEW_S * NS_PER_S

    def _cut(self, stop_s: int) -> Iterator[Piece]:
        start_s, self._start_s = self._start_s, stop_s
        frame_count = (stop_s - start_s) * self.layout.frame_rate_hz
        signals = [row for track in self.layout.tracks for row in self._even(track, start_s, stop_s)]
        for buffer in self._buffers.values():
            buffer.discard_before(stop_s * NS_PER_S - _MARGIN_NS)
        codes = np.hstack([signal.reshape(frame_count, -1) for signal in signals]).astype("<i4")
        if (codes != _MISSING).any():
            yield Piece(start_s, codes.view(np.uint8).reshape(-1, 4)[:, :3].tobytes())

    def _even(self, track: Track, start_s: int, stop_s: int) -> NDArray[np.int64]:
        start_ns, count = start_s * NS_PER_S, (stop_s - start_s) * track.rate_hz
        samples = self._buffers[track.stream].between(start_ns - _MARGIN_NS, stop_s * NS_PER_S + _MARGIN_NS)
        if samples is None:
            return np.full((len(track.names), count), _MISSING)
        # Time is stretched so that a sample lasts as long as a step of the resampler's grid.
        stretched_ns = (samples.times_ns - start_ns) * track.rate_hz // GRID_HZ
        even = resample(stretched_ns, samples.counts, GRID_HZ, 0, count)
        return np.where(even.present, even.counts, _MISSING)
