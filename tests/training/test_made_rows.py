"""Rows of our own making help the fit, and nothing else."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from tests.support.cohorts import no_recordings
from training.baselines import no_change, standard_baselines
from training.bundling import make_bundle
from training.learner import Learner
from training.protocols.pressure_svr import PCWP
from training.protocols.protocol import Findings
from training.report.page import render_report
from training.table import Table, TooLittleDataError
from training.validation import hold_out, validate

LINE = Learner(Ridge(), ("drug",))


def study(patients=20):
    """The signal shows that the drug was given, and nothing of how far the pressure fell."""
    rng = np.random.default_rng(0)
    way = np.repeat([1.0, -1, 0], patients)
    features = {"drug": way + rng.normal(0, 0.1, len(way)), "heart_rate_bpm": rng.normal(size=len(way))}
    labels = way * np.tile(rng.uniform(-15, -3, patients), 3)
    sources = np.repeat(["measured", "mirrored", "unchanged"], patients)
    return Table(features, labels, np.tile(np.arange(patients), 3).astype(str), np.arange(len(way)), sources)


def validated(table):
    return validate(LINE, table, no_change("drug") | standard_baselines(table), 5, 0)


def test_only_measured_rows_are_scored_and_fit_the_baselines():
    table = study()
    assert validated(replace(table, sources=None)).beats_baseline
    result, falls = validated(table), table.labels[:20]
    assert not result.beats_baseline
    assert result.outcome.table.labels.tolist() == falls.tolist()
    assert result.comparisons["the mean"].baseline.answers == pytest.approx(falls.mean(), abs=1.5)
    assert set(hold_out(LINE, table, 5, 0).outcome.table.sources) == {"measured"}
    # The mirrored rows still taught it a rise.
    assert result.fitted.estimator.predict([[-1]]) > 5


def test_a_patient_with_no_measured_row_does_not_count():
    with pytest.raises(TooLittleDataError, match="Only 9 patients"):
        validated(study(12).take(np.arange(3, 36)))


def test_false_change_is_reported_apart():
    table = study().take(np.arange(2, 60))
    table.features["drug"][table.is_from("unchanged")] = 0.3
    result = validated(table)
    findings = Findings({"signed": result}, following={"signed": result})
    card = make_bundle(PCWP, findings, no_recordings(), 0).card
    metrics = card.variants[0].metrics
    assert card.patients == metrics["patients"] == 18
    assert metrics["unchanged_rmse"] == pytest.approx(result.unchanged.error, rel=1e-3)
    assert 1 < metrics["unchanged_rmse"] < 3
    page = render_report(card, findings, None)
    assert "40 more rows, of our own making" in page
    assert "On 20 unchanged pairs" in page
