"""Aortic opening and closure, in ms from R.

Departures from Ganti 2022:
- Opening is by default a peak of the SCG, as public annotations mark it. The paper's zero crossing lands
  about 12 ms later and can be chosen instead.
- Closure is sought in a span that scales with the RR interval, because a start at 250 ms misses it above
  113 beats/min.
- Closure is read from the beats' sound energy on all axes, not from the averaged wave, in which a sound
  whose phase varies cancels itself.
"""

import math

import numpy as np
from numpy.typing import NDArray

from gateway.beats.fixed import Ints, hold_ends, narrow, running_sum, spans
from gateway.inference.features import AoRule
from gateway.messages.reasons import Reason
from gateway.windows.chest import DORSO_VENTRAL, Chest
from gateway.windows.segments import average_beats, cut_beats
from gateway.windows.systole import SOUND_BAND, AveragedBeat
from gateway.windows.withheld import WithheldError

_OPENING_MS = (20, 150)
# A peak scores its height plus half the upstroke that leads to it, which marks the end of isovolumic
# contraction. The score falls by e every 140 ms, so that the later peak of rapid ejection does not win.
# An exponential favours no particular time: delay the SCG and the same peak is chosen.
_UPSTROKE_MS = 45
_UPSTROKE_WEIGHT = 0.5
_FADE_MS = 140
# Between peaks that score nearly alike, noise would choose, and PEP would jump by 50 ms from one window to
# the next. The one that has scored best over the last few windows is kept. If it is no longer near the best,
# PEP is withheld until the newcomer has proved itself.
_NEAR_TIE = 0.7
_SAME_PEAK_MS = 10
_MEMORY = 0.8
# A lead smaller than this share of one window's best score is a toss-up, and is withheld too.
_MIN_LEAD = 0.05
# To jump to another peak takes more: no rival may have over this share of its history.
_JUMP_SHARE = 0.8
# The complex around opening is the steepest part of a beat. If the rest of the beat, or the stretch just
# before the next R, is steeper, the two clocks disagree.
_COMPLEX_MS = 170

# R to closure is about 400 ms at 60 beats/min and goes with the root of the interval.
_CLOSURE_AT_1_S_MS = 400
_CLOSURE_RANGE = (0.7, 1.35)
_MIN_EJECTION_MS = 100
_SMOOTHING_MS = 21
# A valve's sound is over within this, so it stands above both flanks. A murmur does not.
_FLANK_MS = 60
# Standard errors across beats. Noise alone seldom passes 4 anywhere in the span.
_MIN_CONSISTENCY = 4.5


class OpeningFinder:
    """Places aortic opening in one patient's successive windows."""

    def __init__(self) -> None:
        self._history = np.zeros(_OPENING_MS[1] + _SAME_PEAK_MS + 1)
        self._given_ms: int | None = None

    def find(self, chest: Chest, beat: AveragedBeat, rule: AoRule) -> int:
        slopes = np.diff(beat.counts[: int(np.median(beat.beats.rr_ms))]).astype(np.float64) ** 2
        rest = slopes[_COMPLEX_MS:]
        if slopes[:_COMPLEX_MS].mean() <= max(rest.mean(), rest[-_COMPLEX_MS:].mean()):
            raise WithheldError(Reason.UNCLEAR_OPENING)
        return self._choose_peak(beat.counts) if rule == "peak" else _find_zero_crossing(chest, beat)

    def _choose_peak(self, counts: Ints) -> int:
        peaks_ms = _peaks(counts, *_OPENING_MS)
        lead_in = hold_ends(counts[: _OPENING_MS[1]], _UPSTROKE_MS, 0)
        upstrokes = counts[peaks_ms] - spans(lead_in, _UPSTROKE_MS)[peaks_ms].min(axis=1)
        scores = (counts[peaks_ms] + _UPSTROKE_WEIGHT * upstrokes) * np.exp(-peaks_ms / _FADE_MS)
        if scores.max(initial=0) <= 0:
            raise WithheldError(Reason.UNCLEAR_OPENING)
        scores = np.maximum(scores / scores.max(), 0)
        self._history *= _MEMORY
        for peak_ms, score in zip(peaks_ms, scores, strict=True):
            self._history[peak_ms - _SAME_PEAK_MS : peak_ms + _SAME_PEAK_MS + 1] += score
        chosen = np.lexsort((scores, self._history[peaks_ms]))[-1]
        chosen_ms = int(peaks_ms[chosen])
        if scores[chosen] < _NEAR_TIE or not self._leads_clearly(chosen_ms, peaks_ms):
            raise WithheldError(Reason.UNCLEAR_OPENING)
        self._given_ms = chosen_ms
        return chosen_ms

    def _leads_clearly(self, chosen_ms: int, peaks_ms: Ints) -> bool:
        own = self._history[chosen_ms]
        rival = self._history[peaks_ms[np.abs(peaks_ms - chosen_ms) > 2 * _SAME_PEAK_MS]].max(initial=0)
        jumps = self._given_ms is not None and abs(chosen_ms - self._given_ms) > 2 * _SAME_PEAK_MS
        return bool(own - rival >= _MIN_LEAD and (not jumps or rival <= _JUMP_SHARE * own))


def find_closure(chest: Chest, opening_ms: int) -> int:
    """The second heart sound: the burst of energy that stands out most, and does so beat after beat."""
    rr_ms = float(np.median(chest.clean_beats().rr_ms))
    usual_ms = _CLOSURE_AT_1_S_MS * math.sqrt(rr_ms / 1000)
    first_ms = max(round(_CLOSURE_RANGE[0] * usual_ms), opening_ms + _MIN_EJECTION_MS)
    last_ms = round(min(_CLOSURE_RANGE[1] * usual_ms, rr_ms))
    levels = sound_level(chest, last_ms + _FLANK_MS + 1)
    peaks_ms = _peaks(levels.mean(axis=0), first_ms, last_ms)
    contrasts = levels[:, peaks_ms] - (levels[:, peaks_ms - _FLANK_MS] + levels[:, peaks_ms + _FLANK_MS]) / 2
    if len(peaks_ms):
        best = contrasts.mean(axis=0).argmax()
        contrast = contrasts[:, best]
        if contrast.mean() > _MIN_CONSISTENCY * contrast.std(ddof=1) / math.sqrt(len(contrast)):
            return int(peaks_ms[best])
    raise WithheldError(Reason.UNCLEAR_CLOSURE)


def sound_level(chest: Chest, length_ms: int) -> NDArray[np.float64]:
    """Each clean beat's sound energy, in logarithms so that one jolt cannot outweigh thirty quiet beats."""
    return np.log1p(_sound_energy(chest.band(SOUND_BAND), chest.clean_beats().r_ms, length_ms))


def _find_zero_crossing(chest: Chest, beat: AveragedBeat) -> int:
    """The paper's rule: the SCG's first zero crossing after the first heart sound's peak."""
    sound = chest.band(SOUND_BAND)[[DORSO_VENTRAL]]
    loudest_ms = int(average_beats(_sound_energy(sound, beat.beats.r_ms, _OPENING_MS[1] + 1)).argmax())
    signs = np.sign(beat.counts[loudest_ms : loudest_ms + _FLANK_MS])
    crossings = np.flatnonzero(signs != signs[0])
    if not len(crossings):
        raise WithheldError(Reason.UNCLEAR_OPENING)
    return loudest_ms + int(crossings[0])


def _sound_energy(sound: Ints, r_ms: Ints, length_ms: int) -> Ints:
    """Each beat's smoothed energy over all axes, as (beats, ms from R). It stays under 60 bits."""
    reach_ms = _SMOOTHING_MS - 1
    energy = (narrow(cut_beats(sound, r_ms, -reach_ms, length_ms + reach_ms), 20) ** 2).sum(axis=0)
    return running_sum(running_sum(energy, _SMOOTHING_MS), _SMOOTHING_MS)


def _peaks(values: Ints | NDArray[np.float64], first: int, last: int) -> Ints:
    inner = np.arange(first, last + 1)
    return inner[(values[inner] > values[inner - 1]) & (values[inner] >= values[inner + 1])]
