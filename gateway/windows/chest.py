"""A window's accelerometer signal: its bands, and the beats in which it follows the heart.

The axes are the body's, as the source declares them, and never inferred from gravity, which turns with
posture. The bands hold no gravity, and quality is judged on the length of the vector, so neither posture
nor a patch turned in the plane of the chest changes a result.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gateway.beats.bands import Band, BandFilter, filter_band
from gateway.beats.fixed import Ints, divide_round, median, narrow, square_root
from gateway.beats.resample import Gridded
from gateway.messages.reasons import Reason
from gateway.samples import SCG_COUNTS_PER_MG
from gateway.windows.gait import Gait, find_gait
from gateway.windows.rhythm import MAX_MISSING_PCT, Rhythm
from gateway.windows.segments import all_within, average_beats, cut_beats
from gateway.windows.withheld import WithheldError

DORSO_VENTRAL = -1  # the last axis, whether there are three or one
SIGNALS = ("x", "y", "z", "magnitude")
QUALITY_BAND = Band(1, 40)

_MIN_BEATS = 8
# The part of a beat that must be whole and still: systole, even at a slow rate.
_BEAT_MS = 500
# A resting chest moves by 2 to 15 mg RMS in this band, and a walking one by 100 or more.
MOVING_COUNTS = 40 * SCG_COUNTS_PER_MG
# A beat with twice the usual amplitude holds something besides the heart.
_OUTLIER_ENERGY_RATIO = 4
_MIN_STILL_PCT = 50
# The band ends at 40 Hz, so every fourth millisecond is enough to judge by.
_STEP_MS = 4
# The mean correlation between beats over their first 200 ms must exceed 0.15 + 1.5 / beats. It is about 0.65
# for a patient's own SCG and 0 for another's; the second term allows for chance among few beats.
_COMPLEX_MS = 200
_COHERENCE_PCT = 15
_CHANCE_PCT = 150
_UNIT_BITS = 12
# The length of the mean acceleration is 1 g, give or take a sensor's offsets, unless it has been removed.
_GRAVITY_MG = (750, 1250)
# Shares of a window's seconds. A cough leaves a window at rest; standing up leaves a walk countable.
_MOVING_AT_REST_PCT = 10
_MOVING_WITHOUT_STEPS_PCT = 20


@dataclass(frozen=True, eq=False)
class CleanBeats:
    """Ordinary beats during which the chest was still: each R, and the time to the next."""

    r_ms: Ints
    rr_ms: Ints


class Chest:
    """`oriented` and `faces_down` are for `Axes` to judge, which has seen the windows before."""

    def __init__(self, scg: Gridded, rate_hz: float, span: slice, rhythm: Rhythm) -> None:
        self.scg = scg
        self.oriented = True
        self.faces_down = False
        self.rate_hz = rate_hz
        self._span = span
        self._length_ms = int(span.stop - span.start)
        self._sums = scg.counts[:, span].sum(axis=1)
        self._rhythm = rhythm
        self._filter = BandFilter(scg.counts)

    def check(self) -> None:
        """Withhold unless the accelerometer was working, whatever the ECG did."""
        if self._fault:
            raise WithheldError(self._fault)

    @cached_property
    def _fault(self) -> Reason | None:
        present = self.scg.present[self._span]
        if 100 * np.count_nonzero(~present) > MAX_MISSING_PCT * len(present):
            return Reason.GAP
        return Reason.SCG_FAULT if np.ptp(self.scg.counts[DORSO_VENTRAL, self._span]) == 0 else None

    @cached_property
    def gravity_mg(self) -> NDArray[np.float64]:
        """The mean of each axis. At rest it points up, unless the source has removed it."""
        means: NDArray[np.float64] = self._sums / self._length_ms / SCG_COUNTS_PER_MG
        return means

    @property
    def has_gravity(self) -> bool:
        return bool(_GRAVITY_MG[0] <= np.linalg.norm(self.gravity_mg) <= _GRAVITY_MG[1])

    @cached_property
    def gait(self) -> Gait:
        up = divide_round(self._sums, self._length_ms) if self.has_gravity else None
        return find_gait(self.scg.counts, up)

    def at_rest(self) -> bool:
        """Whether the patient took no steps and hardly moved. It needs no ECG."""
        return self.gait.count_steps(self._span) == 0 and self._restless_pct <= _MOVING_AT_REST_PCT

    def cadence_per_min(self) -> float:
        """The mean over the window. Withholds if there was much movement that cannot be counted as steps."""
        if self._restless_pct > _MOVING_WITHOUT_STEPS_PCT:
            raise WithheldError(Reason.MOTION)
        return 60_000 * self.gait.count_steps(self._span) / self._length_ms

    @cached_property
    def _restless_pct(self) -> int:
        """The share of the seconds in which the chest moved outside a walk."""
        starts_ms = np.arange(self._span.start, self._span.stop, 1000)
        seconds = cut_beats(self.band(QUALITY_BAND), starts_ms, 0, 1000, _STEP_MS)
        powers = (seconds**2).sum(axis=(0, 2)) // seconds.shape[2]
        walking = np.zeros(len(powers), dtype=np.bool_)
        for walk_ms in self.gait.walks_ms:
            walking |= (starts_ms + 1000 > walk_ms[0]) & (starts_ms < walk_ms[-1])
        limit = MOVING_COUNTS**2
        if walking.any():
            # Beside a faint walk, seconds that are much like it are steps that were missed.
            limit = min(limit, int(median(powers[walking])) // 2)
        return 100 * int(((powers >= limit) & ~walking).sum()) // len(powers)

    def band(self, band: Band) -> Ints:
        """Every axis in a band, as (axes, milliseconds)."""
        return self._quality_band if band == QUALITY_BAND else self._filter(self._fitting(band))

    @cached_property
    def _quality_band(self) -> Ints:
        """Most methods read this band. The others have one reader each, and are not worth their memory."""
        return self._filter(self._fitting(QUALITY_BAND))

    def dorso_ventral(self, band: Band) -> Ints:
        return filter_band(self.scg.counts[DORSO_VENTRAL], self._fitting(band))

    def clean_beats(self) -> CleanBeats:
        """The beats to average at rest. Withholds if the SCG does not follow the ECG."""
        if isinstance(self._clean_beats, Reason):
            raise WithheldError(self._clean_beats)
        return self._clean_beats

    def _fitting(self, band: Band) -> Band:
        if not band.fits(self.rate_hz):
            raise WithheldError(Reason.RATE_TOO_LOW)
        return band

    @cached_property
    def _clean_beats(self) -> CleanBeats | Reason:
        self.check()
        if self._rhythm.problem:
            return self._rhythm.problem
        r_ms, rr_ms = self._rhythm.ordinary_ms, self._rhythm.ordinary_rr_ms
        if len(r_ms) < _MIN_BEATS:
            return Reason.TOO_FEW_BEATS
        whole = all_within(self.scg.present, r_ms, r_ms + _BEAT_MS)
        if whole.sum() < _MIN_BEATS:
            return Reason.TOO_FEW_BEATS if self.scg.present[self._span].all() else Reason.GAP
        r_ms, rr_ms = r_ms[whole], rr_ms[whole]
        beats = cut_beats(self.band(QUALITY_BAND), r_ms, 0, _BEAT_MS, _STEP_MS)
        still = _are_still(beats)
        if still.sum() < _MIN_BEATS or 100 * still.sum() < _MIN_STILL_PCT * len(still):
            return Reason.MOTION
        if not follow_the_ecg(beats[DORSO_VENTRAL, still, : _COMPLEX_MS // _STEP_MS]):
            return Reason.SCG_NOT_FOLLOWING_ECG
        return CleanBeats(r_ms[still], rr_ms[still])


def with_magnitude(axes: Ints) -> Ints:
    """The axes and, as a last row, the length of their vector: the papers' SIGNALS."""
    return np.concatenate((axes, square_root((axes**2).sum(axis=0, keepdims=True))))


def _are_still(beats: Ints) -> NDArray[np.bool_]:
    powers = (beats**2).sum(axis=(0, 2)) // beats.shape[2]
    still: NDArray[np.bool_] = (powers < MOVING_COUNTS**2) & (
        powers <= _OUTLIER_ENERGY_RATIO * median(powers)
    )
    return still


def follow_the_ecg(complexes: Ints) -> bool:
    """Whether the beats are alike. Scaled to unit length, their sum gives all pairs' correlations at once."""
    count = len(complexes)
    complexes = narrow(complexes - average_beats(complexes.T)[:, None], 20)
    lengths = square_root((complexes**2).sum(axis=1)) + 1
    units = divide_round(complexes << _UNIT_BITS, lengths[:, None])
    pairs = int((units.sum(axis=0) ** 2).sum() - (units**2).sum())
    return 100 * pairs > (_COHERENCE_PCT * count + _CHANCE_PCT) * (count - 1) << 2 * _UNIT_BITS
