from dataclasses import replace

import numpy as np
import pytest

from firmware_iface.simulator import sample_patients
from gateway.errors import InputError
from gateway.inference.features import FeatureOptions
from gateway.patient import Demographics
from gateway.pipeline import Pipeline
from gateway.sources.files import open_recording
from tests.support.cohorts import write_cohort, write_recording
from training import extraction
from training.cohorts.cohort import Cohort, Visit
from training.cohorts.kinds import open_cohort
from training.cohorts.series import Readings
from training.cohorts.stretch import Excerpt
from training.extraction import Extracted, WindowFeatures, extract, source_digest


def peps_ms(manifest, cache, **options):
    data = extract(open_cohort(manifest), FeatureOptions(**options), cache)
    return data.table("systolic", "stroke_volume_ml").features["pep_ms"].tolist()


def test_features_are_the_pipelines_and_are_made_again_only_when_they_could_differ(tmp_path, monkeypatch):
    manifest, cache = write_cohort(tmp_path, 1, 60), tmp_path / "cache"
    recording = open_recording(tmp_path / "p0.hea")
    found = [report.features for report in Pipeline(recording.info).run(recording.blocks())]
    expected = [features["systolic"]["pep_ms"] for features in found if "systolic" in features]
    runs = []
    monkeypatch.setattr(extraction, "Pipeline", lambda *arguments: runs.append(1) or Pipeline(*arguments))

    assert peps_ms(manifest, cache) == peps_ms(manifest, cache) == expected
    assert len(runs) == 1
    assert peps_ms(manifest, cache, ao_rule="zero_crossing") != expected
    write_recording(tmp_path / "p0", sample_patients("adult", 2)[1], 60)
    assert peps_ms(manifest, cache) != expected
    monkeypatch.setattr(extraction, "source_digest", lambda: "other code")
    peps_ms(manifest, cache)
    assert len(runs) == 4


def test_a_cache_that_cannot_be_written_does_not_stop_the_run(tmp_path, capsys):
    manifest = write_cohort(tmp_path, 1, 60)
    assert peps_ms(manifest, manifest / "cache")
    assert "without a cache" in capsys.readouterr().err


def test_the_digest_follows_the_signal_code_and_not_the_commands(tmp_path):
    digests = [source_digest(tmp_path)]
    for name in ("gateway/cli/run.py", "gateway/beats/qrs.py"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text("x = 1")
        digests.append(source_digest(tmp_path))
    assert digests[0] == digests[1] != digests[2]


def test_a_table_has_a_row_a_frame_and_nan_for_what_is_unknown():
    visit = Visit("a", "line 2", None, {"y": 1.0}, Demographics(age_years=50))
    visits = (visit, replace(visit, references={}), Visit("b", "line 4", None, {"y": 2.0}))
    windows = [
        WindowFeatures(0, 30, {"m": {"x": np.array([5, 6]), "rate": 60.0}}),
        WindowFeatures(30, 60, {}),
    ]
    data = Extracted(Cohort(visits, ""), [windows] * 3, FeatureOptions())
    table = data.table("m", "y")
    expected = {"x": [5, 6, 5, 6], "rate": [60] * 4, "age_years": [50, 50, np.nan, np.nan]}
    np.testing.assert_equal({name: table.features[name] for name in expected}, expected)
    assert list(zip(table.patients, table.labels, table.visits, strict=True))[1:3] == [
        ("a", 1, 0),
        ("b", 2, 2),
    ]
    with pytest.raises(InputError, match="precordia analyze"):
        data.table("other", "y")


def test_a_series_labels_a_frame_by_its_time_and_a_window_by_its_mean():
    ramp = Readings(np.arange(0.0, 61, 10), np.arange(0.0, 61, 10))
    windows = [
        WindowFeatures(
            at, at + 30, {"frames": {"time_s": np.array([at + 5.0, at + 20])}, "whole": {"x": 1.0}}
        )
        for at in (0, 30, 120)
    ]
    data = Extracted(Cohort((Visit("a", "", None, {"y": ramp}),), ""), [windows], FeatureOptions())
    assert data.table("frames", "y").labels == pytest.approx([5, 20, 35, 50])
    assert data.table("whole", "y").labels == pytest.approx([15, 45])


def test_a_change_is_counted_from_the_visits_own_baseline_and_a_poor_one_gives_no_rows(tmp_path):
    (visit,) = open_cohort(write_cohort(tmp_path, 1, 90)).visits
    early, late = Excerpt(visit.recording, 0, 30), Excerpt(visit.recording, 60, 90)
    baselines = (early, late, Excerpt(visit.recording, 0, 5))
    visits = tuple(replace(visit, recording=late, baseline=one, references={"y": 0.0}) for one in baselines)
    table = extract(Cohort(visits, ""), FeatureOptions(), None).table("pressure", "y")
    assert table.visits.tolist() == [0, 1]
    from_earlier, from_itself = table.features["z_systole_dtw_mg"]
    assert from_earlier > from_itself == 0
