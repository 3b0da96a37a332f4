"""A released feature keeps its meaning, and what is stored outlives new features and new defaults."""

import json
import shutil
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from firmware_iface.simulator import Simulation, rest, sample_patients
from gateway.alerts.resting import resting_estimates
from gateway.baseline.builder import BaselineBuilder, build_baseline
from gateway.baseline.calibration import keep_point, load_calibration, save_calibration
from gateway.baseline.describing import describe_shape
from gateway.baseline.excerpt import Excerpt
from gateway.baseline.store import StoredBaseline, load_baseline, save_baseline
from gateway.estimates import Estimator
from gateway.inference import Model, load_models
from gateway.inference.calibration import Point
from gateway.inference.features import FeatureOptions, Made, catalogue, name_rules, stored_rules
from gateway.methods import morphology
from gateway.patient import Demographics
from gateway.pipeline import Pipeline
from gateway.sources.files import from_arrays
from tests.support import bundles
from tests.support.signals import outcomes, simulate, valve_patient

V1 = Path(__file__).with_name("v1")
NEW_FEATURE = "z_last_mg"


@cache
def signals():
    return simulate(rest(60), ecg_rate_hz=250, scg_rate_hz=500)[0]


@pytest.fixture
def upgrade(monkeypatch):
    """Calling it makes this a later release, with one more feature and another rule as the default."""

    def upgrade():
        describe, made = morphology.describe_beat, catalogue()["morphology"]
        monkeypatch.setattr(morphology, "describe_beat", lambda counts: describe(counts) | last(counts))
        monkeypatch.setitem(catalogue(), "morphology", Made(made.rules, made.features | {NEW_FEATURE}))
        defaults = FeatureOptions.__init__.__defaults__
        monkeypatch.setattr(FeatureOptions.__init__, "__defaults__", ("zero_crossing", *defaults[1:]))
        assert FeatureOptions().ao_rule == "zero_crossing"

    def last(counts):
        return {"last_mg": float(counts[-1]) / 512}

    return upgrade


def features_of(ao_rule):
    """The mean of each feature in the second window of one simulated minute, against the first."""
    chunk = next(Simulation(*sample_patients("catheter", 1, seed=2), rest(62)).chunks(62))

    def until(end_s):
        ecg_mv, scg_mg = chunk.ecg_mv[: 1000 * end_s], chunk.scg_mg[:, : 500 * end_s]
        return from_arrays(ecg_mv=ecg_mv, ecg_rate_hz=1000, scg_mg=scg_mg, scg_rate_hz=500)

    options = stored_rules({"ao_rule": ao_rule, "split_bands": "True"})
    estimator = Estimator(options=options, baseline=build_baseline(until(30).info, until(30).blocks()))
    report = list(Pipeline(until(62).info, estimator).run(until(62).blocks()))[1]
    return {
        method: {name: float(np.mean(value)) for name, value in features.items()}
        for method, features in report.features.items()
    }


def test_each_released_feature_has_the_value_that_the_release_gave():
    released = json.loads((V1 / "features.json").read_text())
    for ao_rule, methods in released.items():
        today = features_of(ao_rule)
        for method, features in methods.items():
            same = {name: today[method][name] for name in features}
            assert same == pytest.approx(features, rel=1e-5, abs=1e-6), "give what has changed a new name"


def test_the_catalogue_lists_what_the_methods_make():
    made = {"patient": Demographics(70, 170, 70).features} | features_of(FeatureOptions().ao_rule)
    assert {method: set(features) for method, features in made.items()} == {
        method: listed.features for method, listed in catalogue().items()
    }


def test_only_the_rules_that_matter_are_named():
    options = FeatureOptions(ao_rule="zero_crossing", sound_rule="paper")
    assert name_rules(options, ["heart_rate_bpm", "pep_ms"])["ao_rule"] == "zero_crossing"
    assert not {"ao_rule", "sound_rule"} & set(name_rules(options, ["heart_rate_bpm", "z_early_rms_mg"]))
    assert stored_rules({"ao_rule": "of tomorrow"}, "systolic") is None
    assert stored_rules({"ao_rule": "of tomorrow"}, "pressure") is not None


def test_what_the_release_stored_gives_the_same_values_after_an_upgrade(tmp_path, upgrade):
    state = shutil.copytree(V1, tmp_path / "v1")

    def values():
        baseline, models = load_baseline(state, "p1").baseline, load_models(state)
        estimator = Estimator(models, allow_simulated=True, baseline=baseline)
        estimator.context = replace(estimator.context, calibration=load_calibration(state, "p1"))
        analysis = signals().analysis(estimator)
        assert (models.refused, models.get("sv_ridge").card.algorithm) == ((), "A line")
        assert analysis.summary["stroke_volume_forest"].calibrated
        names = ("stroke_volume", "stroke_volume_forest", "scg_change", "delta_pcwp")
        resting = {name: [one.value] for name, one in resting_estimates(baseline, estimator.context).items()}
        return {name: outcomes(analysis, name) for name in names}, resting, outcomes(analysis, "pep")

    *before, pep_before = values()
    upgrade()
    *after, pep_after = values()
    assert after == before
    assert all(isinstance(value, float) for part in after for column in part.values() for value in column)
    assert pep_after != pep_before


def test_a_baseline_gains_a_new_feature_from_its_signal_and_keeps_the_rest(tmp_path, upgrade):
    builder = BaselineBuilder(keep_signal=True)
    builder.read(signals().recording().info, signals().blocks())
    stored = StoredBaseline.of(builder, "p1", datetime.now(UTC), simulated=True)
    save_baseline(tmp_path, stored)
    assert load_baseline(tmp_path, "p1") == stored
    upgrade()
    opened = load_baseline(tmp_path, "p1").baseline
    assert (opened.beat, opened.rules) == (stored.baseline.beat, stored.baseline.rules)
    for old, new, window in zip(stored.baseline.windows, opened.windows, signals().windows(), strict=True):
        assert NEW_FEATURE not in old.morphology
        assert new.morphology.items() > old.morphology.items()
        assert new.morphology[NEW_FEATURE] == pytest.approx(describe_shape(window)[NEW_FEATURE], abs=0.05)


def test_a_calibration_serves_a_model_that_takes_a_newer_feature(tmp_path, upgrade, monkeypatch):
    from sklearn.linear_model import Ridge

    window = signals().windows()[1]
    point = Point(80.0, {name: [value] for name, value in describe_shape(window).items()})
    save_calibration(tmp_path, "kept", [keep_point(point, [Excerpt.of(window)])])
    save_calibration(tmp_path, "bare", [point])
    upgrade()
    monkeypatch.setitem(bundles.RANGES, NEW_FEATURE, (-20, 20))
    line = Ridge(alpha=1e-9).fit([[-20.0], [20.0]], [30, 70])
    model = Model(bundles.bundle_of(bundles.make_variant("line", line, [NEW_FEATURE], (-9.0, 9.0))))
    answer_ml = 50 + describe_shape(window)[NEW_FEATURE]
    offsets_ml = [
        load_calibration(tmp_path, one).offset_ml(model, Demographics()) for one in ("kept", "bare")
    ]
    assert offsets_ml == [pytest.approx(80 - answer_ml, abs=0.05), None]


def test_an_excerpt_of_a_real_recording_gives_its_samples_and_its_features_back():
    window = valve_patient("CP-24").between(0, 100).windows()[2]
    excerpt = Excerpt.of(window)
    for kept, came in zip(excerpt.blocks(), window.samples, strict=True):
        assert np.array_equal(kept.counts, came.counts)
        assert np.array_equal(kept.times_ns + 30 * 10**9, came.times_ns)
    assert describe_shape(excerpt.window()) == pytest.approx(describe_shape(window))
