"""How far each moment of the heart band stands out as a sound, whatever the gain."""

import numpy as np
from numpy.typing import NDArray

from gateway.beats.fixed import Ints
from gateway.methods.sounds.filters import Floats, denoise, smooth
from gateway.methods.sounds.waveforms import cut

FRAME_MS = 20

# Denoising erases a faint S2 together with the noise, so a little of what it removed is kept.
_KEPT_SHARE = 0.1
# About the length of a heart sound.
_SMOOTHING_MS = 55
# A sound is set against its own cycle, which a murmur fills, and against the cycles around it.
_BACKGROUNDS_MS = (500, 1500)
# Heart sounds fill at least a tenth of the time, so this percentile is a modest one's height.
_SOUND_PERCENTILE = 90


def find_power(band: Floats, present: NDArray[np.bool_]) -> Floats:
    """Each millisecond's smoothed power. A gap gets the usual level, or its edges would stand out."""
    power = smooth((denoise(band) + _KEPT_SHARE * band) ** 2, _SMOOTHING_MS)
    return np.where(present, power, np.median(power[present])) + 1


def find_salience(power: Floats) -> Floats:
    """For each frame: 0 at the background and towards 1 at a sound. A knock gets no more than S1 does."""
    level = np.log(power[::FRAME_MS])
    rise = sum(level - smooth(level, length_ms // FRAME_MS) for length_ms in _BACKGROUNDS_MS)
    height = max(float(np.percentile(rise, _SOUND_PERCENTILE)), np.finfo(float).eps)
    salience: Floats = np.tanh(np.maximum(rise / height, -1))
    return salience


def find_loudness(band: Floats) -> Floats:
    """Each millisecond's log power without denoising, which would make peaks of steady noise."""
    return np.log(smooth(band**2, _SMOOTHING_MS) + 1)


def measure_fall(loudness: Floats, times_ms: Ints, after_ms: int) -> float:
    """How much louder these moments usually are than those this long before and after them."""
    around = cut(loudness, times_ms, -after_ms, after_ms + 1)
    return float(np.median(around[:, after_ms] - (around[:, 0] + around[:, -1]) / 2))
