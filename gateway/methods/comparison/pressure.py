"""Change from the patient's own baseline: in the SCG itself, and in pulmonary pressures (Shandhi 2022).

docs/baseline.md lists the departures from the paper.
"""

from typing import ClassVar

from gateway.messages.quantities import DELTA_PAM, DELTA_PCWP, SCG_CHANGE, Quantity
from gateway.messages.reasons import Reason
from gateway.methods.comparison.average import average_chest
from gateway.methods.comparison.change import measure_change
from gateway.methods.comparison.conditions import find_mismatch, observe_conditions
from gateway.methods.comparison.features import compare_beats
from gateway.methods.method import Context, Findings, withheld
from gateway.windows.window import Window
from gateway.windows.withheld import WithheldError

MODELS = {DELTA_PAM: "pam_svr", DELTA_PCWP: "pcwp_svr"}


class Pressure:
    name: ClassVar[str] = "pressure"
    quantities: ClassVar[tuple[Quantity, ...]] = (DELTA_PAM, DELTA_PCWP, SCG_CHANGE)

    def analyse(self, window: Window, context: Context, findings: Findings) -> None:
        chest, baseline = window.need_chest(), context.baseline
        if baseline is None:
            raise WithheldError(Reason.NO_BASELINE)
        if not baseline.is_comparable:
            raise WithheldError(Reason.BASELINE_MISMATCH)
        conditions = observe_conditions(chest, window.need_rhythm())
        average = average_chest(chest)
        if mismatch := find_mismatch(conditions, baseline.conditions):
            raise WithheldError(mismatch)
        findings.measure(SCG_CHANGE, measure_change(average, baseline))

        window.need_body_axes()
        rate_change_bpm = conditions.heart_rate_bpm - baseline.conditions.heart_rate_bpm
        findings.features = features = compare_beats(average.counts, baseline.counts, rate_change_bpm)
        for quantity, model_name in MODELS.items():
            try:
                findings.estimates[quantity] = context.estimate(quantity, model_name, features)
            except WithheldError as error:
                findings.estimates[quantity] = withheld(quantity, error.reason)
