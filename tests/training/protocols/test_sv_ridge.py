import numpy as np
import pytest

from gateway.inference.features import FeatureOptions
from gateway.patient import Demographics
from training.cohorts.cohort import Cohort, Visit
from training.extraction import Extracted, WindowFeatures
from training.protocols.sv_ridge import PROTOCOL, SIGNAL_FEATURES

pytestmark = pytest.mark.slow


def cohort(described, *, shuffled=False):
    """Thirty patients whose stroke volume follows their ejection time. The first few have demographics."""
    rng = np.random.default_rng(0)
    traits = [dict(zip(SIGNAL_FEATURES, rng.normal(size=8), strict=True)) for _ in range(30)]
    labels = [70 + 10 * one["vet_ms"] + rng.normal(0, 3) for one in traits]
    visits = []
    for number, label in enumerate(rng.permutation(labels) if shuffled else labels):
        body = Demographics(*rng.uniform(60, 90, 3)) if number < described else Demographics()
        visits.append(Visit(f"p{number}", "", None, {"stroke_volume_ml": label}, body))
    windows = [[WindowFeatures(0, 30, {"systolic": one})] for one in traits]
    return Extracted(Cohort(tuple(visits), ""), windows, FeatureOptions())


def test_the_comparison_finds_where_the_information_is():
    findings = PROTOCOL.run(cohort(described=25), 0)
    counts = {name: one.validation.table.patient_count for name, one in findings.variants.items()}
    assert list(counts.items()) == [("with_demographics", 25), ("signals_only", 30)]
    assert all(one.beats_baseline for one in findings.variants.values())
    assert {outcome.table.patient_count for outcome in findings.ablations.values()} == {25}
    good = {name for name, outcome in findings.ablations.items() if outcome.metrics["r2"] > 0.6}
    assert good == {"SCG", "ECG and SCG", "ECG, SCG, age and body size"}
    assert next(iter(findings.importances)) == "vet_ms"
    assert findings.hold_out.outcome.table.patient_count == 5


def test_with_shuffled_labels_nothing_is_beaten_and_too_few_demographics_give_no_variant():
    findings = PROTOCOL.run(cohort(described=9, shuffled=True), 0)
    assert list(findings.variants) == ["signals_only"]
    assert not any(one.clearly_better for one in findings.variants["signals_only"].comparisons.values())
