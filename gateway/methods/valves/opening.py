"""Aortic opening as the patient's own peak: found once in a wearing, and then followed by its shape.

Ganti 2022 takes a zero crossing. This takes a peak of the SCG, as public annotations mark it.
`python -m tests.tuning opening` repeats the choice of the constants that say which peak.
"""

from dataclasses import dataclass

import numpy as np

from gateway.beats.fixed import Ints, spans
from gateway.messages.reasons import Reason
from gateway.methods.valves.waves import COMPLEX_MS, OPENING_MS, Floats, check_clocks, find_peaks
from gateway.windows.systole import LEAD_IN_MS, AveragedBeat
from gateway.windows.withheld import WithheldError

# A peak scores its height, plus a share of the upstroke that ends isovolumic contraction. Some folds
# choose a half, and everyone together none.
_UPSTROKE_MS = 45
_UPSTROKE_WEIGHT = 0
# Three weights keep mitral closure before it, and rapid ejection after it, from winning. Two are the same
# wherever the complex lies, so that a late SCG gives the same peak: a fade, and a bell about its middle.
_FADE_MS = 400
_BELL_MS = 80
_MIDDLE_SMOOTHING_MS = 121
# The third is what the heart rate makes likely: level up to this share of the beat, then half a bell.
_LIKELY_SHARE = 0.1
_UNLIKELY_MS = 45
# What drives a heart this fast also shortens PEP, so a peak past this share of the beat is another event.
_RACING_RR_MS = 600
_RACING_SHARE = 0.2

# Votes fade by this much a window. A lead under this share of one window's best score is a toss-up.
_MEMORY = 0.8
_MIN_LEAD = 0.1
# Neighbouring peaks are 35 ms or more apart.
_SAME_PEAK_MS = 20

# A peak is known by the wave this far to each side of it, which takes in both its neighbours.
_SHAPE_MS = LEAD_IN_MS
_ALIKE = 0.7
# The most that PEP changes with the interval: 30 ms between 70 and 110 beats/min.
_MS_PER_MS_OF_RR = 0.1
# After a break the patch may sit elsewhere, and only the very same wave shows that it does not.
_UNMOVED = 0.95
# A peak that has shrunk to this share of another's score may never have been the opening.
_MIN_SCORE = 0.5
# Ten minutes of clean beats without the peak: the wave has changed for good.
_PATIENCE_WINDOWS = 20


@dataclass(frozen=True, eq=False)
class _Peak:
    """`score` is 1 for a window's best. `shape` has no mean and unit length."""

    at_ms: int
    score: float
    shape: Floats


class OpeningFollower:
    """Takes one patient's averaged beats in order. It withholds sooner than jump to another peak."""

    def __init__(self) -> None:
        self._own: _Peak | None = None
        self._rr_ms = 0.0
        self._votes = np.zeros(OPENING_MS[1] + 1)
        self._missed = 0
        self._interrupted = False

    def interrupt(self) -> None:
        """The sensor may have been put on anew."""
        self._interrupted = True
        self._votes[:] = 0

    def find(self, beat: AveragedBeat) -> int:
        check_clocks(beat, min(COMPLEX_MS, int(beat.rr_ms) // 3))
        peaks = _score_peaks(beat)
        found = self._follow(self._own, peaks, beat.rr_ms) if self._own else None
        if found is None and (self._interrupted or self._missed >= _PATIENCE_WINDOWS):
            self._own = None
        self._interrupted = False
        if self._own is None:
            found = self._elect(peaks, beat.rr_ms)
        if found is None:
            self._missed += 1
            raise WithheldError(Reason.UNCLEAR_OPENING)
        self._own, self._rr_ms, self._missed = found, beat.rr_ms, 0
        self._votes[:] = 0
        return found.at_ms

    def _follow(self, own: _Peak, peaks: list[_Peak], rr_ms: float) -> _Peak | None:
        # Exercise can move the peak far between two windows, but only the way that the interval goes.
        shift_ms = _MS_PER_MS_OF_RR * (rr_ms - self._rr_ms)
        first_ms, last_ms = min(shift_ms, 0) - _SAME_PEAK_MS, max(shift_ms, 0) + _SAME_PEAK_MS
        reached = [peak for peak in peaks if first_ms <= peak.at_ms - own.at_ms <= last_ms]
        likeness = {peak: float(peak.shape @ own.shape) for peak in reached if peak.score >= _MIN_SCORE}
        alike = [peak for peak in likeness if likeness[peak] >= (_UNMOVED if self._interrupted else _ALIKE)]
        if alike or self._interrupted:
            return max(alike, key=likeness.__getitem__, default=None)
        # Effort and posture change the wave's shape too. The peak must then win outright.
        return next((peak for peak in reached if peak.score == 1), None)

    def _elect(self, peaks: list[_Peak], rr_ms: float) -> _Peak | None:
        """Between peaks that score nearly alike noise would choose, so more windows are awaited."""
        self._votes *= _MEMORY
        for peak in peaks:
            self._votes[peak.at_ms - _SAME_PEAK_MS // 2 : peak.at_ms + _SAME_PEAK_MS // 2 + 1] += peak.score
        best = max(peaks, key=lambda peak: (self._votes[peak.at_ms], peak.score))
        rivals = [self._votes[peak.at_ms] for peak in peaks if abs(peak.at_ms - best.at_ms) > _SAME_PEAK_MS]
        leads = self._votes[best.at_ms] - max(rivals, default=0) >= _MIN_LEAD
        too_late = rr_ms < _RACING_RR_MS and best.at_ms > _RACING_SHARE * rr_ms
        return best if leads and best.score >= _MIN_SCORE and not too_late else None


def _score_peaks(beat: AveragedBeat) -> list[_Peak]:
    wave = np.concatenate((beat.lead_in, beat.counts[: OPENING_MS[1] + _SHAPE_MS + 1]))
    peaks_ms = find_peaks(beat.counts, *OPENING_MS)
    heights = beat.counts[peaks_ms]
    upstrokes = heights - spans(wave, _UPSTROKE_MS)[peaks_ms + LEAD_IN_MS - _UPSTROKE_MS].min(axis=1)
    off_middle = (peaks_ms - _middle_ms(wave)) / _BELL_MS
    overdue = np.maximum(peaks_ms - _LIKELY_SHARE * beat.rr_ms, 0) / _UNLIKELY_MS
    weights = np.exp(-peaks_ms / _FADE_MS - (off_middle**2 + overdue**2) / 2)
    scores = np.maximum(heights + _UPSTROKE_WEIGHT * upstrokes, 0) * weights
    if not scores.any():
        raise WithheldError(Reason.UNCLEAR_OPENING)
    shapes = spans(wave, 2 * _SHAPE_MS + 1)[peaks_ms + LEAD_IN_MS - _SHAPE_MS].astype(np.float64)
    shapes -= shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    return list(map(_Peak, peaks_ms.tolist(), (scores / scores.max()).tolist(), shapes))


def _middle_ms(wave: Ints) -> float:
    """Where the complex is steepest, as a centre of mass so that it cannot flip between two slopes."""
    steepness = np.convolve(np.diff(wave).astype(np.float64) ** 2, np.hanning(_MIDDLE_SMOOTHING_MS), "same")
    return float(steepness**2 @ np.arange(len(steepness)) / max((steepness**2).sum(), 1)) - LEAD_IN_MS
