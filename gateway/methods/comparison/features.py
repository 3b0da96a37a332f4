"""How the present beat differs from the baseline's: the paper's 24 distances, and features with a sign."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from gateway.beats.fixed import Ints, hold_ends
from gateway.methods.comparison.average import HALF_MS
from gateway.methods.comparison.warping import align
from gateway.samples import SCG_COUNTS_PER_MG
from gateway.windows.chest import SIGNALS

# In ms from R.
SPANS_MS = {
    "diastole": (-500, 0),
    "early_diastole": (-500, -200),
    "late_diastole": (-200, 0),
    "systole": (0, 500),
    "early_systole": (25, 150),
    "late_systole": (200, 500),
}
_PARTS = tuple(f"{signal}_{span}" for signal, span in product(SIGNALS, SPANS_MS))
_SLICES = tuple(slice(HALF_MS + start_ms, HALF_MS + stop_ms) for start_ms, stop_ms in SPANS_MS.values())

PAPER_FEATURES = tuple(f"{part}_dtw_mg" for part in _PARTS)
# Each is positive when the present is later, larger or faster than the baseline.
SIGNED_FEATURES = (
    *(f"{part}_lag_ms" for part in _PARTS),
    *(f"{part}_gain_db" for part in _PARTS),
    *(f"{span}_shift_ms" for span in SPANS_MS),
    "heart_rate_change_bpm",
)

# About as far as valve events move at rest. A longer reach mostly finds the neighbouring oscillation.
_REACH_MS = 30


def compare_beats(present: Ints, resting: Ints, rate_change_bpm: float) -> dict[str, float]:
    """PAPER_FEATURES and SIGNED_FEATURES, from two averaged beats of all four SIGNALS."""
    pairs = [(now[span], then[span]) for now, then in zip(present, resting, strict=True) for span in _SLICES]
    warps = align(pairs)
    values = (
        *(warp.distance / len(now) / SCG_COUNTS_PER_MG for warp, (now, _) in zip(warps, pairs, strict=True)),
        *(warp.lag for warp in warps),
        *(_gain_db(now, then) for now, then in pairs),
        *_shifts_ms(present[:-1], resting[:-1]),
        rate_change_bpm,
    )
    return dict(zip(PAPER_FEATURES + SIGNED_FEATURES, values, strict=True))


def _gain_db(present: Ints, resting: Ints) -> float:
    # The one keeps the ratio finite for a dead axis.
    return 10 * math.log10((int(present @ present) + 1) / (int(resting @ resting) + 1))


def _shifts_ms(present: Ints, resting: Ints) -> Iterator[float]:
    """For each span, the one delay of all three axes at which the present is nearest to the baseline."""
    padded = hold_ends(present, _REACH_MS, _REACH_MS).astype(np.float64)
    powers, reference = (padded**2).sum(axis=0), resting.astype(np.float64)
    for span in _SLICES:
        reach = slice(span.start, span.stop + 2 * _REACH_MS)
        products = sum(map(np.correlate, padded[:, reach], reference[:, span]))
        energies = np.correlate(powers[reach], np.ones(span.stop - span.start))
        yield float(np.argmin(energies - 2 * products) - _REACH_MS)
