from dataclasses import replace

import msgspec
import numpy as np
import pytest
from sklearn.linear_model import Ridge

from firmware_iface.simulator import Course, rest
from gateway.estimates import Estimator
from gateway.inference import Model
from gateway.methods.comparison.features import PAPER_FEATURES, SIGNED_FEATURES
from tests.support import bundles
from tests.support.baselines import baseline_of, turned
from tests.support.signals import outcomes, simulate, valve_patient

NAMES = ("delta_pam", "delta_pcwp", "scg_change")


@pytest.fixture(scope="module")
def earlier():
    return valve_patient("UP-04").between(30, 90)


@pytest.fixture(scope="module")
def later():
    return valve_patient("UP-04").between(180, 210)


def results(signals, baseline, models=None, **options):
    analysis = signals.analysis(Estimator(models, baseline=baseline), **options)
    return [outcomes(analysis, name)[0] for name in NAMES]


def dorso_ventral(signals):
    return signals.but(scg_mg=signals.scg_mg[2:])


def without_gravity(signals):
    return signals.but(scg_mg=signals.scg_mg - signals.scg_mg.mean(axis=1, keepdims=True))


def test_without_a_baseline_there_is_a_reason(later):
    assert results(later, None) == ["no_baseline"] * 3


def test_features_and_the_change_need_no_model(earlier, later):
    (report,) = later.reports(Estimator(baseline=baseline_of(earlier)))
    assert tuple(report.features["pressure"]) == PAPER_FEATURES + SIGNED_FEATURES
    assert len(PAPER_FEATURES) == 24
    assert report.estimates.estimates["scg_change"].evidence == "measured"
    assert report.estimates.estimates["delta_pam"].reason == "no_model"


@pytest.mark.parametrize(("present", "place"), [("pam_svr", 0), ("pcwp_svr", 1)])
def test_one_missing_model_does_not_hide_the_other(earlier, later, monkeypatch, present, place):
    monkeypatch.setitem(bundles.RANGES, "systole_shift_ms", (-30, 30))
    rows = bundles.training_rows(["systole_shift_ms"])
    line = Ridge(1e-9).fit(rows, -rows[:, 0])
    variant = bundles.make_variant("signals_only", line, ["systole_shift_ms"], (-3.0, 3.0))
    models = {present: Model(bundles.bundle_of(variant, name=present, positive=False))}
    found = results(later, baseline_of(earlier), models, scg_delay_ms=10)
    assert found[place] == pytest.approx(-10, abs=2)
    assert found[1 - place] == "no_model"


@pytest.mark.parametrize("sensor", [lambda signals: signals, dorso_ventral])
def test_another_posture_is_a_reason_and_a_pillow_is_not(earlier, later, sensor):
    baseline = baseline_of(sensor(earlier))
    assert results(sensor(turned(later, 30)), baseline) == ["different_posture"] * 3
    assert results(sensor(turned(later, 10)), baseline)[2] < 1


def test_one_axis_gets_the_change_but_no_pressures(earlier, later):
    *pressures, change = results(dorso_ventral(later), baseline_of(dorso_ventral(earlier)), scg_delay_ms=20)
    assert pressures == ["no_scg"] * 2
    assert change > 1


def test_a_source_without_gravity_is_compared_with_its_like(earlier, later):
    assert results(without_gravity(later), baseline_of(without_gravity(earlier)))[2] < 1


@pytest.mark.parametrize(
    "other",
    [
        dorso_ventral,
        without_gravity,
        lambda signals: signals.but(scg_mg=np.repeat(signals.scg_mg, 2, axis=1), scg_rate_hz=512),
    ],
)
def test_an_unlike_sensor_is_a_reason(earlier, later, other):
    assert results(other(later), baseline_of(earlier)) == ["baseline_mismatch"] * 3


def test_a_rule_that_this_version_lacks_is_a_reason(earlier, later):
    baseline = msgspec.structs.replace(baseline_of(earlier), rules={"rule_of_tomorrow": "new"})
    assert results(later, baseline) == ["baseline_mismatch"] * 3


def test_a_racing_heart_is_not_rest():
    calm, _ = simulate(rest(30))
    racing, _ = simulate(replace(rest(30), heart_rate_drive=Course.constant(1.4)))
    assert results(racing, baseline_of(calm)) == ["different_heart_rate"] * 3
    assert results(calm, baseline_of(racing)) == ["different_heart_rate"] * 3
