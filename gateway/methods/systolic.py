"""Systolic time intervals, and stroke volume from them by ridge regression (Ganti 2022).

The paper's ninth feature, the heart rate during the MRI reference, does not exist at home.
"""

from typing import ClassVar, cast

import numpy as np

from gateway.beats.fixed import Ints
from gateway.inference.features import AoRule
from gateway.messages.quantities import CARDIAC_OUTPUT, PEP, STROKE_VOLUME, VET, Quantity
from gateway.methods.method import Context, Findings, rescale
from gateway.methods.valve_events import OpeningFinder, find_closure
from gateway.samples import SCG_COUNTS_PER_MG
from gateway.windows.systole import AveragedBeat, average_best_beats
from gateway.windows.window import Window

MODEL = "sv_ridge"


class Systolic:
    name: ClassVar[str] = "systolic"
    quantities: ClassVar[tuple[Quantity, ...]] = (PEP, VET, STROKE_VOLUME, CARDIAC_OUTPUT)

    def __init__(self) -> None:
        self._opening = OpeningFinder()

    def analyse(self, window: Window, context: Context, findings: Findings) -> None:
        rate_bpm = window.need_rhythm().rate_bpm
        chest = window.need_chest()
        beat = average_best_beats(chest)
        opening_ms = self._opening.find(chest, beat, context.options.ao_rule)
        findings.measure(PEP, opening_ms)
        closure_ms = find_closure(chest, opening_ms)
        findings.measure(VET, closure_ms - opening_ms)
        findings.features = features = _features(beat, rate_bpm, opening_ms, closure_ms)

        trained_rule = context.model(MODEL).card.feature_options.get("ao_rule", context.options.ao_rule)
        if trained_rule != context.options.ao_rule:
            opening_ms = self._opening.find(chest, beat, cast(AoRule, trained_rule))
            features = _features(beat, rate_bpm, opening_ms, closure_ms)
        stroke_volume = context.estimate(STROKE_VOLUME, MODEL, features)
        findings.estimates[STROKE_VOLUME] = stroke_volume
        findings.estimates[CARDIAC_OUTPUT] = rescale(stroke_volume, CARDIAC_OUTPUT, rate_bpm / 1000)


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
