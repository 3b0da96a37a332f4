"""What the release stored for a patient whose R has since been moved shows no change in that patient."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from gateway.alerts.resting import resting_estimates
from gateway.baseline.builder import build_baseline
from gateway.baseline.calibration import load_calibration
from gateway.baseline.store import load_baseline
from gateway.estimates import Estimator
from gateway.inference import load_models
from tests.support.ecgs import P, T, at_rate, draw
from tests.support.release import release
from tests.support.signals import outcomes, simulate

__all__ = ["release"]

pytestmark = pytest.mark.slow

# The first wave, which swells and shrinks with each breath, and the others.
COMPLEXES = {
    "deep Q": ((-34, 9, -0.35), (P, (0, 10, 1.0), T)),
    "paced": ((0, 11, 0.45), ((82, 28, -1.05), (340, 50, 0.35))),
}
RATE_HZ = 500
CONFIG = """version = 1
state_dir = "state"
patient.id = "p1"
broker.url = "mqtt://127.0.0.1:1"
models.allow_simulated = true
"""


@cache
def patient(kind):
    signals, truth = simulate(ecg_rate_hz=RATE_HZ, scg_rate_hz=RATE_HZ)
    r_ms, (first, others) = [round(1000 * beat.r_s) for beat in truth.beats], COMPLEXES[kind]
    breath = 1 + 0.2 * np.sin(np.arange(60_000) / 700)
    millivolts = breath * draw(r_ms, 60_000, (first,)) + draw(r_ms, 60_000, others)
    return signals, signals.but(ecg_mv=at_rate(millivolts, RATE_HZ))


@pytest.fixture(scope="module", params=COMPLEXES)
def home(request, release, tmp_path_factory):
    """A state folder with the release's baseline and calibration, and the patient's signals."""
    folder, (ordinary, signals) = tmp_path_factory.mktemp("home"), patient(request.param)
    config, recording, references = (folder / name for name in ("config.toml", "rest.csv", "sv.csv"))
    config.write_text(CONFIG)
    references.write_text("time_s,stroke_volume_ml\n30,95\n")
    columns = np.vstack((np.arange(60 * RATE_HZ) / RATE_HZ, signals.ecg_mv, signals.scg_mg)).T
    np.savetxt(
        recording, columns, "%.4f", ",", header="time_s,ecg_mv,acc_x_mg,acc_y_mg,acc_z_mg", comments=""
    )
    release.precordia("baseline", "--from", recording, "--config", config)
    release.precordia("calibrate", references, "--from", recording, "--config", config)
    return folder / "state", signals, ordinary


def estimator_with(baseline, state):
    estimator = Estimator(load_models(None), allow_simulated=True, baseline=baseline)
    estimator.context = replace(estimator.context, calibration=load_calibration(state, "p1"))
    return estimator


def test_the_same_signal_is_as_it_was_and_its_pep_counts_from_r(home):
    state, signals, ordinary = home
    baseline = load_baseline(state, "p1").baseline
    estimator = estimator_with(baseline, state)
    resting, now = resting_estimates(baseline, estimator.context), signals.analysis(estimator).summary
    assert now["scg_change"].value < 0.5
    assert now["delta_pcwp"].value == pytest.approx(0, abs=2)
    assert now["stroke_volume_forest"].value == pytest.approx(95, abs=1)
    assert now["stroke_volume"].reason == resting["stroke_volume"].reason
    assert now["stroke_volume"].value == pytest.approx(resting["stroke_volume"].value, rel=0.01)
    assert now["pep"].value == pytest.approx(ordinary.analysis().summary["pep"].value, abs=3)


def test_without_its_rule_that_baseline_would_show_a_change(home):
    state, signals, _ = home
    baseline = load_baseline(state, "p1").baseline
    kept = signals.analysis(Estimator(baseline=baseline)).summary["scg_change"].value
    baseline.rules["r_rule"] = "steady"
    assert signals.analysis(Estimator(baseline=baseline)).summary["scg_change"].value > 2 * kept


def test_a_new_baseline_takes_the_new_marks_and_the_old_calibration_then_waits(home):
    state, signals, _ = home
    baseline = build_baseline(signals.recording().info, signals.blocks())
    analysis = signals.analysis(estimator_with(baseline, state))
    assert analysis.summary["scg_change"].value < 0.5
    assert set(outcomes(analysis, "stroke_volume_forest")) == {"calibration_mismatch"}
