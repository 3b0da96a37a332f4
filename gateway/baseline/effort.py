"""Whether the patient is at rest, and has been for long enough."""

import math
from collections.abc import Mapping

from gateway.messages.estimates import Estimate
from gateway.messages.quantities import CADENCE, PEAK_VO2
from gateway.messages.reasons import Reason
from gateway.methods.exercise_tracker import is_walking

# A failing heart takes some minutes to settle after effort.
RECOVERY_S = 300


def number_of(estimate: Estimate | None) -> float | None:
    return None if estimate is None or isinstance(estimate.value, str) else estimate.value


def is_stirring(estimates: Mapping[str, Estimate]) -> bool:
    """Steps, or movement that is too much to count them in."""
    cadence = estimates.get(CADENCE.name)
    return cadence is not None and (cadence.reason == Reason.MOTION or bool(cadence.value))


def has_steps(estimates: Mapping[str, Estimate]) -> bool:
    return is_walking(number_of(estimates.get(CADENCE.name)))


class Effort:
    """Takes one patient's windows in order. Without an accelerometer they always count as resting."""

    def __init__(self) -> None:
        self._since_effort_s = math.inf
        self._end_s = -math.inf
        self._stirring = False

    def observe(self, estimates: Mapping[str, Estimate], end_s: float, duration_s: float) -> None:
        test = estimates.get(PEAK_VO2.name)
        self._since_effort_s += max(end_s - self._end_s, duration_s)
        self._end_s = end_s
        if has_steps(estimates) or (test and test.reason == Reason.TEST_RUNNING):
            self._since_effort_s = 0
        self._stirring = is_stirring(estimates)

    def is_resting(self, recovery_s: float = RECOVERY_S) -> bool:
        return self._since_effort_s > recovery_s and not self._stirring
