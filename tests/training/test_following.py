import numpy as np
import pytest

from training.following import judge_following
from training.protocols.calibration import single_reference_section
from training.scores import Outcome
from training.table import Table


def outcome(follows, patients=16, visits=6, by_rate=False):
    """The model knows each patient's level well, and `follows` this share of their changes."""
    rng = np.random.default_rng(0)
    who = np.repeat(np.arange(patients), visits)
    level, change = rng.normal(70, 20, patients)[who], rng.normal(0, 5, len(who))
    rates = 70 + (change if by_rate else rng.normal(0, 5, len(who)))
    features = {"heart_rate_bpm": rates, "window_start_s": np.zeros(len(who))}
    table = Table(features, level + change, who.astype(str), np.arange(len(who)))
    return Outcome(table, (level + follows * change + rng.normal(0, 1, len(who)))[:, None])


def test_telling_patients_apart_is_not_following_one():
    apart = outcome(follows=0)
    assert apart.metrics["r"] > 0.9
    assert abs(apart.metrics["r_within"]) < 0.25
    assert not judge_following(apart, 0).beats_baseline


def test_following_is_seen_whatever_each_patients_offset():
    exact = outcome(follows=1)
    offset = Outcome(exact.table, exact.output + 30 * exact.table.patient_numbers[:, None])
    assert offset.metrics["r_within"] > 0.95
    assert judge_following(offset, 0).beats_baseline


def test_following_no_better_than_the_heart_rate_does_not_count():
    judged = judge_following(outcome(follows=1, by_rate=True), 0)
    assert [one.clearly_better for one in judged.comparisons.values()] == [True, False]


@pytest.mark.parametrize("few", [{"patients": 9}, {"visits": 1}])
def test_too_few_patients_who_changed_give_no_verdict(few):
    assert judge_following(outcome(follows=1, **few), 0) is None


@pytest.mark.parametrize("follows", [0, 1])
def test_a_single_reference_is_held_against_carrying_it_forward(follows):
    whole = outcome(follows)
    section = single_reference_section(whole, 0)
    _, calibrated, carried = section.outcomes.values()
    assert carried.answers.tolist() == np.repeat(whole.table.labels[::6], 5).tolist()
    assert calibrated.metrics["r"] > 0.85
    assert ("does NOT clearly beat" in section.text) is (not follows)


def test_one_reference_a_patient_leaves_nothing_to_judge():
    assert single_reference_section(outcome(1, visits=1), 0).text.startswith("Not judged")
