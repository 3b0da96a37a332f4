"""Systolic time intervals, and stroke volume from them by ridge regression (Ganti 2022).

The paper's ninth feature, the heart rate during the MRI reference, does not exist at home.
"""

from typing import ClassVar, get_args

import numpy as np

from gateway.beats.fixed import Ints
from gateway.inference.features import AoRule
from gateway.messages.quantities import CARDIAC_OUTPUT, PEP, STROKE_VOLUME, VET, Quantity
from gateway.messages.reasons import Reason
from gateway.methods.method import Context, Features, Findings, rescale, withheld
from gateway.methods.valves.rules import start_rule
from gateway.samples import SCG_COUNTS_PER_MG
from gateway.windows.systole import AveragedBeat, average_best_beats
from gateway.windows.window import Window
from gateway.windows.withheld import WithheldError

MODEL = "sv_ridge"
# This long without an ECG, and the patch may have been off.
_OFF_MS = 60_000


class Systolic:
    name: ClassVar[str] = "systolic"
    quantities: ClassVar[tuple[Quantity, ...]] = (PEP, VET, STROKE_VOLUME, CARDIAC_OUTPUT)

    def __init__(self) -> None:
        # Each rule follows its own peak.
        self._rules = {name: start_rule(name) for name in get_args(AoRule)}
        self._without_ecg_ms = 0

    def analyse(self, window: Window, context: Context, findings: Findings) -> None:
        self._notice_wearing(window)
        rate_bpm = window.need_rhythm().rate_bpm
        chest = window.need_chest()
        beat = average_best_beats(chest)
        # Reversed, the wave's troughs would pass for its peaks. Gravity cannot tell that from lying prone.
        if chest.faces_down:
            raise WithheldError(Reason.FACING_DOWN)

        def measure(name: AoRule, into: Findings) -> Features:
            rule = self._rules[name]
            opening_ms = rule.find_opening(chest, beat)
            into.measure(PEP, opening_ms)
            if heard_ms := rule.hear_closure(window, opening_ms):
                into.measure(VET, heard_ms - opening_ms)
            closure_ms = rule.find_closure(window, opening_ms)
            if not heard_ms:
                into.measure(VET, closure_ms - opening_ms)
            into.features = _features(beat, rate_bpm, opening_ms, closure_ms)
            return into.features

        shown_rule, features = context.options.ao_rule, None
        try:
            features = measure(shown_rule, findings)
        except WithheldError as error:
            # A model that was trained with another rule does not wait for this one.
            if _trained_rule(context) == shown_rule:
                raise
            for quantity in (PEP, VET):
                findings.estimates.setdefault(quantity, withheld(quantity, error.reason))
        if (trained_rule := _trained_rule(context)) != shown_rule or features is None:
            features = measure(trained_rule, Findings())
        stroke_volume = context.estimate(STROKE_VOLUME, MODEL, features)
        findings.estimates[STROKE_VOLUME] = stroke_volume
        findings.estimates[CARDIAC_OUTPUT] = rescale(stroke_volume, CARDIAC_OUTPUT, rate_bpm / 1000)

    def _notice_wearing(self, window: Window) -> None:
        lost_ms = window.end_ms - window.start_ms
        self._without_ecg_ms = self._without_ecg_ms + lost_ms if window.rhythm.problem else 0
        if window.start_ms == 0 or self._without_ecg_ms >= _OFF_MS:
            for rule in self._rules.values():
                rule.interrupt()


def _trained_rule(context: Context) -> AoRule:
    try:
        return context.rules_of(context.model(MODEL)).ao_rule
    except WithheldError:
        return context.options.ao_rule


def _features(beat: AveragedBeat, rate_bpm: float, opening_ms: int, closure_ms: int) -> dict[str, float]:
    ejection_ms = closure_ms - opening_ms
    return {
        "heart_rate_bpm": rate_bpm,
        "pep_ms": float(opening_ms),
        "vet_ms": float(ejection_ms),
        "ac_ms": float(closure_ms),
        "pep_over_vet": opening_ms / ejection_ms,
        "vet_over_pep": ejection_ms / opening_ms,
        "rms_pep_mg": _rms_mg(beat.counts[:opening_ms]),
        "rms_vet_mg": _rms_mg(beat.counts[opening_ms:closure_ms]),
    }


def _rms_mg(counts: Ints) -> float:
    return float(np.sqrt(np.mean(counts**2))) / SCG_COUNTS_PER_MG
