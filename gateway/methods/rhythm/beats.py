"""A window's beats, sorted into the usual ones, the ectopic ones, and peaks of noise."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gateway.beats.fixed import Ints, median, spans
from gateway.messages.reasons import Reason
from gateway.windows.rhythm import Rhythm
from gateway.windows.segments import all_within, cut_beats
from gateway.windows.trace import STEP_MS, Trace, sharpness
from gateway.windows.withheld import WithheldError

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]

# Nine seconds at 45 a minute.
_MIN_INTERVALS = 5
_SHAPE_REACH_MS = 100
# Likeness is a correlation that also asks for the same size. Beats from one focus reach the first, and the
# usual beats reach the second with their median, through breathing and some noise.
_KIN = 0.9
USUAL = 0.88
# Noise bends a beat's shape too, so one that comes on time is ectopic only with kin and below this.
UNLIKE = 0.4
# Only the first of a run comes early. The others are ectopic as the kin of this many that are.
ECTOPIC_KIN = 2
# Two intervals that span more than this many prevailing ones were not one that a peak of noise split.
_ROOM = 1.4
# Fewer beats than this share, usual or with kin, and the others cannot be told from noise.
_MIN_SOUND = 0.7
# A beat is early below this share of the prevailing interval. For one of another shape, the second will do.
EARLY = 0.86
_EARLY_IF_ODD = 0.92
# The first of a run of them is below this share of the interval before it.
_ABRUPT = 0.85
# The prevailing interval is the median of this many around a beat, each taken as its mean with the next.
_NEIGHBOURS = 9
# Early beats of the usual shape stand out only where the other intervals differ by less than this share.
_STEADY = 0.08
# Between beats a heart is quiet for a while. A sine's peak is 1.4 times its median magnitude, and a
# ventricular flutter's not much more.
_MIN_CREST = 3.0
# Nor can a flutter be told from complexes as blunt as this, if they come this fast or give no rate.
_BLUNT = 70
_FLUTTER_INTERVAL_MS = 400


@dataclass(frozen=True, eq=False)
class SortedBeats:
    """Each array has a value for each beat, and tells of the interval that ends in it.

    Attributes:
        intervals_ms: NaN where a gap or a peak of noise leaves it unknown.
        usual: Of the commonest shape among the beats that come on time.
        ectopic: Of another shape, or early in a rhythm that is otherwise steady.
        unsteadiness: The median change between intervals that no ectopic beat touches, as a share of them.
    """

    trace: Trace
    r_ms: Ints
    intervals_ms: Floats
    usual: Flags
    ectopic: Flags
    unsteadiness: float

    @property
    def ectopic_pct(self) -> float:
        return 100 * int(self.ectopic.sum()) / len(self.ectopic)

    @property
    def unknown_pct(self) -> float:
        """The share of the time from the first beat to the last that no known interval covers."""
        return 100 - 100 * float(np.nansum(self.intervals_ms)) / int(self.r_ms[-1] - self.r_ms[0])


def sort_beats(rhythm: Rhythm) -> SortedBeats:
    """Withholds where the peaks may be those of noise or of a flutter."""
    trace, r_ms = rhythm.trace, rhythm.beats_ms
    if trace is None or rhythm.problem not in (None, Reason.NOISY_ECG) or len(r_ms) <= _MIN_INTERVALS:
        raise WithheldError(rhythm.problem or Reason.TOO_FEW_BEATS)
    shapes = cut_beats(trace.band, r_ms, -_SHAPE_REACH_MS, _SHAPE_REACH_MS, STEP_MS).astype(np.float64)
    steps_ms = np.where(all_within(trace.present, r_ms[:-1], r_ms[1:]), np.diff(r_ms), np.nan)
    prevailing_ms = _prevailing(np.diff(r_ms))
    timing = np.append(np.nan, steps_ms / prevailing_ms)

    kinship = _likeness(shapes, shapes) > _KIN
    # In a bigeminy half of the beats are ectopic, so only those that are not early have a say.
    commonest = kinship[:, ~(timing < _EARLY_IF_ODD)].sum(axis=1).argmax()
    likeness = _likeness(shapes, np.median(shapes[kinship[commonest]], axis=0, keepdims=True))[:, 0]
    usual, has_kin, soon = likeness > USUAL, kinship.sum(axis=1) > 2, timing < _EARLY_IF_ODD
    # A peak of noise splits an interval. An ectopic beat has kin, or the heart makes room for it.
    has_room = timing + np.append(timing[1:], np.nan) > _ROOM
    sound = usual | has_kin | has_room
    odd = sound & ~usual & (soon | (has_kin & (likeness < UNLIKE)))
    odd |= ~usual & (kinship[:, odd].sum(axis=1) >= ECTOPIC_KIN)
    intervals_ms = np.append(np.nan, np.where(sound[1:] & sound[:-1], steps_ms, np.nan))
    if (
        not usual.any()
        or (usual | has_kin).mean() < _MIN_SOUND
        or np.isfinite(intervals_ms).sum() < _MIN_INTERVALS
    ):
        raise WithheldError(Reason.NOISY_ECG)
    if not _stand_out(trace, r_ms, shapes) or _may_flutter(rhythm, trace, r_ms[usual]):
        raise WithheldError(rhythm.problem or Reason.UNCLEAR_RHYTHM)

    early = _come_early(intervals_ms, timing)
    unsteadiness = _unsteadiness(intervals_ms, early | odd)
    return SortedBeats(
        trace, r_ms, intervals_ms, usual, odd | (early & (unsteadiness < _STEADY)), unsteadiness
    )


def _likeness(some: Floats, others: Floats) -> Floats:
    energies: Floats = (some**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) + 1
    return 2 * some @ others.T / energies


def _prevailing(steps_ms: Ints) -> Floats:
    """An early beat and its pause have about the usual mean, even in a bigeminy."""
    means_ms = (steps_ms[1:] + steps_ms[:-1]) / 2
    reach = _NEIGHBOURS // 2
    padded = np.pad(means_ms, (reach + 1, reach), mode="reflect")
    prevailing_ms: Floats = np.sort(spans(padded, _NEIGHBOURS))[:, reach]
    return prevailing_ms


def _come_early(intervals_ms: Floats, timing: Floats) -> Flags:
    """A run of early beats starts at once, where breathing or effort quickens the heart by degrees."""
    early = np.isfinite(intervals_ms) & (timing < EARLY)
    starts = early & ~np.roll(early, 1)
    abrupt = np.append(False, (timing < _ABRUPT * np.roll(timing, 1))[starts])
    in_abrupt_run: Flags = abrupt[starts.cumsum()]
    return early & in_abrupt_run


def _stand_out(trace: Trace, r_ms: Ints, shapes: Floats) -> bool:
    background = np.median(np.abs(trace.band[r_ms[0] : r_ms[-1] : 4 * STEP_MS]))
    return bool(np.median(np.abs(shapes).max(axis=1)) > _MIN_CREST * background)


def _may_flutter(rhythm: Rhythm, trace: Trace, usual_ms: Ints) -> bool:
    if not rhythm.problem and rhythm.intervals_ms.mean() > _FLUTTER_INTERVAL_MS:
        return False
    return sharpness(median(cut_beats(trace.band, usual_ms, -72, 73, STEP_MS))) < _BLUNT


def _unsteadiness(intervals_ms: Floats, suspect: Flags) -> float:
    """Where suspects leave too few intervals, as in a bigeminy, they must themselves come in a pattern."""
    plain_ms = intervals_ms[np.isfinite(intervals_ms) & ~suspect & ~np.roll(suspect, 1)]
    if len(plain_ms) < max(3, suspect.sum()):
        return min(median_change(intervals_ms, lag) for lag in (2, 3))
    return median_change(plain_ms, 1)


def changes(intervals_ms: Floats, lag: int) -> Floats:
    """How much each known interval differs from the one `lag` before it, as a share of their mean."""
    later, earlier = intervals_ms[lag:], intervals_ms[:-lag]
    shares: Floats = 2 * np.abs(later - earlier) / (later + earlier)
    return shares[np.isfinite(shares)]


def median_change(intervals_ms: Floats, lag: int) -> float:
    shares = changes(intervals_ms, lag)
    return float(np.median(shares)) if len(shares) else 1.0
