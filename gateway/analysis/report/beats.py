"""A bounded sample of a recording's averaged beats, which the analysis itself does not keep."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gateway.analysis.summary import Analysis
from gateway.messages.estimates import WindowEstimates
from gateway.messages.quantities import PEP, VET
from gateway.methods.valves.waves import sound_level
from gateway.samples import SCG_COUNTS_PER_MG
from gateway.windows.systole import average_best_beats
from gateway.windows.window import Window
from gateway.windows.withheld import WithheldError

_MOST_BEATS = 40
_SHOWN_MS = 700


@dataclass(frozen=True, eq=False)
class ShownBeat:
    """A sample for each millisecond from R. `sound_db` is None where the rate is too low for it."""

    count: int
    motion_mg: NDArray[np.float64]
    sound_db: NDArray[np.float64] | None


class BeatSampler:
    """Watches the windows. Each time that it is full it drops every other beat, so they stay spread."""

    def __init__(self) -> None:
        self.by_start_s: dict[float, ShownBeat] = {}
        self._stride = 1
        self._seen = 0

    def __call__(self, window: Window) -> None:
        with suppress(WithheldError):
            window.need_chest().clean_beats()
            self._seen += 1
            if (self._seen - 1) % self._stride == 0:
                self.by_start_s[window.start_ms / 1000] = _show(window)
        if len(self.by_start_s) > _MOST_BEATS:
            self.by_start_s = dict(list(self.by_start_s.items())[::2])
            self._stride *= 2


def typical_window(analysis: Analysis, beats: Mapping[float, ShownBeat]) -> WindowEstimates | None:
    """The window with a kept beat whose valve events are the most complete and the nearest the median."""

    def distance(window: WindowEstimates) -> tuple[int, float]:
        pairs = [(window.estimates[q.name].value, analysis.summary[q.name].value) for q in (PEP, VET)]
        gaps_ms = [abs(a - b) for a, b in pairs if isinstance(a, float) and isinstance(b, float)]
        return -len(gaps_ms), sum(gaps_ms)

    return min((window for window in analysis.windows if window.start_s in beats), key=distance, default=None)


def _show(window: Window) -> ShownBeat:
    chest = window.need_chest()
    beat = average_best_beats(chest)
    length_ms = min(_SHOWN_MS, int(np.median(beat.beats.rr_ms)))
    sound_db = None
    with suppress(WithheldError):
        level = sound_level(chest, length_ms).mean(axis=0)
        sound_db = 10 / np.log(10) * (level - level.min())
    return ShownBeat(len(beat.beats.r_ms), beat.counts[:length_ms] / SCG_COUNTS_PER_MG, sound_db)
