"""The best chain of S1, S2, S1, … through the salience, by dynamic programming over durations.

As in the semi-Markov models of Schmidt and Springer, a sound earns by its salience and an interval pays for
straying from its expected length. Instead of trusting one estimate of the period, several periods and
systoles are decoded side by side and the best total wins. A chain may also break off and start again, so a
noisy stretch or an ectopic beat is skipped and not filled with beats.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gateway.beats.fixed import Ints
from gateway.methods.sounds.envelope import FRAME_MS
from gateway.methods.sounds.filters import Floats, autocorrelate

# 214 to 33 beats/min.
_PERIOD_FRAMES = np.arange(280 // FRAME_MS, 1800 // FRAME_MS + 1)
_CANDIDATE_PERIODS = 4
# Exercise leaves S2 faint, and two S1 in a row then earn more as one slow cycle than the true cycles do. So a
# period is not tried if the sound repeats after half of it. In a shorter one, half may be the systole.
# `python -m tests.tuning heart_sounds` repeats the choice of the likeness and the share.
_HALF_LIKENESS = 0.7
_HALF_SHARE = 1.0
_SHORTEST_TWO_BEATS_MS = 640
# The usual S1 to S2 by the period, in ms, and the multiples of it that are tried.
_USUAL_SYSTOLE_MS = ((280, 430, 600, 860, 1700), (160, 212, 255, 325, 420))
_SYSTOLE_RATIOS = np.array([0.76, 0.84, 0.92, 1, 1.08, 1.16, 1.25])
_SYSTOLE_BETWEEN_PEOPLE_MS = 40
_SYSTOLE_BETWEEN_BEATS_MS = 20
_PERIOD_SPREAD = 0.1
_LONGEST_PERIOD_RATIO = 1.6
_SHORTEST_DIASTOLE_RATIO = 0.4

# A sound earns _GAIN × (salience − _BREAK_EVEN). Without that cost, the fastest rate would always win.
_GAIN = 3
_BREAK_EVEN = 0.42
# A murmur or the microphone's place can hide one sound of the two, so its absence costs no more than this.
_MISSING_COST = 1.2
_RESTART_COST = 4
# What a candidate starts with, for each second: by its autocorrelation, and by how usual its systole is.
_PERIODICITY_GAIN = 3
_USUAL_SYSTOLE_GAIN = 0.1

# No interval is shorter than this many frames, so that many can be decided in one step.
_STRIDE = 5
# The lengths that an interval may have, longest first, which is the order of the frames that it starts from.
_REACH = 90
_LENGTHS = np.arange(_REACH, _STRIDE - 1, -1)
_SYSTOLE_LENGTHS = _LENGTHS[_LENGTHS * FRAME_MS <= 560]


@dataclass(frozen=True, eq=False)
class Chain:
    """Cycles in order, as the frames of their two sounds.

    Attributes:
        follows: For each, whether it is the next beat after the one before.
        score: What the chain earned. Its first start is free.
    """

    first: Ints
    second: Ints
    follows: NDArray[np.bool_]
    score: float


def decode(salience: Floats) -> Chain:
    """The salience must be longer than the longest period."""
    period_ms, systole_ms, prior = _propose(salience)
    earnings = np.maximum(_GAIN * (salience - _BREAK_EVEN), -_MISSING_COST)
    trellis = _Trellis(earnings, period_ms[:, None], systole_ms[:, None])
    return trellis.trace(int((trellis.scores + prior).argmax()))


def _propose(salience: Floats) -> tuple[Floats, Floats, Floats]:
    """Pairs of period and systole, with the score that each starts from."""
    likeness = autocorrelate(salience)
    before, here, after = (likeness[_PERIOD_FRAMES + shift] for shift in (-1, 0, 1))
    peaks_first = np.lexsort((-here, (here < before) | (here <= after), _spans_two_beats(likeness)))
    frames = _PERIOD_FRAMES[peaks_first[:_CANDIDATE_PERIODS]].repeat(len(_SYSTOLE_RATIOS))
    period_ms = FRAME_MS * frames.astype(np.float64)
    usual_ms = np.interp(period_ms, *_USUAL_SYSTOLE_MS)
    systole_ms = usual_ms * np.tile(_SYSTOLE_RATIOS, _CANDIDATE_PERIODS)
    unusual = 0.5 * ((systole_ms - usual_ms) / _SYSTOLE_BETWEEN_PEOPLE_MS) ** 2
    prior = _PERIODICITY_GAIN * likeness[frames] - _USUAL_SYSTOLE_GAIN * unusual
    return period_ms, systole_ms, prior * len(salience) * FRAME_MS / 1000


def _spans_two_beats(likeness: Floats) -> NDArray[np.bool_]:
    """For each period, whether the sound repeats well, and about as well, after half of it."""
    halves = np.maximum(likeness[_PERIOD_FRAMES // 2], likeness[(_PERIOD_FRAMES + 1) // 2])
    repeats = halves > np.maximum(_HALF_LIKENESS, _HALF_SHARE * likeness[_PERIOD_FRAMES])
    spans: NDArray[np.bool_] = repeats & (_PERIOD_FRAMES * FRAME_MS >= _SHORTEST_TWO_BEATS_MS)
    return spans


def _score_diastoles(period_ms: Floats, systole_ms: Floats) -> Floats:
    """Student's t with four degrees of freedom, whose tails leave room for sinus arrhythmia."""
    lengths_ms, expected_ms = _LENGTHS * FRAME_MS, period_ms - systole_ms
    scores = -2.5 * np.log1p(((lengths_ms - expected_ms) / (_PERIOD_SPREAD * period_ms)) ** 2 / 4)
    # A wide spread finds a peak by chance more easily than that of 100 beats/min does.
    scores -= 0.5 * np.log(period_ms / 600)
    possible = lengths_ms > _SHORTEST_DIASTOLE_RATIO * expected_ms
    possible &= lengths_ms + systole_ms < _LONGEST_PERIOD_RATIO * period_ms
    return np.where(possible, scores, -np.inf)


class _Trellis:
    """For each candidate and frame, the best score of chains that end there with an S1, or with an S2."""

    def __init__(self, earnings: Floats, period_ms: Floats, systole_ms: Floats) -> None:
        earnings = np.pad(earnings, (0, -len(earnings) % _STRIDE), constant_values=-np.inf)
        self._systoles = -0.5 * ((_SYSTOLE_LENGTHS * FRAME_MS - systole_ms) / _SYSTOLE_BETWEEN_BEATS_MS) ** 2
        self._diastoles = _score_diastoles(period_ms, systole_ms)
        first, second = np.full((2, len(period_ms), _REACH + len(earnings)), -np.inf)
        self._second = second[:, _REACH:]
        # By the frame of a sound: the scores at the frames where the sound before it may have been.
        self._firsts_before = sliding_window_view(first, len(_SYSTOLE_LENGTHS), axis=1)[
            :, _REACH - _SYSTOLE_LENGTHS[0] :
        ]
        self._seconds_before = sliding_window_view(second, len(_LENGTHS), axis=1)

        finished = np.zeros((len(period_ms), 1))
        for start in range(0, len(earnings), _STRIDE):
            now, stored = slice(start, start + _STRIDE), slice(_REACH + start, _REACH + start + _STRIDE)
            settled = second[:, stored.start - 2 * _STRIDE : stored.start - _STRIDE]
            finished = np.maximum(finished, settled.max(axis=1, keepdims=True))
            continued = (self._seconds_before[:, now] + self._diastoles[:, None]).max(axis=2)
            first[:, stored] = np.maximum(continued, finished - _RESTART_COST) + earnings[now]
            paired = (self._firsts_before[:, now] + self._systoles[:, None]).max(axis=2)
            second[:, stored] = paired + earnings[now]
        self.scores: Floats = second.max(axis=1)

    def trace(self, candidate: int) -> Chain:
        ends = self._second[candidate]
        cycles, second = [], int(ends.argmax())
        while True:
            paired = self._firsts_before[candidate, second] + self._systoles[candidate]
            first = second - int(_SYSTOLE_LENGTHS[paired.argmax()])
            continued = self._seconds_before[candidate, first] + self._diastoles[candidate]
            settled = ends[: max(0, first - first % _STRIDE - _STRIDE)]
            finished = settled.max(initial=0)
            follows = continued.max() >= finished - _RESTART_COST
            cycles.append((first, second, follows))
            if not follows and not finished:
                break
            second = first - int(_LENGTHS[continued.argmax()]) if follows else int(settled.argmax())
        firsts, seconds, links = np.array(cycles[::-1], dtype=np.int64).T
        return Chain(firsts, seconds, links.astype(bool), float(self.scores[candidate]) + _RESTART_COST)
