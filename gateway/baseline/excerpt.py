"""One window's ECG and SCG as they came, kept so that a later release can work its features out again.

Sound is never kept, since a microphone also hears the room.
"""

import zlib
from dataclasses import replace

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from gateway.beats.resample import NS_PER_MS
from gateway.samples import SampleBlock, SignalInfo, Stream
from gateway.windows.window import Window
from gateway.windows.windower import WINDOW_MS, Windower


class _Track(Struct, frozen=True):
    """Both arrays are differences between successive samples, as little-endian integers, compressed by zlib.

    `times_ns` has 64 bits a sample. `counts` has 32, one channel after another.
    """

    stream: Stream
    times_ns: bytes
    counts: bytes


class Excerpt(Struct, frozen=True):
    """`start_ms` is where the window starts among the samples' times."""

    info: SignalInfo
    start_ms: int
    tracks: tuple[_Track, ...]

    @classmethod
    def of(cls, window: Window) -> "Excerpt":
        # The margin before a window needs room before it, so it becomes the second unless it was the first.
        start_ms = min(window.start_ms, WINDOW_MS)
        shift_ns = (window.start_ms - start_ms) * NS_PER_MS
        tracks = tuple(
            _Track(block.stream, _pack(block.times_ns - shift_ns, "<i8"), _pack(block.counts, "<i4"))
            for block in window.samples
        )
        return cls(replace(window.info, sound_rate_hz=None), start_ms, tracks)

    def blocks(self) -> list[SampleBlock]:
        blocks = []
        for track in self.tracks:
            times_ns = np.frombuffer(zlib.decompress(track.times_ns), "<i8").cumsum()
            steps = np.frombuffer(zlib.decompress(track.counts), "<i4").reshape(-1, len(times_ns))
            blocks.append(SampleBlock(track.stream, times_ns, steps.cumsum(axis=1, dtype=np.int32)))
        return blocks

    def window(self) -> Window:
        """As today's pipeline sees it."""
        windower = Windower(self.info)
        windows = [window for block in self.blocks() for window in windower.push(block)]
        return next(one for one in (*windows, *windower.finish()) if one.start_ms == self.start_ms)


def _pack(values: NDArray[np.int64] | NDArray[np.int32], dtype: str) -> bytes:
    return zlib.compress(np.diff(values, prepend=0).astype(dtype).tobytes(), level=3)
