"""One point of the QRS complex for each patient."""

import numpy as np
import pytest
import wfdb

from gateway.api import analyze
from tests.support.ecgs import NORMAL, WIDE, P, T, at_rate, draw, noise, steady
from tests.support.needs import dataset
from tests.support.scoring import detect_ms, read_annotated, read_valve_patient, to_grid
from tests.support.signals import Signals, valve_patient, valve_patient_names

DEEP_Q = ((-34, 9, -0.35), (0, 10, 1.0))
INVERTED_T = (280, 45, -0.3)


def marks_ms(millivolts, rate_hz=1000):
    return np.array([r_ms for window in Signals(millivolts, rate_hz).windows() for r_ms in window.beats_ms])


def offsets_ms(found_ms, true_ms):
    return found_ms - true_ms[np.abs(found_ms[:, None] - true_ms).argmin(axis=1)]


def breathing(length_ms):
    return np.sin(2 * np.pi * np.arange(length_ms) / 4300)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("rate_hz", "interval_ms"), [(130, 1100), (500, 600)])
@pytest.mark.parametrize("others", [(P, T), (P, INVERTED_T), (T,)], ids=["P and T", "infarct", "no P"])
def test_a_deep_q_is_not_r(others, rate_hz, interval_ms, sign):
    beats_ms, millivolts = steady(20_000, interval_ms, (*DEEP_Q, *others))
    millivolts = at_rate(sign * millivolts + noise(20_000, 0.01), rate_hz)
    assert np.median(offsets_ms(detect_ms(to_grid(millivolts, rate_hz)), beats_ms)) < -25
    assert marks_ms(millivolts, rate_hz).tolist() == pytest.approx(beats_ms.tolist(), abs=4)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_small_r_of_an_rs_complex_stays_r(sign):
    beats_ms, millivolts = steady(waves=(P, (0, 9, 0.35), (34, 10, -1.0), T))
    assert marks_ms(sign * millivolts).tolist() == pytest.approx(beats_ms.tolist(), abs=4)


def test_r_is_kept_when_the_p_wave_that_showed_it_is_lost():
    beats_ms, millivolts = steady(120_000, waves=(*DEEP_Q, INVERTED_T))
    millivolts += draw(beats_ms[beats_ms < 60_000], 120_000, (P,))
    assert marks_ms(millivolts).tolist() == pytest.approx(beats_ms.tolist(), abs=4)


@pytest.mark.parametrize("rate_hz", [128, 500])
@pytest.mark.parametrize(
    ("first", "second"),
    [((0, 11, 0.45), (82, 28, -1.05)), ((0, 11, 1.0), (64, 11, 1.0))],
    ids=["paced", "notched"],
)
def test_a_mark_does_not_jump_between_two_waves_of_one_size(first, second, rate_hz):
    beats_ms, millivolts = steady(65_000, 830, (second, (340, 50, 0.35)))
    millivolts += (1 + 0.2 * breathing(65_000)) * draw(beats_ms, 65_000, (first,))
    millivolts = at_rate(millivolts, rate_hz)
    assert np.ptp(offsets_ms(detect_ms(to_grid(millivolts, rate_hz)), beats_ms)) > 50
    assert marks_ms(millivolts, rate_hz).tolist() == pytest.approx(beats_ms.tolist(), abs=5)


def test_a_paced_mark_is_the_same_on_a_day_when_the_wide_wave_always_wins():
    beats_ms, millivolts = steady(waves=((0, 11, 0.35), (82, 28, -1.2), (340, 50, 0.35)))
    assert offsets_ms(detect_ms(to_grid(millivolts, 1000)), beats_ms).min() > 70
    assert marks_ms(millivolts).tolist() == pytest.approx(beats_ms.tolist(), abs=5)


def test_ordinary_and_ectopic_marks_stay_exactly_as_detected():
    normal_ms = np.arange(500, 64_000, 1600)
    millivolts = draw(normal_ms, 65_000, NORMAL) + draw(normal_ms + 520, 65_000, WIDE) + noise(65_000, 0.02)
    assert np.array_equal(marks_ms(millivolts), detect_ms(to_grid(millivolts, 1000)))
    assert not any(window.by_first_waves for window in Signals(millivolts, 1000).windows())


@pytest.mark.parametrize("name", ["q_wave.csv", "paced_wide.csv"])
def test_the_exports_keep_time_with_the_recording_that_they_were_made_from(name):
    clean, found = (analyze(dataset("exports") / one) for one in ("clean.csv", name))
    assert np.ptp(np.subtract(found.beats_s, clean.beats_s)) <= 0.012
    assert found.summary["heart_rate"].value == pytest.approx(77.9, abs=0.2)
    assert found.summary["pep"].value == (pytest.approx(103, abs=3) if name == "q_wave.csv" else None)


def with_deep_q(signals):
    """A real ECG, with a Q of a third of its R."""
    r_ms = detect_ms(to_grid(signals.ecg_mv, signals.ecg_rate_hz))[1:]
    at = np.rint(r_ms * signals.ecg_rate_hz / 1000).astype(int).clip(0, len(signals.ecg_mv) - 1)
    size_mv = np.median(signals.ecg_mv[at] - signals.ecg_mv[at - round(0.09 * signals.ecg_rate_hz)])
    waves_mv = draw(r_ms, r_ms[-1] + 5000, ((-37, 9, -size_mv / 3),))
    return r_ms, signals.ecg_mv + at_rate(waves_mv, signals.ecg_rate_hz)[: len(signals.ecg_mv)]


@pytest.mark.slow
def test_the_valve_patients_keep_their_marks_even_with_a_deep_q_added():
    kept = []
    for name in valve_patient_names():
        # Before the first mark, an electrode may still be off.
        start_s = read_valve_patient(dataset("valve-patients") / f"{name}.hea").beats_ms[0] / 1000
        signals = valve_patient(name).between(start_s, start_s + 60)
        r_ms, millivolts = with_deep_q(signals)
        unmoved = np.isin(r_ms, marks_ms(signals.ecg_mv, signals.ecg_rate_hz)).mean()
        assert unmoved >= 0.95, name
        kept.append(abs(np.median(offsets_ms(marks_ms(millivolts, signals.ecg_rate_hz), r_ms))) <= 5)
    print(f"With a deep Q, R stays for {sum(kept)} of {len(kept)}")
    assert np.mean(kept) >= 0.8


@pytest.mark.slow
@pytest.mark.parametrize("name", ["102", "107"])
def test_real_paced_beats_are_marked_at_one_point(name):
    """The labels themselves move between waves, so each lead is held to the other."""
    labels = wfdb.rdann(str(dataset("mitdb") / name), "atr")
    paced_ms = labels.sample[np.array(labels.symbol) == "/"] * 1000 / labels.fs
    leads = [read_annotated(dataset("mitdb") / f"{name}.hea", channel).millivolts for channel in (0, 1)]

    def jumping(mark):
        apart_ms = np.subtract(*(offsets_ms(paced_ms, mark(lead)) for lead in leads))
        return np.mean(np.abs(np.diff(apart_ms)) > 40)

    settled = jumping(lambda lead: marks_ms(lead, labels.fs))
    detected = jumping(lambda lead: detect_ms(to_grid(lead, labels.fs)))
    print(f"{name}: {settled:.1%} of paced marks jump, and {detected:.1%} of the detector's")
    assert settled <= 0.02
