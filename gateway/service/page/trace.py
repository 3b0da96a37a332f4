"""The last seconds of the ECG, made small for drawing. It is a sign of life, with no scale to read."""

from collections import deque

import numpy as np

from gateway.beats.fixed import Ints
from gateway.samples import ECG_COUNTS_PER_MV, SampleBlock

# Every step holds a sample even at 125 Hz, and a QRS spans several.
STEP_NS = 10_000_000
STEPS = 500
HEIGHT = 100
# The mean over about a beat is the wandering baseline.
_WANDER_STEPS = 81
# The eraser that runs ahead of the pen.
_BLANK_STEPS = 20
# Smaller signals are not magnified, so that noise cannot look like a heartbeat.
_LEAST_HEIGHT_COUNTS = ECG_COUNTS_PER_MV * 0.3


class Trace:
    def __init__(self) -> None:
        self._blocks: deque[SampleBlock] = deque()

    def add(self, block: SampleBlock) -> None:
        if block.lead_off:
            self.clear()
        elif block.times_ns.size:
            self._blocks.append(block)
            while self._blocks[0].times_ns[-1] < block.times_ns[-1] - STEPS * STEP_NS:
                self._blocks.popleft()

    def clear(self) -> None:
        self._blocks.clear()

    def sweep(self) -> list[int | None]:
        """Heights within ±HEIGHT, or None for no sample. Each keeps its place, as on a bedside monitor."""
        heights: list[int | None] = [None] * STEPS
        if not self._blocks:
            return heights
        steps, counts = self._means()
        padded = np.pad(counts, _WANDER_STEPS // 2, mode="mean", stat_length=_WANDER_STEPS)
        counts = counts - np.convolve(padded, np.full(_WANDER_STEPS, 1 / _WANDER_STEPS), "valid")
        # Whole powers of √2, so that the picture does not breathe with every beat.
        full_counts = 2 ** (np.ceil(2 * np.log2(max(np.abs(counts).max(), _LEAST_HEIGHT_COUNTS))) / 2)
        for step, count in zip(steps.tolist(), counts.tolist(), strict=True):
            heights[step % STEPS] = round(HEIGHT * count / float(full_counts))
        return heights

    def _means(self) -> tuple[Ints, Ints]:
        steps = np.concatenate([block.times_ns for block in self._blocks]) // STEP_NS
        counts = np.concatenate([block.counts[0] for block in self._blocks]).astype(np.int64)
        shown = steps > steps[-1] - STEPS + _BLANK_STEPS
        steps, firsts, sizes = np.unique(steps[shown], return_index=True, return_counts=True)
        return steps, np.add.reduceat(counts[shown], firsts) // sizes
