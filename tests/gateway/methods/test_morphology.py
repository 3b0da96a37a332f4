import numpy as np
import pytest

from gateway.estimates import Estimator
from gateway.inference.features import FeatureOptions
from gateway.methods.morphology import SHAPE_FEATURES, describe_beat
from gateway.samples import SCG_COUNTS_PER_MG
from tests.support.signals import valve_patient
from tests.support.simulated import band_pass, frames


@pytest.fixture
def patient():
    return valve_patient("UP-07").between(60, 90)


def test_extremes_are_ranked_and_placed():
    beat = np.zeros(501, dtype=np.int64)
    beat[[40, 90, 200, 60, 120, 300, 400]] = np.array([5, 9, 2, -7, -3, 4, -6]) * SCG_COUNTS_PER_MG
    assert describe_beat(beat) == pytest.approx(
        {
            "early_max1_mg": 9,
            "early_max1_ms": 90,
            "early_max2_mg": 5,
            "early_max2_ms": 40,
            "early_min1_mg": -7,
            "early_min1_ms": 60,
            "early_min2_mg": -3,
            "early_min2_ms": 120,
            "early_rms_mg": (168 / 250) ** 0.5,
            "early_range_mg": 16,
            "late_max1_mg": 4,
            "late_max1_ms": 300,
            "late_min1_mg": -6,
            "late_min1_ms": 400,
            "late_rms_mg": (52 / 250) ** 0.5,
            "late_range_mg": 10,
        }
    )


def test_a_real_window_gives_the_papers_65_features(patient):
    (report,) = patient.reports()
    features = report.features["morphology"]
    assert list(features) == ["heart_rate_bpm", *SHAPE_FEATURES]
    assert len(features) == 65
    beats = frames(band_pass(patient.scg_mg, 256, 1, 45), 256, report.beats_s, 0, 0.25)
    magnitude = np.linalg.norm(beats, axis=1).mean(axis=0)
    assert features["magnitude_early_rms_mg"] == pytest.approx(np.sqrt(np.mean(magnitude**2)), rel=0.05)
    assert features["z_early_max1_mg"] == pytest.approx(beats[:, 2].mean(axis=0).max(), rel=0.1)
    assert features["z_early_max1_ms"] == pytest.approx(report.estimates.estimates["pep"].value, abs=4)


def test_the_ablation_adds_two_bands_and_changes_nothing_else(patient):
    plain = patient.reports()[0].features["morphology"]
    split = patient.reports(Estimator(options=FeatureOptions(split_bands=True)))[0].features["morphology"]
    assert len(split) == 1 + 3 * 64
    assert plain.items() <= split.items()
    assert max(split["low_z_early_rms_mg"], split["high_z_early_rms_mg"]) < plain["z_early_rms_mg"]


def test_one_axis_is_not_enough(patient):
    assert patient.but(scg_mg=patient.scg_mg[2]).analysis().summary["stroke_volume_forest"].reason == "no_scg"
