import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict

from gateway.estimates import Estimator
from gateway.inference import load_models
from gateway.methods.activity_history import FEATURES, ActivityHistory
from tests.support.baselines import baseline_of
from tests.support.exertion import exercise_estimator, treadmill, walking
from tests.support.needs import dataset
from tests.support.signals import outcomes, valve_patient, valve_patient_names


def rested(bpm=60, windows=4):
    history = ActivityHistory()
    for _ in range(windows):
        history.add(bpm, 0, 30)
    return history


def test_averages_lag_by_their_time_constants_however_time_is_cut():
    whole, pieces = rested().add(100, 110, 30), rested()
    pieces.add(100, 110, 10)
    assert pieces.add(100, 110, 20) == pytest.approx(whole)
    assert tuple(whole) == FEATURES
    assert whole["heart_rate_rise_bpm"] == 40
    assert whole["heart_rate_rise_bpm_over_30_s"] == pytest.approx(40 * (1 - np.exp(-1)))
    assert whole["cadence_per_min_over_120_s"] == pytest.approx(110 * (1 - np.exp(-0.25)))


def test_the_resting_rate_ignores_a_recovery_and_forgets_the_night():
    history = rested()
    for bpm in (120, 100, 90, 80):
        history.add(bpm, 0, 30)
    assert history.resting_bpm == 60
    for _ in range(120):
        history.add(75, 0, 30)
    assert history.resting_bpm == 75


def test_only_a_long_gap_resets_the_history():
    history = rested()
    for _ in range(3):
        history.skip(90)
        assert history.add(100, 110, 30)["heart_rate_rise_bpm"] == 40
    history.skip(60)
    history.skip(60)
    assert history.add(100, 0, 30) == ActivityHistory().add(100, 0, 30)


def test_the_estimate_follows_a_walk_and_needs_a_rest_before_it():
    estimator = exercise_estimator()
    analysis = treadmill().between(0, 150).analysis(estimator)
    tenths = np.divide(outcomes(analysis, "heart_rate"), 10)
    assert outcomes(analysis, "vo2_activity") == pytest.approx(tenths, abs=0.06)
    assert outcomes(walking().analysis(estimator), "vo2_activity") == ["no_resting_rate"] * 2


def test_a_baseline_gives_the_resting_rate():
    baseline = baseline_of(walking(0))
    features = walking().reports(exercise_estimator(baseline=baseline))[0].features["activity"]
    resting_bpm = features["heart_rate_bpm"] - features["heart_rate_rise_bpm"]
    assert resting_bpm == pytest.approx(baseline.conditions.heart_rate_bpm)


@pytest.mark.parametrize("count", [2, pytest.param(33, marks=pytest.mark.slow)])
def test_a_cohort_that_only_paused_does_not_speak_for_patients_at_rest(count):
    for name in valve_patient_names()[:count]:
        signals = valve_patient(name).between(0, 150)
        given = outcomes(signals.analysis(Estimator(load_models(None))), "vo2_activity")
        assert "outside_training" in given
        assert not [value for value in given if isinstance(value, float)]


def test_the_shipped_forest_answers_for_a_walk_and_the_pause_after_it_but_not_for_a_run():
    model, history = load_models(None).get("vo2_activity_forest"), rested(65)

    def after(windows, bpm, cadence):
        prediction = model.predict([history.add(bpm, cadence, 30) for _ in range(windows)][-1])
        return prediction if isinstance(prediction, str) else prediction.values[0]

    assert 12 < after(10, 100, 115) < 20
    assert 3 < after(10, 66, 0) < 7
    assert after(20, 65, 0) == "outside_training"
    assert after(2, 165, 120) == "outside_training"


@pytest.mark.slow
@pytest.mark.parametrize("with_baseline", [False, True])
def test_the_features_tell_the_uptake_of_real_people(with_baseline):
    table = np.genfromtxt(dataset("oxygen-uptake") / "beltrame2017.csv", delimiter=",", names=True)
    rows = []
    for person in np.unique(table["ID"]):
        own, history = table[table["ID"] == person], ActivityHistory()
        windows = own[: len(own) // 30 * 30].reshape(-1, 30)
        resting_bpm = np.percentile(own["HR"][own["CAD"] == 0], 10) if with_baseline else None
        for window in windows:
            if features := history.add(window["HR"].mean(), window["CAD"].mean(), 30, resting_bpm):
                rows.append([person, (window["VO2"] / window["Weight"]).mean(), *features.values()])
    people, uptake, *columns = np.transpose(rows)
    forest = RandomForestRegressor(40, min_samples_leaf=5, max_features=0.5, random_state=0)
    errors = cross_val_predict(forest, np.transpose(columns), uptake, groups=people, cv=LeaveOneGroupOut())
    errors -= uptake
    rmse = np.mean([np.sqrt(np.mean(errors[people == person] ** 2)) for person in np.unique(people)])
    print(f"RMSE {rmse:.2f} mL/kg/min on {len(rows)} windows")
    assert rmse <= 2.7
