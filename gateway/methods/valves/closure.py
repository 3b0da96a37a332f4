"""Aortic closure as the second heart sound, in the SCG's sound band or from a microphone.

Ganti 2022 reads the averaged wave from 250 ms on. This reads each beat's energy, since a sound whose phase
varies cancels itself in an average, and looks where the heart rate puts closure.
`python -m tests.tuning closure` repeats the choice of the constants.
"""

import math
from dataclasses import dataclass

import numpy as np

from gateway.messages.reasons import Reason
from gateway.methods.sounds.sound import hear
from gateway.methods.valves.waves import MIN_EJECTION_MS, Floats, find_peaks, sound_energy, sound_level
from gateway.windows.segments import all_within
from gateway.windows.window import Window
from gateway.windows.withheld import WithheldError

# R to closure is about 400 ms at 60 beats/min, and goes with this power of the interval.
_USUAL_AT_1_S_MS = 400
_USUAL_POWER = 0.6
_RANGE = (0.7, 1.4)
# A burst counts for less the further it is from the usual time, by a bell this wide as a share of that.
_SPREAD = 0.12
# A valve's sound is over within this, so it stands above both flanks. A murmur does not.
_FLANK_MS = 60
# In standard errors across beats. Noise alone seldom reaches the first anywhere in the span.
_CLEAR = 4.5
# It reaches the second, as weighted, in one window of seven, and seldom at the same time in the next.
_FAINT = 1.75
_SAME_MS = 20
_MIN_BEATS = 8


@dataclass(frozen=True)
class Burst:
    """`clarity` is how far it stands out, in standard errors."""

    at_ms: int
    clarity: float


class ClosureFinder:
    """Places closure in the SCG of one patient's successive windows."""

    def __init__(self) -> None:
        self._previous: Burst | None = None

    def interrupt(self) -> None:
        self._previous = None

    def find(self, window: Window, opening_ms: int) -> int:
        """A faint burst waits for another window to confirm it, unless the recording has no other."""
        chest, previous = window.need_chest(), self._previous
        rr_ms = float(np.median(chest.clean_beats().rr_ms))
        burst = self._previous = find_burst(sound_level(chest, reach_ms(rr_ms)), rr_ms, opening_ms)
        if burst:
            confirmed = previous is not None and abs(previous.at_ms - burst.at_ms) <= _SAME_MS
            if burst.clarity >= _CLEAR or confirmed or (window.start_ms == 0 and window.last):
                return burst.at_ms
        raise WithheldError(Reason.UNCLEAR_CLOSURE)


def hear_closure(window: Window, opening_ms: int) -> int | None:
    """Closure by the microphone, in the SCG's clean beats. None if there is none, or it hears none."""
    try:
        sound = hear(window)
    except WithheldError:
        return None
    beats = window.need_chest().clean_beats()
    rr_ms = float(np.median(beats.rr_ms))
    r_ms = beats.r_ms[all_within(sound.present, beats.r_ms, beats.r_ms + reach_ms(rr_ms))]
    if len(r_ms) < _MIN_BEATS:
        return None
    band = np.rint(sound.heart_band[None]).astype(np.int64)
    burst = find_burst(np.log1p(sound_energy(band, r_ms, reach_ms(rr_ms))), rr_ms, opening_ms)
    return burst.at_ms if burst and burst.clarity >= _CLEAR else None


def reach_ms(rr_ms: float) -> int:
    """How much of each beat `find_burst` reads."""
    return _last_ms(rr_ms) + _FLANK_MS + 2


def find_burst(levels: Floats, rr_ms: float, opening_ms: int) -> Burst | None:
    """The likeliest burst in (beats, ms from R) of log energy, unless even that is less than faint."""
    usual_ms, last_ms = _usual_ms(rr_ms), _last_ms(rr_ms)
    first_ms = max(round(_RANGE[0] * usual_ms), opening_ms + MIN_EJECTION_MS)
    if first_ms >= last_ms:
        return None
    times_ms = np.arange(first_ms - 1, last_ms + 2)
    contrasts = levels[:, times_ms] - (levels[:, times_ms - _FLANK_MS] + levels[:, times_ms + _FLANK_MS]) / 2
    error = math.sqrt(contrasts.var(axis=0, ddof=1).mean() / len(contrasts))
    clarities = contrasts.mean(axis=0) / max(error, np.finfo(float).eps)
    weights = clarities * np.exp(-(((times_ms / usual_ms - 1) / _SPREAD) ** 2) / 2)
    peaks = find_peaks(clarities, 1, len(times_ms) - 2)
    clear = clarities[peaks] >= _CLEAR
    peaks = peaks[clear if clear.any() else weights[peaks] >= _FAINT]
    if not len(peaks):
        return None
    best = peaks[weights[peaks].argmax()]
    return Burst(int(times_ms[best]), float(clarities[best]))


def _usual_ms(rr_ms: float) -> float:
    return _USUAL_AT_1_S_MS * math.pow(rr_ms / 1000, _USUAL_POWER)


def _last_ms(rr_ms: float) -> int:
    """The far flank must end before the next beat's first sound."""
    return round(min(_RANGE[1] * _usual_ms(rr_ms), rr_ms - _FLANK_MS))
