"""The rules "peak" and "zero_crossing", by which stored bundles and baselines were made. They never change.

"zero_crossing" is Ganti 2022's opening. Both read closure from the beats' sound energy on all axes, in a span
that scales with the RR interval.
"""

import math

import numpy as np

from gateway.beats.fixed import Ints, hold_ends, spans
from gateway.messages.reasons import Reason
from gateway.methods.valves.waves import (
    COMPLEX_MS,
    MIN_EJECTION_MS,
    OPENING_MS,
    check_clocks,
    find_peaks,
    sound_energy,
    sound_level,
)
from gateway.windows.chest import DORSO_VENTRAL, Chest
from gateway.windows.segments import average_beats
from gateway.windows.systole import SOUND_BAND, AveragedBeat
from gateway.windows.window import Window
from gateway.windows.withheld import WithheldError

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

# R to closure is about 400 ms at 60 beats/min and goes with the root of the interval.
_CLOSURE_AT_1_S_MS = 400
_CLOSURE_RANGE = (0.7, 1.35)
# A valve's sound is over within this, so it stands above both flanks. A murmur does not.
_FLANK_MS = 60
# Standard errors across beats. Noise alone seldom passes 4 anywhere in the span.
_MIN_CONSISTENCY = 4.5


class ReleasedRule:
    """Takes one patient's successive windows. It knows neither wearings nor microphones."""

    def __init__(self, *, zero_crossing: bool) -> None:
        self._zero_crossing = zero_crossing
        self._history = np.zeros(OPENING_MS[1] + _SAME_PEAK_MS + 1)
        self._given_ms: int | None = None

    def interrupt(self) -> None:
        pass

    def find_opening(self, chest: Chest, beat: AveragedBeat) -> int:
        check_clocks(beat, COMPLEX_MS)
        return _find_zero_crossing(chest, beat) if self._zero_crossing else self._choose_peak(beat.counts)

    def find_closure(self, window: Window, opening_ms: int) -> int:
        return _find_closure(window.need_chest(), opening_ms)

    def hear_closure(self, window: Window, opening_ms: int) -> int | None:
        return None

    def _choose_peak(self, counts: Ints) -> int:
        peaks_ms = find_peaks(counts, *OPENING_MS)
        lead_in = hold_ends(counts[: OPENING_MS[1]], _UPSTROKE_MS, 0)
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


def _find_closure(chest: Chest, opening_ms: int) -> int:
    """The second heart sound: the burst of energy that stands out most, and does so beat after beat."""
    rr_ms = float(np.median(chest.clean_beats().rr_ms))
    usual_ms = _CLOSURE_AT_1_S_MS * math.sqrt(rr_ms / 1000)
    first_ms = max(round(_CLOSURE_RANGE[0] * usual_ms), opening_ms + MIN_EJECTION_MS)
    last_ms = round(min(_CLOSURE_RANGE[1] * usual_ms, rr_ms))
    levels = sound_level(chest, last_ms + _FLANK_MS + 1)
    peaks_ms = find_peaks(levels.mean(axis=0), first_ms, last_ms)
    contrasts = levels[:, peaks_ms] - (levels[:, peaks_ms - _FLANK_MS] + levels[:, peaks_ms + _FLANK_MS]) / 2
    if len(peaks_ms):
        best = contrasts.mean(axis=0).argmax()
        contrast = contrasts[:, best]
        if contrast.mean() > _MIN_CONSISTENCY * contrast.std(ddof=1) / math.sqrt(len(contrast)):
            return int(peaks_ms[best])
    raise WithheldError(Reason.UNCLEAR_CLOSURE)


def _find_zero_crossing(chest: Chest, beat: AveragedBeat) -> int:
    """The paper's rule: the SCG's first zero crossing after the first heart sound's peak."""
    sound = chest.band(SOUND_BAND)[[DORSO_VENTRAL]]
    loudest_ms = int(average_beats(sound_energy(sound, beat.beats.r_ms, OPENING_MS[1] + 1)).argmax())
    signs = np.sign(beat.counts[loudest_ms : loudest_ms + _FLANK_MS])
    crossings = np.flatnonzero(signs != signs[0])
    if not len(crossings):
        raise WithheldError(Reason.UNCLEAR_OPENING)
    return loudest_ms + int(crossings[0])
