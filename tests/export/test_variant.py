import numpy as np
import pytest

from export.variant import support_limits


def test_one_odd_patient_does_not_widen_what_a_cohort_supports():
    rates_bpm = np.array([50.0, 60, 60, 80, 70, 100, 65, 170])
    limits = support_limits("heart_rate_bpm", rates_bpm, np.repeat(list("abcd"), 2))
    assert (limits.low, limits.high) == pytest.approx((50, 110))


def test_a_feature_that_never_reached_zero_is_not_supported_there():
    patients = np.repeat(list("abc"), 2)
    assert support_limits("cadence", np.array([1.0, 100, 1, 100, 2, 90]), patients).low == 0.6
    assert support_limits("cadence", np.array([0.0, 100, 0, 100, 2, 90]), patients).low < 0
