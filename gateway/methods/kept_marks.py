"""Estimates that are held against a baseline or a calibration, with R placed as it was placed for those.

The first release left R on the first wave of real size, even a deep Q. Against its baseline, the right R
would show as a change in the heart. So for a patient whose marks have moved, these estimates are made from
the old ones until what is stored is renewed. The timings that are shown always count from the right R.
"""

from gateway.inference.calibration import RuledPoint
from gateway.inference.features import RRule, stored_rules
from gateway.messages.quantities import CARDIAC_OUTPUT, STROKE_VOLUME, Quantity
from gateway.messages.reasons import Reason
from gateway.methods.comparison.pressure import Pressure
from gateway.methods.method import Context, Findings, Method, withheld
from gateway.methods.morphology import Morphology
from gateway.methods.systolic import Systolic
from gateway.windows.window import Window
from gateway.windows.withheld import WithheldError


class KeptMarks:
    """Takes one patient's windows in order. It has methods of its own, since a method may remember."""

    def __init__(self) -> None:
        self._methods: dict[Method, tuple[Quantity, ...]] = {
            Systolic(): (STROKE_VOLUME, CARDIAC_OUTPUT),
            Morphology(): Morphology.quantities,
            Pressure(): Pressure.quantities,
        }

    def revise(self, name: str, window: Window, context: Context, findings: Findings) -> None:
        """Replace what the method of this name found, where something stored needs the old marks."""
        if window.by_first_waves is None:
            return
        for method, quantities in self._methods.items():
            if method.name != name or "first_wave" not in (rules := _kept_rules(name, context)):
                continue
            again, reason = Findings(), Reason.CALIBRATION_MISMATCH
            try:
                if len(rules) == 1:
                    method.analyse(window.by_first_waves, context, again)
            except WithheldError as error:
                reason = error.reason
            for quantity in quantities:
                findings.estimates[quantity] = again.estimates.get(quantity) or withheld(quantity, reason)


def _kept_rules(method: str, context: Context) -> set[RRule]:
    named = [context.baseline.rules] if context.baseline else []
    if context.calibration and method == Morphology.name:
        named += [point.rules for point in context.calibration.points if isinstance(point, RuledPoint)]
    return {rules.r_rule for one in named if (rules := stored_rules(one, method))}
