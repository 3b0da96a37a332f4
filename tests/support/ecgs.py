"""Drawn ECGs, whose every wave is known to the millisecond."""

import numpy as np

# A wave is its time from R in ms, its width (a standard deviation) in ms, and its size in mV.
P, T = (-160, 22, 0.15), (280, 45, 0.3)
QRS = ((-25, 7, -0.1), (0, 10, 1.0), (28, 9, -0.25))
NORMAL = (P, *QRS, T)
WIDE = ((0, 28, -1.5), (260, 60, 0.6))


def draw(beats_ms, length_ms, waves=NORMAL):
    millivolts = np.zeros(length_ms)
    for beat_ms in beats_ms:
        near = np.arange(max(beat_ms - 700, 0), min(beat_ms + 700, length_ms))
        for after_ms, width_ms, size_mv in waves:
            millivolts[near] += size_mv * np.exp(-0.5 * ((near - beat_ms - after_ms) / width_ms) ** 2)
    return millivolts


def steady(length_ms=30_000, interval_ms=800, waves=NORMAL):
    beats_ms = np.arange(500, length_ms - 200, interval_ms)
    return beats_ms, draw(beats_ms, length_ms, waves)


def noise(length_ms, size_mv, seed=0):
    return np.random.default_rng(seed).normal(0, size_mv, length_ms)


def at_rate(millivolts, rate_hz):
    """A drawn ECG as a recorder of another rate would sample it."""
    return np.interp(np.arange(0, len(millivolts), 1000 / rate_hz), np.arange(len(millivolts)), millivolts)
