"""Which wave of an averaged complex is R, where the detector, which sees one beat at a time, cannot know.

No rule here prefers a sign, so an inverted lead gives the same point. A qR complex is then the same as an
inverted rS, and only the other waves can tell them apart: in the leads that a patch has, P points the way
that R does, and so, less surely, does T.
"""

from dataclasses import dataclass

import numpy as np

from gateway.beats.fixed import Ints, spans
from gateway.samples import ECG_COUNTS_PER_MV
from gateway.windows.trace import STEP_MS

# An averaged beat runs from this long before its mark to this long after it.
BEFORE_MS = 400
AFTER_MS = 560

# The waves of one complex lie this close: a Q to its R, and the two ends of a paced or notched complex.
_Q_REACH_MS = 72
_WIDE_REACH_MS = 112
# A wave that lasts this long at half its height is wide. The band makes it no larger than a small sharp one.
_WIDE_MS = 48
# An earlier wave of this share of a wide one, in the band and in truth, is the first of real size.
_RIVAL_BAND_PCT = 60
_RIVAL_PCT = 20
# The level between P and the complex is read this long before the first wave's tip.
_LEVEL_MS = 36
# P lies within this time of that tip, and within this share of the interval, or it would be the last T.
_P_REACH_MS = 260
_P_REACH_PCT = 36
_P_HALF_WIDTH_MS = 60
_T_FROM_MS = 160
_T_UNTIL_MS = 440
_T_UNTIL_PCT = 60
# A wave is clear at this size, if it goes twice as far one way as the other.
_CLEAR_P_COUNTS = ECG_COUNTS_PER_MV * 30 // 1000
_CLEAR_T_COUNTS = ECG_COUNTS_PER_MV * 50 // 1000
# Where P and T disagree, a first wave of more than this share of the next is left as R.
_DEEPEST_DOUBTFUL_Q_PCT = 50


@dataclass(frozen=True, eq=False)
class MeanBeat:
    """Like beats, at every STEP_MS from BEFORE_MS before their mark, and the usual time between beats."""

    smooth: Ints
    band: Ints
    interval_ms: int


def choose_r_ms(beat: MeanBeat, marked_ms: int) -> int | None:
    """Where R is, from the mark. `marked_ms` is the earliest wave that the detector often takes.

    None if the first wave may be a Q and nothing tells.
    """
    first = _find_first_wave(beat, (BEFORE_MS + marked_ms) // STEP_MS)
    sign = -1 if beat.band[first] < 0 else 1
    following = -sign * beat.band[first : first + _steps(_Q_REACH_MS)]
    second = first + int(following.argmax())
    waves = sign * (beat.smooth - beat.smooth[first - _steps(_LEVEL_MS)])
    if following.max() <= sign * beat.band[first] or -waves[second] <= waves[first]:
        return first * STEP_MS - BEFORE_MS
    p_sign, t_sign = _p_sign(waves, first, beat.interval_ms), _t_sign(waves, first, beat.interval_ms)
    if p_sign == t_sign == 0:
        return None
    shallow = 100 * waves[first] <= _DEEPEST_DOUBTFUL_Q_PCT * -waves[second]
    is_q = (p_sign or t_sign) < 0 and (t_sign <= 0 or shallow)
    return (second if is_q else first) * STEP_MS - BEFORE_MS


def _find_first_wave(beat: MeanBeat, mark: int) -> int:
    """The mark, unless it is on a wide wave that a sharp one of the other sign leads."""
    sign = -1 if beat.band[mark] < 0 else 1
    start = mark - _steps(_WIDE_REACH_MS)
    lead = start + int((sign * beat.band[start:mark]).argmin())
    waves = sign * (beat.smooth - beat.smooth[lead - _steps(_LEVEL_MS)])
    around = waves[lead : 2 * mark - start]
    rivals = -100 * sign * beat.band[lead] >= _RIVAL_BAND_PCT * sign * beat.band[mark]
    is_real = 100 * waves[mark] >= -100 * waves[lead] >= _RIVAL_PCT * waves[mark] > 0
    # Otherwise the mark may be on a Q, and the lead a P wave.
    is_largest = sign * beat.band[mark] >= np.abs(beat.band[mark + 4 : mark + _steps(_Q_REACH_MS)]).max()
    return lead if lead > start and rivals and is_real and is_largest and _is_wide(around) else mark


def _is_wide(wave: Ints) -> bool:
    return STEP_MS * int((2 * wave > wave.max()).sum()) >= _WIDE_MS


def _p_sign(waves: Ints, first: int, interval_ms: int) -> int:
    """A hump must both leave the level and come back, which the slope of a T wave does not."""
    reach, half = _steps(min(_P_REACH_MS, _P_REACH_PCT * interval_ms // 100)), _steps(_P_HALF_WIDTH_MS)
    stretch = waves[max(first - reach - half, 0) : first - _steps(_LEVEL_MS) + 1]
    if len(stretch) <= half:
        return 0

    def hump(values: Ints) -> int:
        return int(np.minimum(values[half:], values[half:] - spans(values, half + 1).min(axis=1)).max())

    return _clear_sign(hump(stretch), hump(-stretch), _CLEAR_P_COUNTS)


def _t_sign(waves: Ints, first: int, interval_ms: int) -> int:
    until_ms = min(_T_UNTIL_MS, _T_UNTIL_PCT * interval_ms // 100)
    stretch = waves[first + _steps(_T_FROM_MS) : first + _steps(until_ms)]
    return _clear_sign(int(stretch.max(initial=0)), -int(stretch.min(initial=0)), _CLEAR_T_COUNTS)


def _clear_sign(up: int, down: int, least: int) -> int:
    if max(up, down) < max(least, 2 * min(up, down)):
        return 0
    return 1 if up > down else -1


def _steps(time_ms: int) -> int:
    return time_ms // STEP_MS
