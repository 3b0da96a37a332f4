"""The best chain of beats through the likeness, by dynamic programming.

A peak earns by its height and an interval pays for straying from the period, so a faint beat is taken where
one is due and a strong echo is passed over where none is. Every period is tried side by side, as a steady
rhythm and as an irregular one, which also tells how much better the best rate is than any other.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from gateway.beats.fixed import Ints
from gateway.methods.scg_rate.matching import (
    SHORTEST_TICKS,
    TICKS_PER_S,
    Flags,
    Floats,
    find_level,
    find_peaks,
)

# 200 to 30 beats/min, in sinus rhythm and then in fibrillation.
_PERIODS_TRIED = (24, 10)
_PERIOD_TICKS = np.concatenate([np.geomspace(37, 250, count) for count in _PERIODS_TRIED])
# Of the intervals' logarithms. `python -m tests.tuning scg_rate` repeats the choice of the second.
_STEADY_SPREAD = 0.05
_IRREGULAR_SPREAD = 0.3
# A longer interval is a beat that was missed.
_LONGEST_RATIO = 1.9
_LONGEST_TICKS = 400
# A chain may break off over a noisy stretch, and go on from one of so many peaks before.
_BREAK_COST = 6
_REACH = 24
# Rates whose logarithms differ by this much are rivals: half, two thirds, one and a half, double.
_RIVAL = 0.4

# Heights are in standard deviations of the likeness. A ringing beat has side peaks within this reach.
_PEAK_TICKS = 10
_LOWEST_PEAK = 1.4
_MEDIAN_PER_SIGMA = 0.6745
# A peak breaks even above those of noise, and above the beat's own second burst.
_NOISE_HEIGHT = 2.7
_GAIN = 2
_EARNINGS = (-3, 5)
# How often a peak offers itself by chance. The higher, the more a fast rate has to prove.
_CHANCE_PER_S = 4


@dataclass(frozen=True, eq=False)
class Chain:
    """Intervals between successive beats, in order.

    Attributes:
        ticks: A row for each: the beat that opens it and the beat that closes it.
        sigma: The standard deviation of the likeness.
        lead: How much more the chain earned than the best at a rival rate, for each interval.
    """

    ticks: Ints
    sigma: float
    lead: float

    @property
    def lengths(self) -> Ints:
        return self.ticks[:, 1] - self.ticks[:, 0]


def find_chain(likeness: Floats, usable: Flags, echo_share: float) -> Chain | None:
    """None if no two peaks follow each other. A second burst stays under `echo_share` of a beat's height."""
    sigma = np.median(np.abs(likeness[usable])) / _MEDIAN_PER_SIGMA
    peaks = find_peaks(likeness, _PEAK_TICKS)
    peaks = peaks[likeness[peaks] > _LOWEST_PEAK * sigma]
    if not len(peaks) or not sigma:
        return None
    heights = likeness[peaks] / sigma
    even = max(_NOISE_HEIGHT, echo_share * find_level(heights, usable))
    # Peaks from long before the signal give every chain a start.
    padded = np.concatenate((np.full(_REACH, -_LONGEST_TICKS), peaks))
    gaps = np.minimum(
        peaks[:, None] - padded[np.arange(len(peaks))[:, None] + np.arange(_REACH)], _LONGEST_TICKS
    )
    table = _score_intervals(_IRREGULAR_SPREAD)
    steps, earnings = table[gaps], np.clip(_GAIN * (heights - even), *_EARNINGS)
    totals = np.zeros((len(padded), len(_PERIOD_TICKS)))
    for index, step in enumerate(steps):
        totals[index + _REACH] = (totals[index : index + _REACH] + step).max(axis=0) + earnings[index]

    scores = totals[-_REACH:].max(axis=0)
    best = int(scores.argmax())
    pairs = _trace(totals[:, best], steps[:, :, best])
    hidden = np.cumsum(~usable)[peaks[pairs]]
    pairs = pairs[hidden[:, 0] == hidden[:, 1]]
    if not len(pairs):
        return None
    rivals = np.abs(np.log(_PERIOD_TICKS / np.diff(peaks[pairs]).mean())) > _RIVAL
    return Chain(peaks[pairs], float(sigma), float(scores[best] - scores[rivals].max()) / len(pairs))


def _trace(totals: Floats, steps: Floats) -> Ints:
    """The pairs of peaks that follow each other without a break, on the way to the best total."""
    pairs = []
    index = len(steps) - _REACH + int(totals[-_REACH:].argmax())
    while index >= 0:
        choice = int((totals[index : index + _REACH] + steps[index]).argmax())
        before = index - _REACH + choice
        if steps[index, choice] > -_BREAK_COST:
            pairs.append((before, index))
        index = before
    return np.array(pairs[::-1], dtype=np.int64).reshape(-1, 2)


@cache
def _score_intervals(irregular_spread: float) -> Floats:
    """By length and period: the log odds against chance, from Student's t with four degrees of freedom."""
    lengths = np.maximum(np.arange(_LONGEST_TICKS + 1), 1)[:, None]
    spreads = np.repeat((_STEADY_SPREAD, irregular_spread), _PERIODS_TRIED)
    strays = np.log(lengths / _PERIOD_TICKS) / spreads
    densities_per_s = 0.375 * (1 + strays**2 / 4) ** -2.5 / (spreads * lengths / TICKS_PER_S)
    scores: Floats = np.maximum(np.log(densities_per_s / _CHANCE_PER_S), -_BREAK_COST)
    scores[lengths >= np.minimum(_LONGEST_RATIO * _PERIOD_TICKS, _LONGEST_TICKS)] = -_BREAK_COST
    scores[:SHORTEST_TICKS] = -np.inf
    return scores
