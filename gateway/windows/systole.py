"""The averaged beat from which valve events are read (Ganti 2022).

Departures from the paper: a beat stops at the next R and the mean at each instant is over the beats that
reach it, so the tail does not fade; the signal-to-noise ratio, whose formula is not given, is the energy of
the average over that of the beats' departures from it.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from gateway.beats.bands import Band
from gateway.beats.fixed import Ints, narrow
from gateway.windows.chest import Chest, CleanBeats
from gateway.windows.segments import average_beats, average_until, cut_beats

MOTION_BAND = Band(0.8, 30)
SOUND_BAND = Band(30, 125)
BEAT_MS = 1300
LEAD_IN_MS = 60

_GROUP_BEATS = 30
_SCORED_MS = 400


@dataclass(frozen=True, eq=False)
class AveragedBeat:
    """The dorso-ventral SCG in MOTION_BAND, in Q9 mg, for BEAT_MS from R, and the beats behind it.

    `lead_in` is the LEAD_IN_MS before R.
    """

    counts: Ints
    beats: CleanBeats
    lead_in: Ints

    @property
    def rr_ms(self) -> float:
        return float(np.median(self.beats.rr_ms))


def average_best_beats(chest: Chest) -> AveragedBeat:
    """Average groups of 30 beats that overlap by half, and keep the clearest average."""
    clean = chest.clean_beats()
    whole = cut_beats(chest.dorso_ventral(MOTION_BAND), clean.r_ms, -LEAD_IN_MS, BEAT_MS)
    beats = whole[:, LEAD_IN_MS:]
    last = max(0, len(beats) - _GROUP_BEATS)
    groups = [slice(first, first + _GROUP_BEATS) for first in (*range(0, last, _GROUP_BEATS // 2), last)]
    best = max(groups, key=lambda group: _signal_to_noise(beats[group, :_SCORED_MS]))
    beats, rr_ms = beats[best], clean.rr_ms[best]
    lead_in = average_beats(whole[best, :LEAD_IN_MS])
    return AveragedBeat(average_until(beats, rr_ms), CleanBeats(clean.r_ms[best], rr_ms), lead_in)


def _signal_to_noise(beats: Ints) -> Fraction:
    beats = narrow(beats, 20)
    mean = average_beats(beats)
    return Fraction(int(mean @ mean), int(((beats - mean) ** 2).sum()) + 1)
