"""Posture in a few words and as an angle, from the direction of gravity. It needs no ECG."""

import math
from typing import ClassVar

import numpy as np

from gateway.messages.estimates import Estimate
from gateway.messages.quantities import POSTURE, TRUNK_ANGLE, Quantity
from gateway.messages.reasons import Reason
from gateway.methods.method import Context, Findings
from gateway.samples import SCG_COUNTS_PER_MG
from gateway.windows.axes import FLAT_DEG, facing_deg, is_on_a_side
from gateway.windows.chest import Chest
from gateway.windows.window import Window
from gateway.windows.withheld import WithheldError

# The breastbone of someone who stands slopes by 10 to 20 degrees.
_LEANING_DEG = 30
# A window's thirds must agree this well, or its mean is a posture that the patient never held.
_PARTS = 3
_STEADY_DEG = 20


class Posture:
    name: ClassVar[str] = "posture"
    quantities: ClassVar[tuple[Quantity, ...]] = (POSTURE, TRUNK_ANGLE)

    def analyse(self, window: Window, context: Context, findings: Findings) -> None:
        chest = window.need_chest(axes=3)
        if not np.ptp(chest.scg.counts, axis=1).all():
            raise WithheldError(Reason.SCG_FAULT)
        if not _is_steady(chest, window.span):
            raise WithheldError(Reason.POSTURE_CHANGING)
        if not chest.has_gravity:
            raise WithheldError(Reason.NO_GRAVITY)
        if chest.faces_down and window.info.scg_axes_assumed:
            raise WithheldError(Reason.FACING_DOWN)
        findings.estimates[POSTURE] = Estimate(_describe(chest), POSTURE.unit, evidence="measured")
        findings.measure(TRUNK_ANGLE, _trunk_deg(chest))


def _describe(chest: Chest) -> str:
    facing = facing_deg(chest)
    if abs(facing) >= FLAT_DEG:
        return "lying on the back" if facing > 0 else "lying face down"
    if chest.gait.walks_ms:
        return "upright"
    # Sitting up and lying on a side differ only in the plane of the chest.
    if not chest.oriented:
        raise WithheldError(Reason.UNKNOWN_AXES)
    if is_on_a_side(chest):
        return "lying on a side"
    if abs(facing) < _LEANING_DEG:
        return "upright"
    return "reclined" if facing > 0 else "leaning forward"


def _trunk_deg(chest: Chest) -> float:
    """How far the patch's head-to-foot axis is raised: 0 lying flat, on any side, and 90 upright."""
    if chest.oriented:
        lateral, lengthwise, outward = chest.gravity_mg
        return math.degrees(math.atan2(abs(lengthwise), math.hypot(lateral, outward)))
    # Lying flat or walking, as the posture has shown, and so taken not to be rolled to a side.
    return 90 - abs(facing_deg(chest))


def _is_steady(chest: Chest, span: slice) -> bool:
    counts = chest.scg.counts[:, span]
    means = np.stack([part.mean(axis=1) for part in np.array_split(counts, min(_PARTS, counts.shape[1]), 1)])
    # For turns this small, the chord is the angle times 1 g.
    furthest = np.linalg.norm(means[:, None] - means, axis=2).max()
    return bool(furthest <= math.radians(_STEADY_DEG) * 1000 * SCG_COUNTS_PER_MG)
