"""What the release stored still works with the models that ship today."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from gateway.alerts.resting import resting_estimates
from gateway.baseline.calibration import load_calibration
from gateway.baseline.store import load_baseline
from gateway.estimates import Estimator
from gateway.inference import load_models


@pytest.mark.parametrize("evidence", ["real-data", "simulated"])
def test_the_releases_baseline_gives_its_stroke_volumes(tmp_path, evidence):
    state = shutil.copytree(Path(__file__).with_name("v1"), tmp_path / "v1")
    models = load_models(None, prefer_simulated=evidence == "simulated")
    context = replace(
        Estimator(models, allow_simulated=True).context, calibration=load_calibration(state, "p1")
    )
    resting = resting_estimates(load_baseline(state, "p1").baseline, context)
    assert {name: one.reason for name, one in resting.items() if one.reason} == {}
    assert resting["stroke_volume"].evidence == evidence
    assert resting["stroke_volume_forest"].calibrated
