from dataclasses import replace

import numpy as np
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from tests.support.cohorts import made_table
from training.baselines import standard_baselines
from training.learner import Learner
from training.selector import LinearSelector
from training.validation import cross_validate, hold_out, validate

CANDIDATES = ("useless_0", "signal", "useless_1")
RIDGE = Learner(
    make_pipeline(StandardScaler(), Ridge()), candidates=CANDIDATES, grid={"ridge__alpha": [1e3, 0.1]}
)


def validated(learner, table):
    return validate(learner, table, standard_baselines(table), 4, seed=0)


def test_a_real_relation_is_selected_tuned_ranked_and_beats_the_baselines():
    result = validated(RIDGE, made_table(30))
    assert result.fitted.features[0] == "signal"
    assert result.fitted.settings == {"ridge__alpha": 0.1}
    assert result.outcome.error == pytest.approx(3, abs=1)
    assert result.beats_baseline
    assert next(iter(result.validation.importances(seed=0))) == "signal"


def test_a_set_number_of_features_can_be_selected():
    assert len(replace(RIDGE, select=2).fit(made_table(noise=0), seed=0).features) == 2


def test_a_quicker_selector_chooses_whatever_the_features_scales():
    table = made_table(30)
    table = replace(table, features={**table.features, "signal": table.features["signal"] / 1e4})
    learner = replace(RIDGE, select=1, selector=LinearSelector(c=10, epsilon=0.1))
    assert learner.fit(table, seed=0).features == ("signal",)


def test_nothing_about_a_patient_reaches_the_model_that_answers_for_them():
    table = made_table(12, slope=3)
    rows = table.patients == "p0"
    features = {name: np.where(rows, 50.0, column) for name, column in table.features.items()}
    spoiled = replace(table, features=features, labels=np.where(rows, 1e4, table.labels))
    clean, dirty = (cross_validate(RIDGE, one, 2, seed=0).folds for one in (table, spoiled))
    for before, after in zip(clean, dirty, strict=True):
        unchanged = np.array_equal(before.fitted.output(table), after.fitted.output(table))
        assert unchanged == rows[before.test].any()


def test_a_model_that_only_recognises_patients_beats_nothing():
    table = made_table(30, slope=0)
    result = validated(Learner(KNeighborsRegressor(1), CANDIDATES), table)
    assert result.fitted.output(table)[:, 0] == pytest.approx(table.labels)
    assert result.outcome.metrics["r2"] < 0
    assert not result.beats_baseline


def test_a_model_that_owes_its_accuracy_to_body_size_does_not_beat_its_baselines():
    table = made_table(30)
    bsa_m2 = table.features["signal"].copy()
    bsa_m2[:3] = np.nan
    table = replace(table, features={**table.features, "bsa_m2": bsa_m2})
    result = validated(Learner(Ridge(), ("signal",)), table)
    assert {name: one.clearly_better for name, one in result.comparisons.items()} == {
        "the mean": True,
        "heart rate": True,
        "heart rate and body size": False,
    }
    assert not result.beats_baseline


def test_the_hold_out_is_a_fifth_and_its_interval_holds():
    held = hold_out(Learner(Ridge(), ("signal",)), made_table(1000), 5, seed=0)
    assert held.outcome.table.patient_count == 200
    assert 0.85 <= held.outcome.covered(held.half_width) <= 0.95


def test_frames_that_a_gateway_would_withhold_are_counted():
    table = made_table(20)
    table.features["signal"][:3] = 100
    assert cross_validate(Learner(Ridge(), ("signal",)), table, 5, 0).answered() == pytest.approx(0.95)


def test_frames_that_a_guard_would_withhold_are_counted_too():
    table = made_table(20)
    table.features["useless_0"][:3] = 100
    validation = cross_validate(Learner(Ridge(), ("signal",)), table, 5, 0)
    assert validation.answered() - validation.answered(["useless_0"]) == pytest.approx(0.05)


def test_a_calibrators_own_folds_are_by_patient():
    table = made_table(20, classes=True)
    svm = make_pipeline(StandardScaler(), CalibratedClassifierCV(SVC(), ensemble=False))
    for train, test in Learner(svm, ("signal",)).fit(table, seed=0).estimator[-1].cv:
        assert set(table.patients[train]).isdisjoint(table.patients[test])


def test_the_seed_settles_a_forest():
    table, forest = made_table(), Learner(RandomForestRegressor(3), CANDIDATES)
    first, again, other = (cross_validate(forest, table, 3, seed).outcome().error for seed in (1, 1, 2))
    assert first == again != other
