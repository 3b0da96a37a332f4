import numpy as np
import pytest
from dtw import dtw
from hypothesis import given
from hypothesis import strategies as st

from gateway.methods.comparison.warping import Warp, align


@given(st.lists(st.integers(2, 90), min_size=1, max_size=6), st.integers(0, 1000))
def test_each_pair_of_any_batch_equals_dtw_python(lengths, seed):
    rng = np.random.default_rng(seed)
    pairs = [tuple(rng.integers(-(2**24), 2**24, (2, length))) for length in lengths]
    for pair, warp in zip(pairs, align(pairs), strict=True):
        assert warp.distance == dtw(*np.array(pair, dtype=float), step_pattern="asymmetric").distance
        assert [warp] == align([pair])


def test_the_largest_costs_leave_room_for_the_lag():
    query = np.full(500, 2**24)
    (warp,) = align([(query, -query)])
    assert warp.distance == 500 * 2**25
    # Every path costs the same, and the tie goes to the one that waits longest and then skips.
    assert warp.lag == pytest.approx(np.mean(np.arange(500) - np.maximum(2 * np.arange(500) - 499, 0)))


def test_a_signal_has_no_distance_or_lag_from_itself():
    ramp = np.arange(100)
    assert align([(ramp, ramp)]) == [Warp(0, 0.0)]
