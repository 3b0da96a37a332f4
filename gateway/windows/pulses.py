"""A recorder's calibration pulses, whose edges the detector takes for beats.

They are told by their form, and never by regularity alone: a paced heart keeps time as well as they do.
Each edge is a step from one level stretch to another, where the steep edge of a QRS turns straight back,
and there is no wave between the steps.
"""

import numpy as np
from numpy.typing import NDArray

from gateway.beats.fixed import Ints
from gateway.samples import ECG_COUNTS_PER_MV
from gateway.windows.segments import cut_beats
from gateway.windows.trace import STEP_MS, Trace

# The low-pass filter spreads an edge over this long to each side. A level stretch follows, up to the second.
_EDGE_MS = 20
_LEVEL_MS = 40
# An edge makes most of its step within this time of its middle, which a tremor or a flutter does not.
_CORE_MS = 8
_CORE_PCT = 60
# The usual pulse has 1 mV.
_LEAST_STEP_COUNTS = ECG_COUNTS_PER_MV // 10
# As shares of a step: the sag of a level stretch behind a recorder's high-pass, and the spread of steps.
_SAG_PCT = 20
_SAME_SIZE_PCT = 20
# A paced complex can be nearly square, but a T wave of more than this share follows it.
_RIPPLE_PCT = 12
# A sample at the lowest rate, on each of two edges.
_SAME_PERIOD_MS = 16
# Three pulses, up and down.
_STEPS_IN_A_ROW = 6
# Marks fall this far from an edge, and the band rings as long.
_MARGIN_MS = 200


def find_pulses(trace: Trace) -> NDArray[np.bool_]:
    """Mark the milliseconds that lie in a train of pulses."""
    pulsing = np.zeros(len(trace.smooth), dtype=np.bool_)
    times_ms, sizes = _find_steps(trace.smooth)
    undone = 100 * np.abs(sizes[1:] + sizes[:-1]) <= _SAME_SIZE_PCT * np.abs(sizes[1:])
    periods_ms = times_ms[2:] - times_ms[:-2]
    for first in range(len(times_ms) - _STEPS_IN_A_ROW + 1):
        last = first + _STEPS_IN_A_ROW - 1
        if not undone[first:last].all() or np.ptp(periods_ms[first : last - 1]) > _SAME_PERIOD_MS:
            continue
        if all(_is_bare(trace.smooth[times_ms[i] : times_ms[i + 1]], sizes[i]) for i in range(first, last)):
            pulsing[max(times_ms[first] - _MARGIN_MS, 0) : times_ms[last] + _MARGIN_MS] = True
    return pulsing


def _is_bare(between: Ints, size: int) -> bool:
    """Whether a stretch between two steps holds no wave. It may sag, but does not go both up and down."""
    level = between[_EDGE_MS:-_EDGE_MS:STEP_MS]
    rise = (level - np.minimum.accumulate(level)).max(initial=0)
    fall = (np.maximum.accumulate(level) - level).max(initial=0)
    return bool(100 * min(rise, fall) <= _RIPPLE_PCT * abs(size))


def _find_steps(smooth: Ints) -> tuple[Ints, Ints]:
    """The time and the signed size of each edge that has a level stretch on both sides."""
    coarse = smooth[::STEP_MS]
    slopes = np.abs(coarse[2:] - coarse[:-2])
    inner = slopes[1:-1]
    steepest = (inner > slopes[:-2]) & (inner >= slopes[2:]) & (4 * inner >= _LEAST_STEP_COUNTS)
    times_ms = STEP_MS * (2 + np.flatnonzero(steepest))
    times_ms = times_ms[(times_ms >= _LEVEL_MS) & (times_ms < len(smooth) - _LEVEL_MS)]
    before = cut_beats(smooth, times_ms, -_LEVEL_MS, 1 - _EDGE_MS, STEP_MS)
    after = cut_beats(smooth, times_ms, _EDGE_MS, _LEVEL_MS + 1, STEP_MS)
    sizes = after[:, 0] - before[:, -1]
    sags = np.maximum(np.ptp(before, axis=1), np.ptp(after, axis=1))
    steps = (np.abs(sizes) >= _LEAST_STEP_COUNTS) & (100 * sags <= _SAG_PCT * np.abs(sizes))
    steps &= 100 * np.abs(smooth[times_ms + _CORE_MS] - smooth[times_ms - _CORE_MS]) >= _CORE_PCT * np.abs(
        sizes
    )
    return times_ms[steps], sizes[steps]
