"""The heart rate from the accelerometer. It never looks at the ECG, so it stands in when that fails."""

from typing import ClassVar

import numpy as np

from gateway.messages.quantities import SCG_HEART_RATE, Quantity
from gateway.messages.reasons import Reason
from gateway.methods.method import Context, Findings
from gateway.methods.scg_rate.matching import TICK_MS, TICKS_PER_S, Flags, Floats, find_likeness, running_mean
from gateway.methods.scg_rate.rate import find_rate
from gateway.windows.chest import MOVING_COUNTS, QUALITY_BAND
from gateway.windows.window import Window
from gateway.windows.withheld import WithheldError

# Five beats at the slowest rate. In less, noise repeats too easily.
_MIN_TICKS = 10 * TICKS_PER_S
# Of a second. Single lost samples are bridged well enough.
_MAX_MISSING_SHARE = 0.2


class ScgHeartRate:
    name: ClassVar[str] = "scg_heart_rate"
    quantities: ClassVar[tuple[Quantity, ...]] = (SCG_HEART_RATE,)

    def analyse(self, window: Window, context: Context, findings: Findings) -> None:
        axes, usable = take_vibration(window)
        likeness = find_likeness(axes, usable)
        rate_bpm = None if likeness is None else find_rate(likeness, usable, len(axes))
        if rate_bpm is None:
            raise WithheldError(Reason.UNCLEAR_VIBRATION)
        findings.measure(SCG_HEART_RATE, rate_bpm)


def take_vibration(window: Window) -> tuple[Floats, Flags]:
    """The working axes, and the ticks at which the chest was still and its samples are there."""
    chest = window.need_chest()
    band = chest.band(QUALITY_BAND)[:, window.span][:, ::TICK_MS]
    if band.shape[1] < _MIN_TICKS:
        raise WithheldError(Reason.TOO_FEW_BEATS)
    # Steps repeat as well as beats do, and at a heart's rate.
    if chest.gait.count_steps(window.span):
        raise WithheldError(Reason.MOTION)
    axes = band[np.ptp(band, axis=1) > 0].astype(np.float64)
    missing = (~chest.scg.present[window.span][::TICK_MS]).astype(np.float64)
    whole = running_mean(missing, TICKS_PER_S) <= _MAX_MISSING_SHARE
    still = running_mean((axes**2).sum(axis=0), TICKS_PER_S) < MOVING_COUNTS**2
    if not len(axes):
        raise WithheldError(Reason.SCG_FAULT)
    if (whole & still).sum() < _MIN_TICKS:
        raise WithheldError(Reason.GAP if still.all() else Reason.MOTION)
    return axes, whole & still
