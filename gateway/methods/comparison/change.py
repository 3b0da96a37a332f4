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
# A faster heart opens its aortic valve at much the same time after R, and ejects for less long: Weissler's
# 413 ms less 1.7 for each beat a minute is this power of the rate, from 60 to 100 /min.
_OPENING_MS = 80
_EJECTION_POWER = -0.48


def measure_change(present: Average, baseline: Baseline) -> float:
    noise = noise_of(present) + baseline.repeatability.noise
    return math.sqrt(systolic_power(present.counts - baseline.counts) / _edge_squared(noise, baseline))


def measure_change_across_rates(
    present: Ints, earlier: Ints, rate_ratio: float, noise: float, reference: Baseline
) -> float:
    """Between two averaged beats, once the shortening that the rate explains is taken out.

    `rate_ratio` is the present rate over the earlier, `noise` that of both, and `reference` gives the edge.
    """
    times_ms = np.arange(HALF_MS)
    paced_ms = times_ms + np.maximum(times_ms - _OPENING_MS, 0) * (rate_ratio**_EJECTION_POWER - 1)
    paced = np.array([np.interp(paced_ms, times_ms, axis) for axis in present[:-1, HALF_MS:]])
    # What a slower heart has pushed past the beat's end counts as unchanged.
    differences = (paced - earlier[:-1, HALF_MS:]) * (paced_ms < HALF_MS)
    return math.sqrt(float(np.mean(differences**2)) / _edge_squared(noise, reference))


def _edge_squared(noise: float, baseline: Baseline) -> float:
    drift = baseline.repeatability.drift
    power = systolic_power(baseline.counts)
    if drift is None:
        drift = _UNSEEN_DRIFT_SHARE * power
    # The baseline has itself drifted from the patient's true mean, the more so the fewer its windows.
    slow = (_DRIFT_WEIGHT * drift + _POWER_SHARE * power) * (1 + 1 / len(baseline.windows))
    # The one is the counts' own step, and keeps the edge above zero.
    return _NOISE_WEIGHT * noise + slow + 1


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
