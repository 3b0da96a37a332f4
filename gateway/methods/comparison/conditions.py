"""Whether two stretches were recorded alike enough for a difference between them to be the heart's."""

import math

import numpy as np

from gateway.messages.reasons import Reason
from gateway.methods.comparison.value import Conditions
from gateway.windows.chest import Chest
from gateway.windows.rhythm import Rhythm

# A sensor's clock may be 2 % off in either direction.
_SAME_RATE = 0.05
# An extra pillow is about 10°, and the step from lying to reclining about 30°.
_MAX_TILT_DEG = 20
_GRAVITY_MG = 1000
# Beyond this ratio the rate alone moves the valve's closure by half an oscillation.
_MAX_HEART_RATE_RATIO = 1.25


def observe_conditions(chest: Chest, rhythm: Rhythm) -> Conditions:
    return Conditions(float(chest.rate_hz), tuple(chest.gravity_mg.tolist()), rhythm.rate_bpm)


def find_mismatch(one: Conditions, other: Conditions) -> Reason | None:
    if (
        len(one.gravity_mg) != len(other.gravity_mg)
        or not math.isclose(one.scg_rate_hz, other.scg_rate_hz, rel_tol=_SAME_RATE)
        or _lacks_gravity(one) != _lacks_gravity(other)
    ):
        return Reason.BASELINE_MISMATCH
    if tilt_between_deg(one, other) > _MAX_TILT_DEG:
        return Reason.DIFFERENT_POSTURE
    slower_bpm, faster_bpm = sorted((one.heart_rate_bpm, other.heart_rate_bpm))
    return Reason.DIFFERENT_HEART_RATE if faster_bpm > _MAX_HEART_RATE_RATIO * slower_bpm else None


def lie_alike(one: Conditions, other: Conditions) -> bool:
    """The same kind of sensor and the same posture, whatever the heart rates."""
    return find_mismatch(one, other) in (None, Reason.DIFFERENT_HEART_RATE)


def tilt_between_deg(one: Conditions, other: Conditions) -> float:
    """For the same kind of sensor. Zero if it gives no gravity."""
    return 0.0 if _lacks_gravity(one) else _tilt_deg(one.gravity_mg, other.gravity_mg)


def _lacks_gravity(conditions: Conditions) -> bool:
    """Some sources remove it. One axis cannot tell that from standing upright."""
    return len(conditions.gravity_mg) > 1 and math.hypot(*conditions.gravity_mg) < _GRAVITY_MG / 2


def _tilt_deg(one_mg: tuple[float, ...], other_mg: tuple[float, ...]) -> float:
    if len(one_mg) == 1:
        return abs(_angle_deg(one_mg[0] / _GRAVITY_MG) - _angle_deg(other_mg[0] / _GRAVITY_MG))
    return _angle_deg(float(np.dot(one_mg, other_mg)) / math.hypot(*one_mg) / math.hypot(*other_mg))


def _angle_deg(cosine: float) -> float:
    return math.degrees(math.acos(min(max(cosine, -1), 1)))
