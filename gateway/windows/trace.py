"""A window's ECG, filtered once for all that judges its beats."""

from dataclasses import dataclass
from math import isqrt

import numpy as np
from numpy.typing import NDArray

from gateway.beats.ecg import BAND_REACH_MS, HIGH_PASS_REACH_MS, high_pass, low_pass
from gateway.beats.fixed import Ints, hold_ends
from gateway.beats.resample import Gridded

# Both signals end at 30 Hz, so every fourth millisecond is enough to compare shapes by.
STEP_MS = 4


@dataclass(frozen=True, eq=False)
class Trace:
    """Q4 microvolts on the 1 kHz grid.

    Attributes:
        smooth: Below 30 Hz. It drifts, but shows each wave at its true size and with its true sign.
        band: From 5 to 30 Hz. It does not drift, but has a false lobe on each side of a true one.
        present: False where the signals are not the patient's ECG.
    """

    smooth: Ints
    band: Ints
    present: NDArray[np.bool_]

    @classmethod
    def of(cls, ecg: Gridded) -> "Trace":
        smooth = low_pass(hold_ends(ecg.counts[0], BAND_REACH_MS, BAND_REACH_MS))
        return cls(smooth[HIGH_PASS_REACH_MS:-HIGH_PASS_REACH_MS], high_pass(smooth), ecg.present)


def sharpness(shape: Ints) -> int:
    """As `Peak.sharpness`, of the band at every STEP_MS for 72 ms to each side of a tip."""
    rises = (shape[6:] - shape[:-6]).astype(np.int64)
    return 100 * int(np.abs(shape[2:] - shape[:-2]).max()) // (isqrt(int(rises @ rises) // len(rises)) + 1)
