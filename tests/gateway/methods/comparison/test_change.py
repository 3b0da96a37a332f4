import numpy as np
import pytest

from tests.support.baselines import baseline_of, changes, congestion_found, halves, is_sustained
from tests.support.signals import valve_patient, valve_patient_names


def assert_rest_and_delay_are_told_apart(pairs):
    resting, delayed = [], []
    for first, second in pairs:
        baseline = baseline_of(first)
        resting.append(changes(second, baseline))
        delayed.append(changes(second, baseline, scg_delay_ms=20))
    assert min(map(len, resting)) >= 3
    assert np.mean(np.hstack(resting) <= 1) >= 0.9
    assert np.mean(np.hstack(delayed) > 1) >= 0.85
    assert not any(map(is_sustained, resting))


@pytest.mark.parametrize("every", [8, pytest.param(1, marks=pytest.mark.slow)])
def test_real_patients_repeat_until_their_scg_is_delayed(every):
    names = valve_patient_names()[::every]
    assert_rest_and_delay_are_told_apart(halves(valve_patient(name)) for name in names)


@pytest.mark.slow
@pytest.mark.parametrize(("baseline_s", "axes"), [(20, 3), (60, 3), (120, 1)])
def test_short_baselines_and_one_axis_do_too(baseline_s, axes):
    def pair(signals):
        first, second = halves(signals.but(scg_mg=signals.scg_mg[-axes:]))
        return first.between(len(first.ecg_mv) / first.ecg_rate_hz - baseline_s), second

    assert_rest_and_delay_are_told_apart(pair(valve_patient(name)) for name in valve_patient_names())


def test_a_short_baseline_claims_less():
    signals = valve_patient("UP-04")
    later = signals.between(200, 230)
    short, long = (changes(later, baseline_of(signals.between(30, end_s)), 20) for end_s in (50, 180))
    assert 1 < short.item() < 0.8 * long.item()


def test_the_sensors_gain_does_not_matter():
    signals = valve_patient("UP-04").between(30, 180)
    scores = []
    for scaled in (signals, signals.but(scg_mg=2 * signals.scg_mg)):
        scores.append(changes(scaled.between(90), baseline_of(scaled.between(0, 90))))
    assert scores[0] == pytest.approx(scores[1], rel=0.01)


@pytest.mark.parametrize("count", [5, pytest.param(30, marks=pytest.mark.slow)])
def test_simulated_congestion_is_a_sustained_change(count):
    assert np.mean(congestion_found(count)) >= 0.8
