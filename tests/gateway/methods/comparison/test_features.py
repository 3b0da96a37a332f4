import numpy as np
import pytest
from dtw import dtw

from gateway.methods.comparison.average import average_chest
from gateway.methods.comparison.features import PAPER_FEATURES, SIGNED_FEATURES, compare_beats
from tests.support.baselines import sign_accuracy
from tests.support.signals import valve_patient

SPANS_MS = [(-500, 0), (-500, -200), (-200, 0), (0, 500), (25, 150), (200, 500)]


def two_beats(name):
    return [average_chest(window.chest).counts for window in valve_patient(name).between(60, 120).windows()]


@pytest.mark.parametrize("name", ["CP-42", "UP-04"])
def test_distances_and_lags_equal_dtw_pythons_on_real_beats(name):
    present, resting = two_beats(name)
    features = compare_beats(present, resting, 0)
    spans = [(row, slice(500 + start, 500 + stop)) for row in range(4) for start, stop in SPANS_MS]
    for feature, span in zip(PAPER_FEATURES, spans, strict=True):
        oracle = dtw(present[span] / 512, resting[span] / 512, step_pattern="asymmetric")
        assert features[feature] == pytest.approx(oracle.normalizedDistance, rel=1e-12)
        # Of paths that cost the same, we take the one that is earliest in the reference.
        costs = np.abs(present[span][:, None] - resting[span]) + np.arange(len(resting[span])) / 2**18
        oracle = dtw(costs, step_pattern="asymmetric")
        lag_ms = np.mean(oracle.index1 - oracle.index2)
        assert features[feature.replace("dtw_mg", "lag_ms")] == pytest.approx(lag_ms, abs=1e-9)


@pytest.mark.parametrize(("delay_ms", "gain"), [(8, 2), (-8, 0.5)])
def test_later_and_larger_are_positive(delay_ms, gain):
    resting, _ = two_beats("UP-04")
    moved = compare_beats(np.roll(resting, delay_ms, axis=1), resting, 0)
    scaled = compare_beats((gain * resting).astype(np.int64), resting, 3.5)
    assert [value for name, value in moved.items() if "shift" in name] == [delay_ms] * 6
    assert moved["z_systole_lag_ms"] == pytest.approx(delay_ms, abs=1)
    gains_db = [value for name, value in scaled.items() if "gain" in name]
    assert gains_db == pytest.approx([20 * np.log10(gain)] * 24, abs=0.1)
    assert scaled["heart_rate_change_bpm"] == 3.5


def test_a_dead_axis_gives_finite_features():
    present, resting = two_beats("UP-04")
    present[0] = resting[0] = resting[1] = 0
    assert np.isfinite(list(compare_beats(present, resting, 0).values())).all()


@pytest.mark.slow
def test_the_signed_features_tell_a_rise_from_a_fall_in_unseen_patients():
    (paper, signed), count = sign_accuracy((PAPER_FEATURES, SIGNED_FEATURES))
    assert count >= 15
    assert signed >= 0.85
    assert signed > paper
