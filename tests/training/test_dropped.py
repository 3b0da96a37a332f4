import numpy as np

from gateway.inference.features import FeatureOptions
from training.cohorts.cohort import Cohort, Visit
from training.cohorts.series import Readings
from training.dropped import count_dropped, count_windows
from training.extraction import Extracted, WindowFeatures
from training.protocols.sv_forest import rows


def test_each_measured_window_is_scored_or_dropped_for_one_cause():
    references = {
        "stroke_volume_ml": Readings(np.array([0.0, 30, 60, 90, 120]), np.full(5, 70.0)),
        "reference_heart_rate_bpm": 60.0,
    }
    rates_bpm = {0: 60.0, 30: None, 60: 90.0, 90: 60.0, 600: 60.0, 630: 60.0}
    windows = [
        WindowFeatures(at, at + 30, {"morphology": {"heart_rate_bpm": rate}} if rate else {})
        for at, rate in rates_bpm.items()
    ]
    visits = (Visit("a", "", None, references), Visit("a", "", None, references, source="mirrored"))
    data = Extracted(Cohort(visits, ""), [windows] * 2, FeatureOptions())
    assert count_windows(rows(data)) == 2
    assert count_dropped(data, "morphology", "stroke_volume_ml", {"Mismatch": rows(data)}) == {
        "The window gave no features": 1,
        "No reference reading was near": 2,
        "Mismatch": 1,
    }
