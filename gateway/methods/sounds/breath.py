"""The breathing rate from the loudness of breath sounds.

A breath is heard twice, going in and going out, so its loudness alone often repeats at twice the rate. The
two differ in colour, however. So several bands are followed, and their small differences are raised to the
level of what they share.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gateway.methods.sounds.filters import Floats, smooth
from gateway.samples import NS_PER_S, SampleBlock

BREATH_BAND_HZ = (60, 1000)

_EDGES_HZ = np.array((BREATH_BAND_HZ[0], 140, 220, 300, 400, 500, 620, 740, 860, BREATH_BAND_HZ[1]))
_TICK_S = 0.05
# Two of the slowest breaths.
_MIN_S = 20
# Of a frame's power. Below it a band holds only what leaks from the others.
_LEAKING_SHARE = 1e-6
# How much a frame's log power changes over 60 Hz. Breath, like any noise, gives 1.4, and a voice 3.
_MAX_RIPPLE = 1.8
_RIPPLE_BINS = 3
# Heart sounds and rubbing reach into the bands, but leave the quieter part of any 0.55 s free.
_STRETCH_TICKS = 11
_FREE_TICKS = 7
_SMOOTHING_TICKS = 9
# Longer than the slowest breath.
_DRIFT_TICKS = 301
# The standard deviation of a band's log power. Steady noise reaches 0.25, and throbbing noise 0.47.
_MIN_DEPTH = 0.5
# Times the usual size. One cough would otherwise outweigh every breath.
_LOUDEST_RATIO = 2

# Steps of 0.15 /min. The search goes past the range, so that a rate outside it is not taken for its edge.
_POINTS = 8192
_RATES_PER_MIN = np.fft.rfftfreq(_POINTS, _TICK_S / 60)
_SEARCHED = np.flatnonzero((_RATES_PER_MIN >= 4.5) & (_RATES_PER_MIN <= 50))
_SLOWEST_PER_MIN, _FASTEST_PER_MIN = 5.8, 41
# A steady rate spreads this far to each side in 30 s.
_REACH_PER_MIN = 2.5
# A rate counts the power at twice itself, up to this many times its own. With no limit, half of it would tie.
_MAX_OVERTONE_RATIO = 2.5

# `python -m tests.tuning breath_sounds` repeats the choice of these three.
# Of the strongest pattern's variance: a difference between bands that is fainter is not raised in full.
_FLOOR_SHARE = 0.003
# Of all variance, what the rate must explain in 30 s. Chance explains more of a shorter time.
_MIN_EXPLAINED = 0.18
# Of that, what any other rate may explain.
_MAX_RIVAL_SHARE = 0.8


def find_breath_rate(samples: SampleBlock, rate_hz: float) -> float | None:
    """Breaths a minute, or None unless they are clearly heard."""
    levels = find_levels(samples, rate_hz)
    return None if levels is None else find_rate(levels)


def find_levels(samples: SampleBlock, rate_hz: float) -> Floats | None:
    """Each band's log power at each tick, without the heart and without drift. A gap is bridged by a line.

    None if the sound is too short, or is a voice.
    """
    if len(samples.times_ns) < _MIN_S * rate_hz:
        return None
    length = round(_TICK_S * rate_hz)
    frames = samples.counts[0, : len(samples.times_ns) // length * length].reshape(-1, length)
    edges = np.rint(_EDGES_HZ * length / rate_hz).astype(int)
    spectra = np.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * np.hanning(length))
    powers = np.abs(spectra[:, : edges[-1]]) ** 2
    floors = _LEAKING_SHARE * powers.sum(axis=1, keepdims=True) + 1
    if _measure_ripple((powers + floors)[:, edges[1] : edges[-3]]) > _MAX_RIPPLE:
        return None
    times_s = (samples.times_ns[::length][: len(frames)] - samples.times_ns[0]) / NS_PER_S
    ticks_s, levels = np.arange(0, times_s[-1], _TICK_S), []
    for band in np.log(np.add.reduceat(powers, edges[:-1], axis=1) + floors).T:
        stretches = sliding_window_view(np.interp(ticks_s, times_s, band), _STRETCH_TICKS)
        free = np.sort(stretches)[:, :_FREE_TICKS].mean(axis=1)
        level = smooth(free, _SMOOTHING_TICKS) - smooth(free, _DRIFT_TICKS)
        levels.append(level - level.mean())
    return np.array(levels)


def find_rate(levels: Floats) -> float | None:
    if levels.std(axis=1).max() < _MIN_DEPTH:
        return None
    shares = _explain(_whiten(levels))
    own, rates = shares[_SEARCHED], _RATES_PER_MIN[_SEARCHED]
    explained = own + np.minimum(shares[2 * _SEARCHED], _MAX_OVERTONE_RATIO * own)
    best = int(explained.argmax())
    rival = explained[np.abs(rates - rates[best]) > _REACH_PER_MIN].max()
    needed = _MIN_EXPLAINED * max(1, 29 / (levels.shape[1] * _TICK_S))
    if explained[best] < needed or rival > _MAX_RIVAL_SHARE * explained[best]:
        return None
    return float(rates[best]) if _SLOWEST_PER_MIN <= rates[best] <= _FASTEST_PER_MIN else None


def _measure_ripple(powers: Floats) -> float:
    """Of the louder frames, and without what they share, which is the microphone's colour or a hum."""
    totals = powers.sum(axis=1)
    logs = np.log(powers[totals >= np.median(totals)])
    logs -= logs.mean(axis=0)
    return float(np.abs(logs[:, _RIPPLE_BINS:] - logs[:, :-_RIPPLE_BINS]).mean())


def _whiten(levels: Floats) -> Floats:
    variances, patterns = np.linalg.eigh(levels @ levels.T)
    white = patterns.T @ levels / np.sqrt(variances + _FLOOR_SHARE * variances[-1])[:, None]
    sizes = np.linalg.norm(white, axis=0)
    white /= np.maximum(sizes, _LOUDEST_RATIO * np.median(sizes) + np.finfo(float).tiny)
    centred: Floats = white - white.mean(axis=1, keepdims=True)
    return centred


def _explain(signals: Floats) -> Floats:
    """For each rate, the share of the variance that a sine at that rate holds."""
    taper = np.sqrt(1 - np.linspace(-1, 1, signals.shape[1]) ** 2)
    powers = (np.abs(np.fft.rfft(signals * taper, _POINTS)) ** 2).sum(axis=0)
    shares: Floats = 2 * powers / taper.sum() ** 2 / (signals**2).mean(axis=1).sum()
    return shares
