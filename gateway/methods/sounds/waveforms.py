"""Cutting the heart band into cycles, and how well they repeat."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gateway.beats.fixed import Ints
from gateway.methods.sounds.filters import Floats, autocorrelate

# A breath moves a heart sound against R, and against its own envelope, by up to a wavelength.
_SHIFT_MS = 15
# The paper drops a cycle whose side lobes are half again as large, or half as large, as usual.
_SIDE_LOBE_TOLERANCE = 0.5
# A cycle with twice the usual amplitude holds something besides the heart.
_OUTLIER_ENERGY_RATIO = 4


def cut(values: Floats, times_ms: Ints, start_ms: int, stop_ms: int) -> Floats:
    """A row for each time. Past an end, the value at that end is held."""
    return values.take(times_ms[:, None] + np.arange(start_ms, stop_ms), mode="clip")


def cut_aligned(band: Floats, times_ms: Ints, start_ms: int, stop_ms: int) -> Floats:
    """Like `cut`, with each row moved a little to fit the row that the others fit best."""
    wide = cut(band, times_ms, start_ms - _SHIFT_MS, stop_ms + _SHIFT_MS)
    shifted = sliding_window_view(wide, stop_ms - start_ms, axis=1)
    rows = _normalise(shifted[:, _SHIFT_MS])
    typical = rows[np.abs(rows @ rows.T).sum(axis=1).argmax()]
    aligned: Floats = shifted[np.arange(len(rows)), (shifted @ typical).argmax(axis=1)]
    return aligned


def drop_bad(cycles: Floats) -> Floats:
    """Keep the cycles whose autocorrelation has the usual side lobes, unless they are far too loud."""
    side_lobes, energies = np.abs(autocorrelate(cycles)).sum(axis=1), (cycles**2).sum(axis=1)
    usual = np.abs(side_lobes - np.median(side_lobes)) <= _SIDE_LOBE_TOLERANCE * np.median(side_lobes)
    kept: Floats = cycles[usual & (energies <= _OUTLIER_ENERGY_RATIO * np.median(energies))]
    return kept


def correlate_with_median(cycles: Floats) -> Floats:
    return _normalise(cycles) @ _normalise(np.median(cycles, axis=0))


def _normalise(rows: Floats) -> Floats:
    rows = rows - rows.mean(axis=-1, keepdims=True)
    normalised: Floats = rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), np.finfo(float).tiny)
    return normalised
