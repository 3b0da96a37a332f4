"""S1 and S2 of each heartbeat, from the sound alone."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gateway.beats.fixed import Ints
from gateway.methods.sounds.decoder import decode
from gateway.methods.sounds.doubt import is_heart
from gateway.methods.sounds.envelope import FRAME_MS, find_loudness, find_power, find_salience, measure_fall
from gateway.methods.sounds.filters import Floats, smooth
from gateway.methods.sounds.waveforms import cut

# Three beats at rest, with the silence around them.
MIN_MS = 4000

# A sound that stands out by less than this share of what the other does, in log power, is only the peak of
# noise that lay where the decoder expected it.
_MIN_HEARD_SHARE = 0.15
_STANDING_OUT_MS = 80
# Near 140 beats/min systole is as long as diastole, so three signs vote on which sound is S1: systole is
# the shorter, it is the steadier, and S2 is the crisper. Each is a log ratio, weighted by how well it tells.
_SHORTER_WEIGHT, _STEADIER_WEIGHT, _CRISPER_WEIGHT = 8, 3, 4
# One misplaced sound must not decide which interval is the steadier.
_LARGEST_JITTER_MS = 30
_CREST_SMOOTHING_MS = 21
_PEAK_REACH_MS = 40
_CREST_MS, _SOUND_MS = 8, 60


@dataclass(frozen=True, eq=False)
class Cycles:
    """Heartbeats in order, as indices into the signal.

    Attributes:
        follows: For each, whether it is the next beat after the one before.
        both_heard: False if only one of the sounds is there. That gives a rate, but not which sound it is.
    """

    s1_ms: Ints
    s2_ms: Ints
    follows: NDArray[np.bool_]
    both_heard: bool

    def intervals_ms(self, span: slice) -> Ints:
        """From each sound to the same sound of the next beat, for the beats that start within the span."""
        counted = (self.follows & (self.s1_ms >= span.start) & (self.s1_ms < span.stop))[1:]
        intervals_ms: Ints = np.column_stack((np.diff(self.s1_ms), np.diff(self.s2_ms)))[counted]
        return intervals_ms


def find_cycles(band: Floats, present: NDArray[np.bool_]) -> Cycles | None:
    """None if no heart is heard. The signal is at least MIN_MS long."""
    salience, loudness = find_salience(find_power(band, present)), find_loudness(band)
    chain = decode(salience)
    if not is_heart(chain, band, salience, loudness):
        return None
    first_ms, second_ms = (
        _find_peaks(loudness, FRAME_MS * frames, FRAME_MS) for frames in (chain.first, chain.second)
    )
    falls = [measure_fall(loudness, times_ms, _STANDING_OUT_MS) for times_ms in (first_ms, second_ms)]
    cycles = Cycles(first_ms, second_ms, chain.follows, min(falls) >= _MIN_HEARD_SHARE * max(falls))
    return _swap(cycles) if _is_swapped(cycles, band) else cycles


def _find_peaks(values: Floats, times_ms: Ints, reach_ms: int) -> Ints:
    highest_ms = times_ms - reach_ms + cut(values, times_ms, -reach_ms, reach_ms + 1).argmax(axis=1)
    peaks_ms: Ints = np.clip(highest_ms, 0, len(values) - 1)
    return peaks_ms


def _is_swapped(cycles: Cycles, band: Floats) -> bool:
    power = smooth(band**2, _CREST_SMOOTHING_MS) + 1
    s1_ms, s2_ms = (_find_peaks(power, times_ms, _PEAK_REACH_MS) for times_ms in (cycles.s1_ms, cycles.s2_ms))
    systoles_ms, diastoles_ms = s2_ms - s1_ms, (s1_ms[1:] - s2_ms[:-1])[cycles.follows[1:]]
    shorter = np.log(max(1, np.median(diastoles_ms)) / max(1, np.median(systoles_ms)))
    steadier = np.log(_jitter_ms(diastoles_ms) / _jitter_ms(systoles_ms))
    crisper = np.log(_crest(power, s2_ms) / _crest(power, s1_ms))
    return bool(_SHORTER_WEIGHT * shorter + _STEADIER_WEIGHT * steadier + _CRISPER_WEIGHT * crisper < 0)


def _jitter_ms(intervals_ms: Ints) -> float:
    return float(np.minimum(np.abs(intervals_ms - np.median(intervals_ms)), _LARGEST_JITTER_MS).mean()) + 1


def _crest(power: Floats, times_ms: Ints) -> float:
    crest, whole = (cut(power, times_ms, -reach, reach).mean(axis=1) for reach in (_CREST_MS, _SOUND_MS))
    return float(np.median(crest / whole))


def _swap(cycles: Cycles) -> Cycles:
    """Pair each second sound with the first of the next cycle."""
    paired = cycles.follows[1:]
    return Cycles(
        cycles.s2_ms[:-1][paired], cycles.s1_ms[1:][paired], cycles.follows[:-1][paired], cycles.both_heard
    )
