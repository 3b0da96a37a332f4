"""The shipped simulated models, run as a gateway runs them, on patients of another seed."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from gateway.baseline.builder import build_baseline
from gateway.estimates import Estimator
from gateway.inference import load_models
from gateway.inference.features import FeatureOptions
from gateway.pipeline import Pipeline
from training.baselines import HEART_RATE, standard_baselines
from training.cohorts.simulated import draw_cohort
from training.extraction import Extracted, window_features
from training.protocols import pressure_svr, stage_svm, sv_forest, sv_ridge, vo2_activity_forest, vo2_forest
from training.protocols.registry import PROTOCOLS
from training.scores import Outcome, compare
from training.table import Table
from training.validation import cross_validate, validate

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1800)]

# Each regressor's estimate, its method, and its learner.
REGRESSORS = {
    "sv_ridge": ("stroke_volume", "systolic", sv_ridge.ridge(candidates=sv_ridge.SIGNAL_FEATURES)),
    "sv_forest": ("stroke_volume_forest", "morphology", sv_forest.LEARNER),
    "pam_svr": ("delta_pam", "pressure", pressure_svr.svr()),
    "pcwp_svr": ("delta_pcwp", "pressure", pressure_svr.svr()),
    "vo2_forest": ("vo2", "exercise", vo2_forest.LEARNER),
    "vo2_activity_forest": ("vo2_activity", "activity", vo2_activity_forest.LEARNER),
}


@pytest.fixture(scope="module")
def unseen():
    """For a reference, the cohort that has it and each visit's reports. A visit is played once."""
    cohort, models = draw_cohort(seed=1, share=0.8), load_models(None, prefer_simulated=True)

    @cache
    def baseline_of(take):
        return take and build_baseline(take.info, take.blocks())

    @cache
    def play(number):
        visit = cohort.visits[number]
        baseline = baseline_of(visit.baseline)
        estimator = Estimator(models, visit.demographics, allow_simulated=True, baseline=baseline)
        if "treadmill" in visit.origin:
            estimator.context.exercise.start(whole_recording=True)
        return list(Pipeline(visit.recording.info, estimator).run(visit.recording.blocks()))

    def study(column):
        visits = {
            number: visit
            for number, visit in enumerate(cohort.visits)
            if column in visit.references and "in surgery" not in visit.origin
        }
        return replace(cohort, visits=tuple(visits.values())), list(map(play, visits))

    return study


def answered(unseen, estimate, column):
    """A row for each window with a value, whose features are what was published and what baselines take."""
    cohort, runs = unseen(column)

    def row(report):
        one, rate = (report.estimates.estimates[name] for name in (estimate, "heart_rate"))
        rate_bpm = report.features.get("pressure", {}).get(pressure_svr.RATE_CHANGE, rate.value)
        published = {"value": one.value, "low": one.low, "high": one.high, HEART_RATE: rate_bpm}
        return replace(window_features(report), features={} if one.value is None else {"out": published})

    table = Extracted(cohort, [list(map(row, reports)) for reports in runs], FeatureOptions()).table(
        "out", column
    )
    return Outcome(table, table.features["value"][:, None])


def coverage(outcome):
    table = outcome.table
    return outcome.mean((table.features["low"] <= table.labels) & (table.labels <= table.features["high"]))


def beaten(outcome):
    return {
        name: compare(outcome, cross_validate(baseline, outcome.table, 5, 0).outcome(), 0).clearly_better
        for name, baseline in standard_baselines(outcome.table).items()
    }


def finished(unseen, estimate):
    """Each treadmill test that ended with a value, its reports, and that value."""
    cohort, runs = unseen("vo2_ml_kg_min")
    ends = [
        (visit, reports, reports[-1].estimates.estimates[estimate])
        for visit, reports in zip(cohort.visits, runs, strict=True)
        if "treadmill" in visit.origin
    ]
    given = [end for end in ends if end[2].value is not None]
    assert len(given) >= 0.85 * len(ends)
    return given


@pytest.mark.parametrize("model", REGRESSORS)
def test_a_regressor_beats_its_baselines_and_its_interval_holds(unseen, model):
    outcome = answered(unseen, REGRESSORS[model][0], PROTOCOLS[model].reference.column)
    print(model, outcome.table.patient_count, outcome.error, coverage(outcome))
    assert list(beaten(outcome).values()) == [True] * 3
    assert 0.85 <= coverage(outcome) <= 0.95


@pytest.mark.parametrize("model", REGRESSORS)
def test_adults_at_rest_and_congesting_are_not_called_outside_training(unseen, model):
    estimate, method, _ = REGRESSORS[model]
    reasons = [
        r.estimates.estimates[estimate].reason
        for run in unseen("delta_pcwp_mmhg")[1]
        for r in run
        if method in r.features
    ]
    print(model, reasons.count("outside_training"), len(reasons))
    assert len(reasons) > 300
    assert reasons.count(None) >= 0.97 * len(reasons)


@pytest.mark.parametrize("model", ["pam_svr", "pcwp_svr"])
def test_a_clear_rise_and_a_clear_fall_get_their_sign(unseen, model):
    outcome = answered(unseen, REGRESSORS[model][0], PROTOCOLS[model].reference.column)
    for way in (outcome.table.labels > 0, outcome.table.labels < 0):
        print(model, pressure_svr.right_sign(outcome.take(way)))
        assert pressure_svr.right_sign(outcome.take(way)) >= 0.85


def test_the_peaks_interval_holds_on_whole_tests(unseen):
    inside = [
        peak.low <= visit.recording.patient.peak_vo2_ml_kg_min <= peak.high
        for visit, _, peak in finished(unseen, "peak_vo2")
    ]
    print("peak", len(inside), np.mean(inside))
    assert 0.85 <= np.mean(inside) <= 0.95


def test_the_stage_beats_its_baselines(unseen):
    ends = [end for end in finished(unseen, "hf_stage") if "hf_stage" in end[0].references]
    walks = [
        [r.estimates.estimates["heart_rate"].value for r in run if window_features(r).walking]
        for _, run, _ in ends
    ]
    features = {HEART_RATE: np.array([np.mean(list(filter(None, walk))) for walk in walks])}
    features |= {
        n: np.array([v.demographics.features[n] for v, _, _ in ends]) for n in ("age_years", "bsa_m2")
    }
    labels = np.array([visit.references["hf_stage"] for visit, _, _ in ends])
    table = Table(features, labels, np.array([visit.patient for visit, _, _ in ends]), np.arange(len(ends)))
    outcome = Outcome(table, np.array([[stage.value == one for one in "CD"] for _, _, stage in ends], float))
    print("stage", len(ends), outcome.metrics, beaten(outcome))
    assert list(beaten(outcome).values()) == [True] * 3


@pytest.mark.parametrize("model", [*REGRESSORS, "stage_svm"])
def test_with_shuffled_labels_no_model_beats_the_mean(unseen, model):
    cohort, runs = unseen(PROTOCOLS[model].reference.column)
    data = Extracted(cohort, [list(map(window_features, run)) for run in runs], FeatureOptions())
    if model == "stage_svm":
        learner, table = stage_svm.svm(), stage_svm.rows(data)
        # A test has one stage, so whole tests trade theirs.
        _, firsts, test = np.unique(table.visits, return_index=True, return_inverse=True)
        labels = np.random.default_rng(0).permutation(table.labels[firsts])[test]
    else:
        _, method, learner = REGRESSORS[model]
        table = data.table(method, PROTOCOLS[model].reference.column).thinned(8)
        labels = np.random.default_rng(0).permutation(table.labels)
    table = replace(table, labels=labels)
    name, guess = next(iter(standard_baselines(table, next(iter(table.features))).items()))
    assert not validate(learner, table, {name: guess}, 3, 0).beats_baseline
