from dataclasses import replace

import msgspec
import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from gateway.alerts.resting import resting_estimates
from gateway.estimates import Estimator
from gateway.inference import Models
from gateway.inference.calibration import Calibration, Point
from gateway.inference.model import Model
from tests.support.baselines import baseline_of
from tests.support.bundles import bundle_of, line_bundle, make_variant, training_rows
from tests.support.signals import outcomes, simulate


@pytest.fixture(scope="module")
def signals():
    return simulate(ecg_rate_hz=250, scg_rate_hz=500)[0]


@pytest.fixture(scope="module")
def baseline(signals):
    return baseline_of(signals)


@pytest.fixture
def estimator():
    rows = training_rows(["heart_rate_bpm"])
    forest = make_variant("plain", LinearRegression().fit(rows, rows[:, 0]), ["heart_rate_bpm"], (-5, 5))
    return Estimator(Models([Model(line_bundle()), Model(bundle_of(forest, name="sv_forest"))]))


def test_the_baselines_values_are_those_that_its_own_windows_get(signals, baseline, estimator):
    resting, analysis = resting_estimates(baseline, estimator.context), signals.analysis(estimator)
    assert len(resting) == 6
    for name, estimate in resting.items():
        assert estimate.value == pytest.approx(np.mean(outcomes(analysis, name)), rel=0.01)
    assert resting["stroke_volume"].beats_baseline is False


def test_a_calibration_moves_the_baseline_as_it_moves_a_window(signals, baseline, estimator):
    calibration = Calibration([Point(95.0, {"heart_rate_bpm": [70.0]})])
    before = resting_estimates(baseline, estimator.context)["stroke_volume_forest"]
    after = resting_estimates(baseline, replace(estimator.context, calibration=calibration))[
        "stroke_volume_forest"
    ]
    assert (after.value - before.value, after.calibrated) == (pytest.approx(25, abs=0.11), True)


def test_what_cannot_be_given_has_its_reason(signals, baseline, estimator):
    def reasons(baseline, context=estimator.context):
        return {name: one.reason for name, one in resting_estimates(baseline, context).items() if one.reason}

    assert set(reasons(baseline, Estimator().context).values()) == {"no_model"}
    assert reasons(baseline_of(signals.but(scg_mg=signals.scg_mg[-1:]))) == {"stroke_volume_forest": "no_scg"}
    outdated = reasons(msgspec.structs.replace(baseline, rules={"rule_of_tomorrow": "new"}))
    assert [*outdated.values()] == ["baseline_mismatch"] * 6


def test_a_baseline_from_before_a_models_rule_asks_to_be_renewed(baseline):
    released = msgspec.structs.replace(
        baseline,
        rules={},
        windows=tuple(
            msgspec.structs.replace(window, systolic={"peak": window.systolic["peak"]})
            for window in baseline.windows
        ),
    )
    context = Estimator(Models([Model(line_bundle(feature_options={"ao_rule": "followed"}))])).context
    assert resting_estimates(baseline, context)["stroke_volume"].value
    resting = resting_estimates(released, context)
    assert resting["pep"].value == np.median(
        [window.systolic["peak"]["pep_ms"] for window in baseline.windows]
    )
    assert resting["stroke_volume"].reason == "baseline_mismatch"
