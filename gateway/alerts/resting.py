"""The baseline's own value for each estimate, by the models now in use."""

from collections.abc import Mapping, Sequence

import numpy as np
from msgspec.structs import replace

from gateway.estimates import round_estimate
from gateway.inference.features import stored_rules
from gateway.messages.estimates import Estimate
from gateway.messages.quantities import (
    CARDIAC_OUTPUT,
    HEART_RATE,
    PEP,
    STROKE_VOLUME,
    STROKE_VOLUME_FOREST,
    VET,
)
from gateway.messages.reasons import Reason
from gateway.methods import morphology, systolic
from gateway.methods.comparison.value import Baseline
from gateway.methods.method import Context, Features, Findings, modelled, rescale, withheld
from gateway.windows.withheld import WithheldError


def resting_estimates(baseline: Baseline, context: Context) -> dict[str, Estimate]:
    """A number or a reason, as for a window. What is itself a change from the baseline is left out."""
    findings = Findings()
    steps = {
        _heart_rate: (HEART_RATE,),
        _systolic: (PEP, VET, STROKE_VOLUME, CARDIAC_OUTPUT),
        _forest: (STROKE_VOLUME_FOREST,),
    }
    for step, quantities in steps.items():
        try:
            if not baseline.is_comparable:
                raise WithheldError(Reason.BASELINE_MISMATCH)
            step(baseline, context, findings)
        except WithheldError as error:
            for quantity in quantities:
                findings.estimates.setdefault(quantity, withheld(quantity, error.reason))
    return {quantity.name: round_estimate(found, quantity) for quantity, found in findings.estimates.items()}


def _heart_rate(baseline: Baseline, context: Context, findings: Findings) -> None:
    findings.measure(HEART_RATE, baseline.conditions.heart_rate_bpm)


def _systolic(baseline: Baseline, context: Context, findings: Findings) -> None:
    def features(ao_rule: str) -> Features:
        # A window has features only if the closure was placed, which needs the opening too.
        return _as_frames([one.systolic.get(ao_rule, {}) for one in baseline.windows], Reason.UNCLEAR_CLOSURE)

    own_rules = stored_rules(baseline.rules, systolic.Systolic.name)
    shown = features((own_rules or context.options).ao_rule)
    findings.measure(PEP, float(np.median(shown["pep_ms"])))
    findings.measure(VET, float(np.median(shown["vet_ms"])))
    trained_rule = context.rules_of(context.model(systolic.MODEL)).ao_rule
    # The first release kept no signal, so its baselines cannot be read by a later rule.
    if not any(trained_rule in window.systolic for window in baseline.windows):
        raise WithheldError(Reason.BASELINE_MISMATCH)
    volume = context.estimate(STROKE_VOLUME, systolic.MODEL, features(trained_rule))
    findings.estimates[STROKE_VOLUME] = volume
    findings.estimates[CARDIAC_OUTPUT] = rescale(
        volume, CARDIAC_OUTPUT, baseline.conditions.heart_rate_bpm / 1000
    )


def _forest(baseline: Baseline, context: Context, findings: Findings) -> None:
    features = _as_frames([one.morphology for one in baseline.windows], Reason.NO_SCG)
    model, calibration = context.model(morphology.MODEL), context.calibration
    prediction = context.predict(model, features)
    offset_ml = calibration.offset_ml(model, context.demographics) if calibration else 0.0
    if offset_ml is None or (volume_ml := float(prediction.values.mean()) + offset_ml) <= 0:
        raise WithheldError(Reason.OUTSIDE_TRAINING)
    estimate = modelled(STROKE_VOLUME_FOREST, volume_ml, model, prediction)
    findings.estimates[STROKE_VOLUME_FOREST] = replace(estimate, calibrated=calibration is not None)


def _as_frames(windows: Sequence[Mapping[str, float]], otherwise: Reason) -> Features:
    """A lone window among several that had no features is too little to stand for the patient."""
    found = [window for window in windows if window]
    if 2 * len(found) < len(windows):
        raise WithheldError(otherwise)
    shared = [name for name in found[0] if all(name in window for window in found)]
    return {name: np.array([window[name] for window in found]) for name in shared}
