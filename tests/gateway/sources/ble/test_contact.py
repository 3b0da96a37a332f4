import numpy as np
import pytest
import wfdb
from scipy import signal

from gateway.samples import ECG_COUNTS_PER_MV, quantise
from gateway.sources.ble.contact import Contact
from tests.support.needs import dataset

RATE_HZ = 130
TIMES_S = np.arange(60 * RATE_HZ) / RATE_HZ


def off_s(ecg_mv):
    """The ends of the frames that are taken to be off the chest."""
    contact, counts = Contact(), quantise(ecg_mv, ECG_COUNTS_PER_MV)
    ends = range(73, len(counts), 73)
    return [end / RATE_HZ for end in ends if contact.is_off(counts[end - 73 : end], RATE_HZ)]


def noise(high_hz):
    values = signal.sosfilt(signal.butter(2, (0.7, high_hz), "band", fs=RATE_HZ, output="sos"), white())
    return 31 * values / np.ptp(values)


def white():
    return np.random.default_rng(0).normal(size=len(TIMES_S))


def tone(hz, span_mv):
    return span_mv / 2 * np.sin(2 * np.pi * hz * TIMES_S)


@pytest.mark.parametrize(
    "wild_mv",
    [noise(40), noise(5), tone(50, 31), np.clip(31 * white(), -20, 20), 15.5 * np.sign(tone(0.8, 1))],
    ids=["wide", "slow", "mains", "31 mV rms", "rail to rail"],
)
def test_31_mv_of_any_shape_is_off_after_10_s_and_an_ecg_is_back_after_6(wild_mv):
    found_s = off_s(np.concatenate([tone(1, 2), wild_mv, tone(1, 2)]))

    assert (found_s[0], found_s[-1]) == pytest.approx((70, 126), abs=0.6)
    assert np.diff(found_s).max() < 0.6


@pytest.mark.parametrize(
    "worn_mv",
    [tone(4, 6), 20.0 * (TIMES_S % 0.5 < 0.03), 11 * np.exp(-TIMES_S / 1.5), noise(40) * (TIMES_S % 12 < 7)],
    ids=["flutter", "pacing spikes", "settling", "tugs"],
)
def test_what_a_worn_strap_may_send_is_never_off(worn_mv):
    assert not off_s(worn_mv)


def real_off_s(header):
    record = wfdb.rdrecord(header.with_suffix(""), channels=[0])
    return np.array(off_s(signal.resample_poly(record.p_signal[:, 0], RATE_HZ, record.fs)))


@pytest.mark.slow
def test_no_real_arrhythmia_is_off():
    headers = sorted(dataset("mitdb").glob("*.hea"))

    assert len(headers) > 20
    assert [header.stem for header in headers if len(real_off_s(header))] == []


@pytest.mark.slow
def test_the_heaviest_electrode_motion_is_off_only_while_it_lasts():
    """This record has noise four times as strong as its beats in every other 2 minutes, from the fifth."""
    found_s = real_off_s(dataset("noise") / "118e_6.hea")

    print(f"Off for {len(found_s) * 73 / RATE_HZ:.0f} s")
    assert ((found_s >= 300) & ((found_s - 300) % 240 < 120 + 8)).all()
