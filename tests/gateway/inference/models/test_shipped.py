"""When one of these fails after a change to the features, `make models` mends it."""

import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from gateway.inference import Model, load_models
from gateway.inference.bundle import read_bundle
from gateway.inference.features import stored_rules
from gateway.inference.store import SHIPPED
from tests.support.needs import dataset
from training.cohorts.kinds import open_cohort
from training.extraction import extract
from training.learner import Learner
from training.protocols.registry import PROTOCOLS
from training.protocols.sv_ridge import SIGNAL_FEATURES

FOLDERS = sorted(path.parent for path in SHIPPED.glob("*/*/manifest.json"))


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: f"{folder.parent.name}/{folder.name}")
def test_a_shipped_bundle_is_whole_runs_and_is_filed_under_its_evidence(folder):
    bundle = read_bundle(folder)
    Model(bundle).check()
    assert (bundle.card.evidence, bundle.card.name) == (folder.parent.name, folder.name)


def test_the_gateway_refuses_none_and_together_they_are_small():
    assert load_models(None).refused == load_models(None, prefer_simulated=True).refused == ()
    assert 0 < sum(file.stat().st_size for folder in FOLDERS for file in folder.iterdir()) < 10_000_000


@pytest.fixture(scope="module")
def card():
    return read_bundle(SHIPPED / "real-data" / "sv_ridge").card


@pytest.fixture(scope="module")
def table(card):
    options = stored_rules(card.feature_options)
    return extract(open_cohort(dataset("valve-patients")), options, None).table(
        "systolic", "stroke_volume_ml"
    )


def racing(table):
    """One patient's heart is far faster than any other's, and cannot vouch for such a rate alone."""
    patients = set(table.patients[table.features["heart_rate_bpm"] > 135])
    assert len(patients) == 1
    return patients


@pytest.mark.slow
def test_the_ridge_does_not_answer_for_a_rate_that_only_one_patient_had(table):
    fastest = table.matrix(SIGNAL_FEATURES)[table.features["heart_rate_bpm"].argmax()]
    answer = load_models(None).get("sv_ridge").predict(dict(zip(SIGNAL_FEATURES, fastest, strict=True)))
    assert answer == "outside_training"


@pytest.mark.slow
def test_the_ridge_is_what_todays_features_give(card, table):
    assert "label is weak" in card.caveats[0]
    assert (card.patients, card.patients_left_out) == (table.patient_count, 33 - table.patient_count)
    stale = "features changed: give them new names if they have been released, and run `make models`"
    for variant in card.variants:
        names = tuple(one.name for one in variant.inputs)
        rows = table.matrix(names)
        ranges = np.array([(one.low, one.high) for one in variant.inputs])
        assert np.c_[rows.min(axis=0), rows.max(axis=0)] == pytest.approx(ranges, rel=1e-4), stale
        ridge = make_pipeline(StandardScaler(), Ridge(float(variant.settings["ridge__alpha"])))
        answer = Learner(ridge, names).fit(table, card.seed).estimator.predict([variant.probe])
        assert answer == pytest.approx(variant.probe_output, rel=1e-4), stale
        assert variant.metrics["answered"] >= 0.95 * (1 - len(racing(table)) / card.patients)


def test_every_model_is_shipped_and_each_simulated_one_beats_its_baselines():
    cards = load_models(None, prefer_simulated=True).cards
    simulated = {card.name for card in cards if card.evidence == "simulated" and card.beats_baseline}
    # The real rhythm model serves simulated patients too.
    assert simulated == set(PROTOCOLS) - {"rhythm_forest"}
    real = [card.name for card in load_models(None).cards if card.evidence == "real-data"]
    assert real == ["rhythm_forest", "sv_ridge", "vo2_activity_forest"]


@pytest.mark.slow
# A ninth of the very largest real signals is a size that a real patient could have.
@pytest.mark.parametrize(("gain", "least", "most"), [(1, 1, 1), (9, 0, 0), (1 / 9, 0, 0.03)])
def test_the_ridge_does_not_answer_for_an_scg_of_the_wrong_size(table, gain, least, most):
    model = load_models(None).get("sv_ridge")
    scales = np.array([gain if name.endswith("_mg") else 1 for name in SIGNAL_FEATURES])
    rows = table.matrix(SIGNAL_FEATURES)[~np.isin(table.patients, [*racing(table)])] * scales
    answers = [model.predict(dict(zip(SIGNAL_FEATURES, row, strict=True))) for row in rows]
    assert least <= np.mean([answer != "outside_training" for answer in answers]) <= most
