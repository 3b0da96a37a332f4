import numpy as np
import pytest
from scipy import signal

from gateway.methods.sounds.filters import smooth
from gateway.methods.sounds.paper_rule import pick_peaks


@pytest.mark.parametrize("seed", range(5))
def test_peaks_are_those_of_scipy_by_prominence_and_then_by_distance(seed):
    envelope = smooth(np.random.default_rng(seed).normal(size=8000) ** 2, 41)
    prominent, _ = signal.find_peaks(envelope, prominence=0.8)
    spikes = np.zeros_like(envelope)
    spikes[prominent] = envelope[prominent]
    expected, _ = signal.find_peaks(spikes, distance=300)
    assert 5 < len(expected) < len(prominent)
    assert pick_peaks(envelope, 0.8, 300).tolist() == expected.tolist()
