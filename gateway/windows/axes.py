"""What gravity shows to be wrong with a source's axes. It turns with posture, so it never sets them."""

import math

from gateway.samples import SignalInfo
from gateway.windows.chest import DORSO_VENTRAL, Chest

# Within 30 degrees of flat, the plane of the chest holds too little of gravity to judge by.
FLAT_DEG = 60
# An upright patient may stoop by 20 degrees. Declared axes are given more room, and so is a lone one, whose
# mean may be much of an offset.
_DOWN_MG = -350
_FAR_DOWN_MG = -550


class Axes:
    """Takes one source's windows in order. A doubt about undeclared axes outlasts its posture."""

    def __init__(self, info: SignalInfo) -> None:
        self._declared = info.scg_oriented and not info.scg_axes_assumed
        self._oriented = info.scg_oriented
        self._faces_down = False

    def judge(self, chest: Chest) -> None:
        """Set the chest's `oriented` and `faces_down`."""
        outward_mg = chest.gravity_mg[DORSO_VENTRAL]
        limit_mg = _FAR_DOWN_MG if self._declared or len(chest.gravity_mg) == 1 else _DOWN_MG
        if self._declared or abs(outward_mg) > abs(limit_mg):
            self._faces_down = bool(outward_mg < limit_mg)
        # Lying on a side looks just like standing with x from head to foot, as some recorders have it.
        if not self._declared and (outward_mg < _FAR_DOWN_MG or is_on_a_side(chest)):
            self._oriented = False
        chest.oriented, chest.faces_down = self._oriented, self._faces_down


def facing_deg(chest: Chest) -> float:
    """How far the patch faces above the horizon."""
    lateral, lengthwise, outward = chest.gravity_mg
    return math.degrees(math.atan2(outward, math.hypot(lateral, lengthwise)))


def is_on_a_side(chest: Chest) -> bool:
    if len(chest.gravity_mg) < 3 or not chest.has_gravity:
        return False
    return abs(facing_deg(chest)) < FLAT_DEG and bool(abs(chest.gravity_mg[0]) > abs(chest.gravity_mg[1]))
