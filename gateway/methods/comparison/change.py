"""The distance from the baseline, in units of the patient's own repeatability.

It is taken without warping, which would forgive the very shifts in timing that matter, and over systole
alone, because what precedes R changes with the heart rate.
"""

import math
from collections.abc import Sequence

import numpy as np

from gateway.beats.fixed import Ints
from gateway.methods.comparison.average import HALF_MS, Average
from gateway.methods.comparison.value import Baseline, Repeatability

# The edge of repeatability, squared, is a weighted sum of noise, drift and a share of the beat's own power.
# The share stands for the drift over minutes that a short baseline cannot show. The three were set together
# on the public valve patients, so that only the odd resting window falls outside, and never a run of them.
_NOISE_WEIGHT = 1.5
_DRIFT_WEIGHT = 5
_POWER_SHARE = 0.15
# One window shows no drift at all. It is given that of a patient who repeats worse than most.
_UNSEEN_DRIFT_SHARE = 0.03


def measure_change(present: Average, baseline: Baseline) -> float:
    resting = baseline.counts
    noise = noise_of(present) + baseline.repeatability.noise
    drift = baseline.repeatability.drift
    power = systolic_power(resting)
    if drift is None:
        drift = _UNSEEN_DRIFT_SHARE * power
    # The baseline has itself drifted from the patient's true mean, the more so the fewer its windows.
    slow = (_DRIFT_WEIGHT * drift + _POWER_SHARE * power) * (1 + 1 / len(baseline.windows))
    # The one is the counts' own step, and keeps the edge above zero.
    return math.sqrt(systolic_power(present.counts - resting) / (_NOISE_WEIGHT * noise + slow + 1))


def measure_repeatability(beats: Ints, noises: Sequence[float], weights: Ints) -> Repeatability:
    """Of windows' averaged beats, as (windows, signals, milliseconds), and of their weighted mean."""
    noise = float(np.dot(noises, (weights / weights.sum()) ** 2))
    if len(beats) == 1:
        return Repeatability(noise, None)
    between = float(beats[:, :-1, HALF_MS:].var(axis=0, ddof=1).mean())
    return Repeatability(noise, max(between - float(np.mean(noises)), 0.0))


def noise_of(average: Average) -> float:
    """The squared standard error of the axes' averaged systole."""
    axes = average.systoles[:-1]
    return float(axes.var(axis=1, ddof=1).mean() / axes.shape[1])


def systolic_power(counts: Ints) -> float:
    """The mean square of the axes after R. The magnitude, in the last row, would add nothing new."""
    return float(np.mean(counts[:-1, HALF_MS:] ** 2))
