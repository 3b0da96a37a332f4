"""The paper's heart rate: the mean distance between tall peaks of the denoised envelope.

The peaks are at least 0.5 s apart, so it cannot exceed 120 beats/min, and it does not tell S1 from S2.
"""

import numpy as np

from gateway.beats.fixed import Ints
from gateway.methods.sounds.filters import Floats, denoise

_MIN_DISTANCE_MS = 500
_MIN_PROMINENCE_SHARE = 0.5


def find_paper_peaks(band: Floats) -> Ints:
    denoised = denoise(band)
    # The magnitude of the analytic signal, whose spectrum is the positive half, doubled.
    envelope = np.abs(np.fft.ifft(2 * np.fft.rfft(denoised), len(denoised)))
    return pick_peaks(envelope, _MIN_PROMINENCE_SHARE * denoised.max(), _MIN_DISTANCE_MS)


def pick_peaks(envelope: Floats, min_prominence: float, min_distance: int) -> Ints:
    """Of the prominent peaks of a positive signal, keep the tallest first, as MATLAB's findpeaks does."""
    inner = envelope[1:-1]
    peaks = 1 + np.flatnonzero((inner > envelope[:-2]) & (inner >= envelope[2:]) & (inner >= min_prominence))
    kept: list[int] = []
    for peak in peaks[np.argsort(-envelope[peaks], kind="stable")]:
        is_apart = all(abs(peak - other) >= min_distance for other in kept)
        if is_apart and min(_depth(envelope[peak:]), _depth(envelope[peak::-1])) >= min_prominence:
            kept.append(int(peak))
    return np.array(sorted(kept), dtype=np.int64)


def _depth(side: Floats) -> float:
    """How far the signal falls from its first value before it rises above it."""
    return float(side[0] - side[: (side > side[0]).argmax() or None].min())
