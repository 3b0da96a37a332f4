"""What tells an irregular rhythm: intervals with no pattern, and no P wave that repeats before each beat.

Neither is enough. Breathing and ectopic beats also vary the intervals, and noise also hides a P wave.
No feature depends on the lead's sign or on the ECG's size.
"""

import numpy as np

from gateway.methods.rhythm.beats import Floats, SortedBeats, median_change
from gateway.windows.segments import cut_beats
from gateway.windows.trace import STEP_MS

INTERVAL_FEATURES = (
    "beats_per_min",
    "interval_spread",
    "interval_change",
    "least_interval_change",
    "patterned_interval_change",
    "usual_interval_change",
    "unsteadiness",
    "commonest_interval_share",
    "interval_scatter",
    "interval_memory",
    "odd_shape_share",
)
P_WAVE_FEATURES = (
    "p_likeness",
    "near_p_likeness",
    "p_coherence",
    "p_size_db",
    "p_noise_db",
    "p_band_likeness",
)
FEATURES = INTERVAL_FEATURES + P_WAVE_FEATURES

# Intervals within this share of each other are the same.
_SAME = 0.04
# Where P lies before R: for any PR interval, and clear of the last T wave at a fast rate.
_P_SPAN_MS = (-280, -60)
_NEAR_P_SPAN_MS = (-190, -60)


def describe_rhythm(beats: SortedBeats) -> dict[str, float]:
    return dict(
        zip(FEATURES, map(float, (*_describe_intervals(beats), *_describe_p_waves(beats))), strict=True)
    )


def _describe_intervals(beats: SortedBeats) -> tuple[float | np.floating, ...]:
    intervals_ms = beats.intervals_ms
    logs = np.log(intervals_ms[np.isfinite(intervals_ms)])
    centred, apart = logs - np.median(logs), np.abs(logs[:, None] - logs)
    usual_ms = intervals_ms[np.isfinite(intervals_ms) & beats.usual & np.roll(beats.usual, 1)]
    steps = np.sort(np.abs(np.diff(logs)))
    # How near each pair of successive intervals comes to any other pair: a pattern repeats itself.
    pairs = np.maximum(apart[1:, 1:], apart[:-1, :-1]) + np.eye(len(logs) - 1)
    return (
        60_000 / np.exp(logs).mean(),
        np.median(np.abs(centred)),
        steps[len(steps) // 2],
        steps[len(steps) // 4],
        min(median_change(intervals_ms, lag) for lag in (1, 2, 3)),
        median_change(usual_ms, 1) if len(usual_ms) > 3 else median_change(intervals_ms, 2),
        beats.unsteadiness,
        (apart < _SAME).mean(axis=1).max(),
        np.median(pairs.min(axis=1)) * np.sqrt(len(pairs)),
        centred[1:] @ centred[:-1] / (centred @ centred + 1e-9),
        1 - beats.usual.mean(),
    )


def _describe_p_waves(beats: SortedBeats) -> tuple[float | np.floating, ...]:
    """On the usual beats with the longer intervals, in which P is furthest from the last T wave."""
    trace, intervals_ms = beats.trace, np.nan_to_num(beats.intervals_ms)
    r_ms = beats.r_ms[beats.usual & (intervals_ms >= 0.9 * np.median(intervals_ms[beats.usual]))]
    size = np.median(np.abs(cut_beats(trace.band, r_ms, -48, 48, STEP_MS)).max(axis=1)) + 1
    waves, near = (
        _level(cut_beats(trace.smooth, r_ms, *span, STEP_MS) / size) for span in (_P_SPAN_MS, _NEAR_P_SPAN_MS)
    )
    mean = np.median(waves, axis=0)
    power, noise = np.mean(mean**2) + 1e-6, np.median(((waves - mean) ** 2).mean(axis=1)) + 1e-6
    band = _level(cut_beats(trace.band, r_ms, _P_SPAN_MS[0], -90, STEP_MS) / size)
    return (
        _likeness(waves),
        _likeness(near),
        power / (power + noise),
        10 * np.log10(power),
        10 * np.log10(noise),
        _likeness(band),
    )


def _level(waves: Floats) -> Floats:
    """Without the mean and the slope, which drift and the tail of a T wave give."""
    ramp = np.linspace(-1, 1, waves.shape[1])
    level: Floats = waves - waves.mean(axis=1, keepdims=True) - np.outer(waves @ ramp / (ramp @ ramp), ramp)
    return level


def _likeness(waves: Floats) -> float:
    """The median correlation of two different beats' waves."""
    units = waves / (np.linalg.norm(waves, axis=1, keepdims=True) + 1e-9)
    pairs = (units @ units.T)[np.tri(len(units), k=-1, dtype=np.bool_)]
    return float(np.median(pairs)) if len(pairs) else 0.0
