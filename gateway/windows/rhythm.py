"""Which of a window's beats to trust, and which are ordinary enough to average."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gateway.beats.fixed import Ints, median, narrow
from gateway.messages.reasons import Reason
from gateway.samples import ECG_COUNTS_PER_MV
from gateway.windows.segments import all_within, cut_beats, resemble
from gateway.windows.trace import STEP_MS, Trace

# Lost packets cost single beats. Past this share the window no longer speaks for its 30 s.
MAX_MISSING_PCT = 10

_MIN_INTERVALS = 5
# A QRS that never reaches 20 µV in its band is no QRS; 4 s is twice the interval at 30 beats/min.
_FLAT_COUNTS = ECG_COUNTS_PER_MV // 50
_FLAT_MS = 4000
# Beats are compared over the QRS and its surroundings.
_SHAPE_REACH_MS = 120
# A heart repeats its shapes, ectopic ones too, more closely than a rocking electrode does. A rhythm is
# trusted if nearly all its beats have close look-alikes, or, through noise, if it is nearly all regular.
_LOOK_ALIKES = 2
_CLOSE_PCT = 95
_ROUGH_PCT = 75
_NEARLY_ALL_PCT = 80
_REGULAR_PCT = 20
# One odd shape between two familiar ones is an ectopic beat if the heart made room for it.
_ECTOPIC_SPAN_PCT = 140
# R over the median magnitude. A sine repeats perfectly, but reaches only 1.4.
_MIN_CREST_PCT = 250
# Where fewer peaks than this have a look-alike, there is no ECG under the noise.
_FAMILIAR_PCT = 90
_MIN_FAMILIAR_PCT = 20
_ORDINARY_SHAPE_PCT = 80
_PREMATURE_PCT = 80


def _no_times() -> Ints:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Rhythm:
    """A window's beats, as indices into its signals.

    Attributes:
        problem: Why the rhythm cannot be used. If set, it has no intervals and no ordinary beats.
        beats_ms: Every R peak, or none if they are peaks of noise.
        intervals_ms: The unbroken intervals between trusted beats, ectopic ones included.
        ordinary_ms: The R peaks that have the usual shape and are not premature.
        ordinary_rr_ms: For each of those, the time to the next R.
        trace: The ECG in which they were found.
        by_first_waves: The same beats as the detector marked them, if that was often on another wave.
    """

    problem: Reason | None
    beats_ms: Ints = field(default_factory=_no_times)
    intervals_ms: Ints = field(default_factory=_no_times)
    ordinary_ms: Ints = field(default_factory=_no_times)
    ordinary_rr_ms: Ints = field(default_factory=_no_times)
    trace: Trace | None = None
    by_first_waves: "Rhythm | None" = None

    @property
    def rate_bpm(self) -> float:
        return 60_000 / float(self.intervals_ms.mean())


def assess_rhythm(ecg: Trace, detected_ms: Ints, span: slice, outage: Reason | None) -> Rhythm:
    """Judge the beats inside `span`. `detected_ms` also has those just before and after it."""
    detected_ms = detected_ms[ecg.present[detected_ms]]
    inside = (detected_ms >= span.start) & (detected_ms < span.stop)
    shapes = _Shapes(ecg.band, detected_ms, ecg.present)
    steps_ms = np.diff(detected_ms)
    usable = all_within(ecg.present, detected_ms[:-1], detected_ms[1:]) & inside[1:]

    problem = outage
    if not problem and usable.sum() < _MIN_INTERVALS:
        problem = Reason.TOO_FEW_BEATS
    intervals_ms = _no_times() if problem else steps_ms[_trust_intervals(steps_ms, usable, shapes)]
    if len(intervals_ms) < _MIN_INTERVALS:
        familiar = shapes.repeat(_FAMILIAR_PCT)[inside]
        only_noise = len(familiar) > _LOOK_ALIKES and not _reaches(familiar, _MIN_FAMILIAR_PCT)
        beats_ms = _no_times() if only_noise else detected_ms[inside]
        return Rhythm(problem or Reason.NOISY_ECG, beats_ms, trace=ecg)

    mean_ms = int(intervals_ms.sum()) // len(intervals_ms)
    on_time = 100 * np.concatenate(([mean_ms], steps_ms)) >= _PREMATURE_PCT * mean_ms
    ordinary = shapes.are_usual(inside & on_time)
    rr_ms = np.concatenate((steps_ms, [mean_ms]))
    return Rhythm(None, detected_ms[inside], intervals_ms, detected_ms[ordinary], rr_ms[ordinary], ecg)


class _Shapes:
    """The ECG around each R. A peak that does not stand out from the background resembles nothing."""

    def __init__(self, filtered: Ints, r_ms: Ints, present: NDArray[np.bool_]) -> None:
        beats = cut_beats(filtered, r_ms, -_SHAPE_REACH_MS, _SHAPE_REACH_MS)
        background = median(np.abs(filtered[present][::STEP_MS])) if present.any() else 0
        peaks = np.abs(beats[:, _SHAPE_REACH_MS // 2 : -_SHAPE_REACH_MS // 2]).max(axis=1)
        self._prominent: NDArray[np.bool_] = 100 * peaks > _MIN_CREST_PCT * background
        self._shapes = narrow(beats, 20)[:, ::STEP_MS]
        self._products = self._shapes @ self._shapes.T
        self._energies = self._products.diagonal()

    def repeat(self, percent: int) -> NDArray[np.bool_]:
        alike = resemble(self._products, self._energies[:, None], self._energies, percent)
        return self._prominent & np.asarray(alike.sum(axis=1) > _LOOK_ALIKES, dtype=np.bool_)

    def are_usual(self, candidates: NDArray[np.bool_]) -> NDArray[np.bool_]:
        candidates = candidates & self._prominent
        if not candidates.any():
            return candidates
        usual = median(self._shapes[candidates])
        return candidates & resemble(self._shapes @ usual, self._energies, usual @ usual, _ORDINARY_SHAPE_PCT)


def _trust_intervals(steps_ms: Ints, usable: NDArray[np.bool_], shapes: _Shapes) -> NDArray[np.bool_]:
    usual_ms = median(steps_ms[usable])
    close = shapes.repeat(_CLOSE_PCT)
    if _reaches(close[1:][usable], _NEARLY_ALL_PCT):
        made_room = 100 * (steps_ms[:-1] + steps_ms[1:]) >= _ECTOPIC_SPAN_PCT * usual_ms
        beats = close | np.pad(close[:-2] & close[2:] & made_room, 1)
        return usable & beats[:-1] & beats[1:]
    on_the_beat: NDArray[np.bool_] = 100 * np.abs(steps_ms - usual_ms) <= _REGULAR_PCT * usual_ms
    regular = usable & on_the_beat & shapes.repeat(_ROUGH_PCT)[1:]
    return regular & _reaches(regular[usable], _NEARLY_ALL_PCT)


def _reaches(flags: NDArray[np.bool_], percent: int) -> bool:
    return bool(100 * flags.sum() >= percent * len(flags))


def find_outage(filtered: Ints, present: NDArray[np.bool_], lead_off_ms: int) -> Reason | None:
    """Why a window's band is no ECG to speak of, if so."""
    allowed_ms = MAX_MISSING_PCT * len(present) // 100
    missing_ms = int((~present).sum())
    if missing_ms > allowed_ms:
        return Reason.LEAD_OFF if 2 * lead_off_ms >= missing_ms else Reason.GAP
    active_ms = np.flatnonzero(np.abs(filtered) >= _FLAT_COUNTS)
    if np.diff(active_ms, prepend=0, append=len(filtered)).max() >= _FLAT_MS:
        return Reason.LEAD_OFF
    return None
