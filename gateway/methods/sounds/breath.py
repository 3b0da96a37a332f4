"""The breathing rate from the loudness of breath sounds. It has been tested on simulated breaths only."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gateway.methods.sounds.filters import Floats, autocorrelate, butterworth_gain, smooth
from gateway.samples import NS_PER_S, SampleBlock

BREATH_BAND_HZ = (150, 1000)

_TICK_S = 0.05
# Two of the slowest breaths.
_MIN_S = 20
_SHORTEST_S, _LONGEST_S = 1.5, 10
# Heart sounds and murmurs reach into the band, but leave the quietest part of any 0.55 s free.
_STRETCH_TICKS = 11
_FREE_TICKS = 5
# Breathing in must be twice as loud as the pause, and the loudness must repeat closely.
_MIN_DEPTH = 2
_MIN_LIKENESS = 0.6
# The loudness repeats after two breaths as well as after one, so the first peak this near the best is taken.
_NEARLY_BEST = 0.8


def find_breath_rate(samples: SampleBlock, rate_hz: float) -> float | None:
    """Breaths a minute, or None unless they are clearly heard.

    A breath is heard twice, going in and, more softly, going out. The spectrum may peak at twice the rate,
    so the period comes from the autocorrelation.
    """
    if len(samples.times_ns) < _MIN_S * rate_hz:
        return None
    loudness = _find_loudness(samples, rate_hz)
    quiet, loud = np.percentile(loudness, (10, 90))
    if loud <= _MIN_DEPTH * quiet:
        return None
    # Capped, or one cough would outweigh every breath.
    likeness = autocorrelate(np.minimum(loudness, loud))[: round(_LONGEST_S / _TICK_S) + 2]
    likeness *= len(loudness) / (len(loudness) - np.arange(len(likeness)))
    peaks = 1 + np.flatnonzero((likeness[1:-1] > likeness[:-2]) & (likeness[1:-1] >= likeness[2:]))
    if not len(peaks) or likeness[peaks].max() < _MIN_LIKENESS:
        return None
    lag = peaks[(likeness[peaks] >= _NEARLY_BEST * likeness[peaks].max()).argmax()]
    before, here, after = likeness[lag - 1 : lag + 2]
    period_s = _TICK_S * float(lag + (before - after) / (2 * (before - 2 * here + after)))
    return 60 / period_s if period_s >= _SHORTEST_S else None


def _find_loudness(samples: SampleBlock, rate_hz: float) -> Floats:
    """The band's amplitude at each tick, without the heart. A gap is bridged by a line."""
    length = round(_TICK_S * rate_hz)
    frames = samples.counts[0, : len(samples.times_ns) // length * length].reshape(-1, length)
    spectra = np.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * np.hanning(length))
    gain = butterworth_gain(
        np.arange(spectra.shape[1], dtype=np.float64) * (rate_hz / length), BREATH_BAND_HZ
    )
    times_s = (samples.times_ns[::length][: len(frames)] - samples.times_ns[0]) / NS_PER_S
    amplitudes = np.interp(
        np.arange(0, times_s[-1], _TICK_S), times_s, np.linalg.norm(spectra * gain, axis=1)
    )
    free = np.sort(sliding_window_view(amplitudes, _STRETCH_TICKS))[:, :_FREE_TICKS].mean(axis=1)
    return smooth(free, _STRETCH_TICKS)
