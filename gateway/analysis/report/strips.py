"""Stretches of a recording worth looking at: a good one, and one for each fault of the signal."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gateway.analysis.summary import Analysis
from gateway.messages.estimates import WindowEstimates
from gateway.messages.quantities import HEART_RATE, HEART_SOUND_RATE, PEP
from gateway.messages.reasons import Reason, explain
from gateway.samples import ECG_COUNTS_PER_MV, FULL_SCALE, NS_PER_S, SCG_COUNTS_PER_MG, SampleBlock, Stream
from gateway.sources.files import Recording

_GOOD_S = 8
_MOST_FAULTS = 3
# What these say is that a channel is lacking, which no picture adds to.
_NOT_FAULTS = (Reason.NO_ECG, Reason.NO_SCG, Reason.NO_SOUND, Reason.RATE_TOO_LOW)
_COUNTS_PER_UNIT = {Stream.ECG: ECG_COUNTS_PER_MV, Stream.SCG: SCG_COUNTS_PER_MG, Stream.SOUND: FULL_SCALE}


@dataclass(frozen=True, eq=False)
class Trace:
    """Unfiltered samples about their median. A gap is a NaN, so that no line is drawn across it."""

    times_s: NDArray[np.float64]
    values: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Strip:
    caption: str
    start_s: float
    end_s: float
    traces: dict[Stream, Trace]


def choose_strips(recording: Recording, analysis: Analysis) -> list[Strip]:
    if not analysis.windows:
        return []
    best = max(analysis.windows, key=_count_measured)
    strips = []
    if _count_measured(best):
        start_s = max(best.start_s, (best.start_s + best.end_s - _GOOD_S) // 2)
        strips.append(read_strip(recording, "A good stretch", start_s, min(start_s + _GOOD_S, best.end_s)))
    faults: dict[str, WindowEstimates] = {}
    for window in analysis.windows:
        for quantity in (HEART_RATE, PEP, HEART_SOUND_RATE):
            reason = window.estimates[quantity.name].reason
            if reason and reason not in _NOT_FAULTS:
                faults.setdefault(reason, window)
                break
    for reason, window in list(faults.items())[:_MOST_FAULTS]:
        strips.append(read_strip(recording, f"Withheld, as {explain(reason)}", window.start_s, window.end_s))
    return [strip for strip in strips if strip.traces]


def _count_measured(window: WindowEstimates) -> int:
    return sum(estimate.evidence == "measured" for estimate in window.estimates.values())


def read_strip(recording: Recording, caption: str, start_s: float, end_s: float) -> Strip:
    blocks = list(recording.blocks(start_s, end_s))
    traces = {}
    for stream, rate_hz in recording.info.rates_hz.items():
        if own := [block for block in blocks if block.stream is stream]:
            traces[stream] = _trace(own, start_s, rate_hz)
    return Strip(caption, start_s, end_s, traces)


def _trace(blocks: list[SampleBlock], start_s: float, rate_hz: float) -> Trace:
    times_s = start_s + np.concatenate([block.times_ns for block in blocks]) / NS_PER_S
    values = np.concatenate([block.counts[-1] for block in blocks]) / _COUNTS_PER_UNIT[blocks[0].stream]
    breaks = np.flatnonzero(np.diff(times_s) > 1.5 / rate_hz) + 1
    return Trace(
        np.insert(times_s, breaks, times_s[breaks - 1]), np.insert(values - np.median(values), breaks, np.nan)
    )
