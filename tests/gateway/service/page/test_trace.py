import numpy as np
import pytest

from gateway.samples import ECG_COUNTS_PER_MV, SampleBlock, Stream, quantise
from gateway.service.page.trace import HEIGHT, STEPS, Trace


def block(start_s, end_s, rate_hz=250, height_mv=1.0, lead_off=False):
    """A spike at the middle of each second, on an electrode's offset that drifts."""
    times_s = np.arange(round(start_s * rate_hz), round(end_s * rate_hz)) / rate_hz
    ecg_mv = 300 + 0.05 * height_mv * times_s + height_mv * np.exp(-(((times_s % 1 - 0.505) / 0.015) ** 2))
    counts = quantise(ecg_mv[None], ECG_COUNTS_PER_MV)
    return SampleBlock(Stream.ECG, np.rint(times_s * 1e9).astype(np.int64), counts, lead_off)


def sweep(*blocks):
    trace = Trace()
    for each in blocks:
        trace.add(each)
    return np.array(trace.sweep(), dtype=float)


@pytest.mark.parametrize("rate_hz", [125, 512.3, 2000])
def test_beats_keep_their_places_and_fill_the_height(rate_hz):
    heights = sweep(*(block(start_s, start_s + 1, rate_hz) for start_s in range(12)))
    assert np.flatnonzero(heights > 0.85 * np.nanmax(heights)).tolist() == [50, 150, 250, 350, 450]
    assert 0.7 * HEIGHT <= np.nanmax(heights) <= HEIGHT
    assert np.flatnonzero(np.isnan(heights)).tolist() == list(range(200, 220))


def test_a_gap_is_left_blank():
    assert np.flatnonzero(np.isnan(sweep(block(0, 1), block(2, 4))[:400])).tolist() == list(range(100, 200))


def test_a_tiny_signal_is_not_blown_up():
    assert np.nanmax(sweep(block(0, 5, height_mv=0.02))) < 0.1 * HEIGHT


def test_a_lead_that_is_off_draws_nothing_and_not_a_flat_line():
    assert np.isnan(sweep(block(0, 4), block(4, 5, lead_off=True))).sum() == STEPS
