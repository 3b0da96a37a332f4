"""What every rule reads in a beat."""

import numpy as np
from numpy.typing import NDArray

from gateway.beats.fixed import Ints, narrow, running_sum
from gateway.messages.reasons import Reason
from gateway.windows.chest import Chest
from gateway.windows.segments import cut_beats
from gateway.windows.systole import SOUND_BAND, AveragedBeat
from gateway.windows.withheld import WithheldError

Floats = NDArray[np.float64]

OPENING_MS = (20, 150)
MIN_EJECTION_MS = 100
# From R to the end of the complex around opening, at rest.
COMPLEX_MS = 170
_SMOOTHING_MS = 21


def check_clocks(beat: AveragedBeat, complex_ms: int) -> None:
    """The complex around opening is the steepest part of a beat.

    If the rest of the beat, or the stretch just before the next R, is steeper, the two clocks disagree.
    """
    slopes = np.diff(beat.counts[: int(beat.rr_ms)]).astype(np.float64) ** 2
    rest = slopes[complex_ms:]
    if slopes[:complex_ms].mean() <= max(rest.mean(), rest[-complex_ms:].mean()):
        raise WithheldError(Reason.UNCLEAR_OPENING)


def sound_level(chest: Chest, length_ms: int) -> Floats:
    """Each clean beat's sound energy, in logarithms so that one jolt cannot outweigh thirty quiet beats."""
    return np.log1p(sound_energy(chest.band(SOUND_BAND), chest.clean_beats().r_ms, length_ms))


def sound_energy(sound: Ints, r_ms: Ints, length_ms: int) -> Ints:
    """Each beat's smoothed energy over all axes, as (beats, ms from R). It stays under 60 bits."""
    reach_ms = _SMOOTHING_MS - 1
    energy = (narrow(cut_beats(sound, r_ms, -reach_ms, length_ms + reach_ms), 20) ** 2).sum(axis=0)
    return running_sum(running_sum(energy, _SMOOTHING_MS), _SMOOTHING_MS)


def find_peaks(values: Ints | Floats, first: int, last: int) -> Ints:
    inner = np.arange(first, last + 1)
    return inner[(values[inner] > values[inner - 1]) & (values[inner] >= values[inner + 1])]
