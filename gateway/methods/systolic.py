"""Systolic time intervals, and stroke volume from them by ridge regression (Ganti 2022).

The paper's ninth feature, the heart rate during the MRI reference, does not exist at home.
"""

from collections import defaultdict
from typing import ClassVar

import numpy as np

from gateway.beats.fixed import Ints
from gateway.inference.features import AoRule
from gateway.messages.quantities import CARDIAC_OUTPUT, PEP, STROKE_VOLUME, VET, Quantity
from gateway.methods.method import Context, Features, Findings, rescale, withheld
from gateway.methods.valve_events import OpeningFinder, find_closure
from gateway.samples import SCG_COUNTS_PER_MG
from gateway.windows.systole import AveragedBeat, average_best_beats
from gateway.windows.window import Window
from gateway.windows.withheld import WithheldError

MODEL = "sv_ridge"


class Systolic:
    name: ClassVar[str] = "systolic"
    quantities: ClassVar[tuple[Quantity, ...]] = (PEP, VET, STROKE_VOLUME, CARDIAC_OUTPUT)

    def __init__(self) -> None:
        # Each rule follows its own peak.
        self._openings: defaultdict[AoRule, OpeningFinder] = defaultdict(OpeningFinder)

    def analyse(self, window: Window, context: Context, findings: Findings) -> None:
        rate_bpm = window.need_rhythm().rate_bpm
        chest = window.need_chest()
        beat = average_best_beats(chest)

        def measure(rule: AoRule, into: Findings) -> Features:
            opening_ms = self._openings[rule].find(chest, beat, rule)
            into.measure(PEP, opening_ms)
            closure_ms = find_closure(chest, opening_ms)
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
