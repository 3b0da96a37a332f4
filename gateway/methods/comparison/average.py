"""A window's averaged beat, 500 ms to each side of R, without its least likely beats (Shandhi 2022)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gateway.beats.bands import Band
from gateway.beats.fixed import Ints, divide_round
from gateway.messages.reasons import Reason
from gateway.windows.chest import Chest, with_magnitude
from gateway.windows.segments import all_within, average_beats, cut_beats
from gateway.windows.withheld import WithheldError

BAND = Band(1, 40)
HALF_MS = 500

_COMPONENTS = 3
_OUTLIER_PCT = 10
# With fewer, three components describe every beat and none is less likely than another.
_MIN_BEATS = 8


@dataclass(frozen=True, eq=False)
class Average:
    """Signals are the axes and then their magnitude, in Q9 mg, and R is at index HALF_MS.

    Attributes:
        counts: The average, as (signals, milliseconds).
        systoles: The beats that were kept for its second half, as (signals, beats, milliseconds).
    """

    counts: Ints
    systoles: Ints


def average_chest(chest: Chest) -> Average:
    """Outliers are chosen for each signal and each half apart, or systole would decide for diastole."""
    r_ms = chest.clean_beats().r_ms
    r_ms = r_ms[all_within(chest.scg.present, r_ms - HALF_MS, r_ms)]
    if len(r_ms) < _MIN_BEATS:
        raise WithheldError(Reason.TOO_FEW_BEATS)
    diastoles, systoles = (
        drop_outliers(with_magnitude(cut_beats(chest.band(BAND), r_ms, start_ms, start_ms + HALF_MS)))
        for start_ms in (-HALF_MS, 0)
    )
    return Average(np.hstack((average_beats(diastoles), average_beats(systoles))), systoles)


def drop_outliers(beats: Ints) -> Ints:
    """Keep the likeliest 90 % of each signal's beats, in their order. Both are (signals, beats, span)."""
    count = beats.shape[1]
    dropped = int(divide_round(np.array(count * _OUTLIER_PCT), 100))
    kept = np.sort(np.argsort(_unlikeliness(beats), kind="stable")[:, : count - dropped])
    return beats[np.arange(len(beats))[:, None], kept]


def _unlikeliness(beats: Ints) -> NDArray[np.float64]:
    """Rises as a beat's density falls under one Gaussian fitted to the first principal components.

    The eigenvectors of the beats' products with each other are their component scores at equal variance, so
    the sum of their squares is the Mahalanobis distance, but for a factor.
    """
    centred = beats - beats.mean(axis=1, keepdims=True)
    _, scores = np.linalg.eigh(centred @ centred.swapaxes(1, 2))
    distances: NDArray[np.float64] = (scores[..., -_COMPONENTS:] ** 2).sum(axis=-1)
    return distances
