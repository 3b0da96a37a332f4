from dataclasses import replace

import numpy as np
import pytest

from gateway.errors import InputError
from gateway.inference.bundle import read_bundle
from gateway.inference.features import FeatureOptions
from gateway.inference.store import SHIPPED
from tests.support.needs import dataset
from training.baselines import standard_baselines
from training.cohorts.kinds import open_cohort
from training.extraction import extract
from training.protocols.registry import choose_protocols
from training.protocols.vo2_activity_forest import LEARNER
from training.validation import validate

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def data():
    return extract(open_cohort(dataset("oxygen-uptake")), FeatureOptions(), None)


def test_a_table_without_waveforms_serves_this_model_alone(data):
    assert [protocol.model for protocol in choose_protocols(data.cohort, [])] == ["vo2_activity_forest"]
    with pytest.raises(InputError, match="needs a waveform"):
        choose_protocols(data.cohort, ["vo2_forest"])


def test_leaving_one_real_person_out_the_mean_rmse_is_within_its_bar_and_is_the_shipped_cards(data):
    table = data.table("activity", "vo2_ml_kg_min")
    result = validate(LEARNER, table, standard_baselines(table), None, 0)
    assert len(result.validation.folds) == 16
    assert result.beats_baseline
    assert result.outcome.metrics["mean_patient_rmse"] <= 2.7
    (shipped,) = read_bundle(SHIPPED / "real-data" / "vo2_activity_forest").card.variants
    assert shipped.metrics["rmse"] == pytest.approx(result.outcome.error, rel=0.03)


def test_no_recovery_passes_for_rest(data):
    table = data.table("activity", "vo2_ml_kg_min")
    like_rest = (table.features["cadence_per_min"] == 0) & (table.features["heart_rate_rise_bpm"] == 0)
    assert not (like_rest & (table.labels > 8)).any()
    assert table.features["cadence_per_min_over_120_s"].min() > 0


def test_with_shuffled_labels_it_does_not_beat_the_mean(data):
    table = data.table("activity", "vo2_ml_kg_min")
    table = replace(table, labels=np.random.default_rng(0).permutation(table.labels))
    assert validate(LEARNER, table, standard_baselines(table), 4, 0).comparisons["the mean"].gain < 0.01
