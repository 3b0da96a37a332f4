"""The beats that are reported, after a window has added small ones, moved marks and dropped pulses."""

import numpy as np
import pytest

from tests.support import scoring
from tests.support.needs import dataset
from tests.support.signals import Signals


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "read", "least_f1"),
    [("valve-patients", scoring.read_valve_patient, 0.9995), ("mitdb", scoring.read_annotated, 0.9983)],
)
def test_a_window_adds_no_false_beat_to_the_detectors(name, read, least_f1):
    detected = reported = scoring.Score()
    for ecg in map(read, sorted(dataset(name).glob("*.hea"))):
        windows = Signals(ecg.millivolts, ecg.rate_hz).windows()
        reported += scoring.score(ecg, np.array([r_ms for window in windows for r_ms in window.beats_ms]))
        detected += scoring.score(ecg, scoring.detect_ms(scoring.to_grid(ecg.millivolts, ecg.rate_hz)))
    print(f"{name}: F1 {reported.f1:.4f} as reported, {reported}; {detected.f1:.4f} as detected, {detected}")
    assert reported.false <= detected.false
    assert reported.f1 >= least_f1
