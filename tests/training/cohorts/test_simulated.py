import joblib
import numpy as np
import pytest

from training.cohorts.simulated import draw_cohort
from training.protocols.registry import PROTOCOLS, choose_protocols


@pytest.fixture(scope="module")
def cohort():
    return draw_cohort(0, share=0.05)


def test_it_serves_every_model_but_the_rhythms_and_is_known_to_be_simulated(cohort):
    assert cohort.simulated
    # The simulator has no irregular rhythm.
    expected = [model for model in PROTOCOLS if model != "rhythm_forest"]
    assert [protocol.model for protocol in choose_protocols(cohort, [])] == expected


def test_each_name_is_one_person_and_another_seed_shares_nobody(cohort):
    people = {(visit.patient, visit.recording.patient) for visit in cohort.visits}
    assert len(people) == len(dict(people)) == len({patient for _, patient in people})
    assert {v.recording.patient for v in draw_cohort(1, share=0.05).visits}.isdisjoint(dict(people).values())


def test_pressures_rise_fall_and_stay(cohort):
    series = [visit.references["delta_pcwp_mmhg"] for visit in cohort.visits if visit.baseline]
    changes = np.array([one.at(np.array([15.0]))[0] for one in series])
    assert changes.min() < -5
    assert changes.max() > 5
    assert np.abs(changes[::3]).max() < 2.5


def test_playing_a_recording_does_not_change_its_key_in_the_cache(cohort):
    recording = cohort.visits[0].recording
    before = joblib.hash(recording)
    assert list(recording.blocks())
    assert joblib.hash(recording) == before
