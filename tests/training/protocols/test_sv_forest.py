from dataclasses import replace

import numpy as np
import pytest

from gateway.inference.features import FeatureOptions
from training.cohorts.cohort import Cohort, Visit
from training.cohorts.series import Readings
from training.cohorts.simulated import draw_cohort
from training.extraction import Extracted, WindowFeatures, extract
from training.protocols.calibration import calibration_section
from training.protocols.sv_forest import LEARNER, rows
from training.validation import validate


def test_a_window_whose_rate_is_not_the_reference_monitors_is_dropped():
    rates = Readings(np.array([0.0, 29, 31, 60]), np.array([64.0, 64, 80, 80]))
    references = [{"stroke_volume_ml": 70.0} | other for other in ({"reference_heart_rate_bpm": rates}, {})]
    windows = [WindowFeatures(at, at + 30, {"morphology": {"heart_rate_bpm": 60.0}}) for at in (0, 30)]
    cohort = Cohort(tuple(Visit("a", "", None, one) for one in references), "")
    assert rows(Extracted(cohort, [windows] * 2, FeatureOptions())).visits.tolist() == [0, 1, 1]


@pytest.mark.slow
def test_both_ways_of_calibrating_help_and_neither_is_judged_on_its_own_period(monkeypatch):
    cohort = draw_cohort(2, share=0.2)
    surgeries = [visit for visit in cohort.visits if "in surgery" in visit.origin]
    data = extract(replace(cohort, visits=(*surgeries, *cohort.visits[:12])), FeatureOptions(), None)
    asked, extract_more = [], Extracted.extract_more
    monkeypatch.setattr(Extracted, "extract_more", lambda self, v: asked.extend(v) or extract_more(self, v))

    section = calibration_section(data, rows, LEARNER, validate(LEARNER, rows(data), {}, 5, 0), 0)
    plain, corrected, retrained, carried = section.outcomes.values()
    assert len(section.rows) == plain.table.patient_count == len(surgeries) == 3
    assert max(corrected.error, retrained.error) < 0.7 * plain.error
    assert len(set(carried.answers)) == 3
    assert corrected.metrics["r_within"] == pytest.approx(plain.metrics["r_within"])
    assert sorted({visit.recording.start_s for visit in asked}) == list(range(0, 30, 3))
    assert max(visit.recording.end_s for visit in asked) <= plain.table.features["window_start_s"].min()
