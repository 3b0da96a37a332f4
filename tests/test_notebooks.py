"""What a notebook gets from `import precordia`."""

import os
import pickle
import re
import sys
from datetime import datetime
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd
import pytest

import precordia
from gateway import api
from gateway.inference import load_models
from gateway.pipeline import Pipeline
from tests.support.dated import days_of, redate
from tests.support.needs import ROOT, dataset
from tests.support.signals import valve_patient


@pytest.fixture(scope="module")
def recording():
    """Two minutes of a real patient, with a flat ECG in the second window."""
    signals = valve_patient("CP-58").between(0, 120)
    ecg_mv = signals.ecg_mv.copy()
    ecg_mv[round(35 * signals.ecg_rate_hz) : round(55 * signals.ecg_rate_hz)] = 0
    return precordia.from_arrays(
        ecg_mv=ecg_mv, ecg_rate_hz=signals.ecg_rate_hz, scg_mg=signals.scg_mg, scg_rate_hz=signals.scg_rate_hz
    )


@pytest.fixture(scope="module")
def analysis(recording):
    return precordia.analyze(recording)


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    folder, header = tmp_path_factory.mktemp("week"), dataset("valve-patients") / "CP-58.hea"
    speeds = {1: 1, 2: 1, 3: 1, 4: 1, 6: 1.4, 7: 1.4, 8: 1.4}
    return [
        redate(header, folder, datetime.fromisoformat(f"2030-01-0{day}T09:00"), seconds=30, speed=speed)
        for day, speed in speeds.items()
    ]


def titles(figure):
    return [part.get_suptitle() for part in figure.subfigs]


def test_the_package_is_the_api():
    assert set(precordia.__all__) == {*api.__all__, "__version__"}
    assert all(getattr(precordia, name) is getattr(api, name) for name in api.__all__)


def test_the_windows_table_has_each_value_or_its_reason_and_marks_the_models(analysis):
    table = pd.DataFrame(analysis.table("windows"))
    for (_, row), window in zip(table.iterrows(), analysis.windows, strict=True):
        for name, estimate in window.estimates.items():
            assert row[f"{name}_reason"] == (estimate.reason or "")
            if estimate.reason:
                assert row[name] == "" or np.isnan(row[name])
            else:
                assert row[name] == estimate.value
    assert table.heart_rate.isna().tolist() == [False, True, False, False]
    assert table.stroke_volume_forest_evidence[0] == "simulated"
    given = table.dropna(subset="stroke_volume").iloc[0]
    assert given.stroke_volume_low < given.stroke_volume < given.stroke_volume_high
    assert not table.stroke_volume_beats_baseline.any()


def test_no_interval_is_given_across_a_window_without_a_rate(analysis):
    beats = pd.DataFrame(analysis.table("beats"))
    assert beats.time_s.tolist() == analysis.beats_s
    assert beats.time_s.diff().max() > 15
    assert beats.rr_ms.max() < 1500
    assert beats.trusted.tolist() == (beats.window != 1).tolist()
    assert 60_000 / beats.rr_ms.mean() == pytest.approx(analysis.summary["heart_rate"].value, rel=0.03)


def test_the_features_are_the_pipelines_in_the_rows_of_their_windows(recording, analysis):
    table = pd.DataFrame(analysis.table("features"))
    reports = list(Pipeline(recording.info).run(recording.blocks()))
    for (_, row), report in zip(table.iterrows(), reports, strict=True):
        made = {name: np.mean(value) for each in report.features.values() for name, value in each.items()}
        assert row[list(made)].to_dict() == pytest.approx(made, nan_ok=True)
    assert table.beats_per_min.isna().tolist() == [False, True, False, False]


def test_a_recording_with_no_beats_has_empty_tables_and_plots_that_say_why():
    flat = precordia.analyze(precordia.from_arrays(ecg_mv=np.zeros(5000), ecg_rate_hz=250))
    assert [len(pd.DataFrame(flat.table(name))) for name in ("windows", "beats", "features")] == [1, 0, 1]
    assert [title.partition(",")[0].partition(":")[0] for title in titles(flat.plot())] == [
        "Withheld",
        "No averaged beat",
        "No trends",
    ]


def test_it_prints_short_and_says_which_numbers_not_to_trust(analysis):
    text = repr(analysis)
    assert len(text) < 1200
    assert re.search(r"stroke_volume: [\d.]+ mL \(no better than a guess\)", text)
    assert re.search(r"stroke_volume_forest: [\d.]+ mL \(simulated model\)", text)


def test_the_plots(analysis):
    figure = analysis.plot()
    assert [title.split()[1] for title in titles(figure)[:2]] == ["good", "averaged"]
    assert any("SIMULATED" in axes.get_title("left") for axes in figure.axes)
    ecg, _ = analysis.plot("signals", start_s=62, end_s=70).axes
    assert ecg.lines[-1].get_xdata().tolist() == [time for time in analysis.beats_s if 62 <= time <= 70]
    pep, pressure = analysis.plot("pep", "delta_pcwp").axes
    np.testing.assert_equal(pep.lines[0].get_ydata(), analysis.table("windows")["pep"])
    assert "baseline" in pressure.get_title("left")
    assert analysis.plot("beat")._repr_png_().startswith(b"\x89PNG")


def test_it_comes_back_from_another_process_with_its_features(analysis):
    copy = pickle.loads(pickle.dumps(analysis))
    assert copy == analysis
    np.testing.assert_equal(copy.table("features"), analysis.table("features"))
    assert titles(copy.plot("signals", "beat"))[1] == titles(analysis.plot("beat"))[0]


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda analysis: analysis.table("window"), "windows, beats, features"),
        (lambda analysis: analysis.plot("trend"), "signals, beat, trends, heart_rate"),
        (lambda analysis: analysis.plot(start_s=500), "recording's 120 s"),
        (lambda analysis: msgspec.structs.replace(analysis).table("features"), "details=True"),
        (lambda _: precordia.days([]), "no files"),
    ],
)
def test_a_wrong_request_names_the_right_ones(analysis, ask, cause):
    with pytest.raises(precordia.InputError, match=cause):
        ask(analysis)


def test_days_are_those_of_the_command_with_tables_and_plots(week):
    found = precordia.days(week)
    assert msgspec.to_builtins(found.days, str_keys=True) == msgspec.to_builtins(
        msgspec.convert(days_of(*week), precordia.Days).days, str_keys=True
    )
    table = pd.DataFrame(found.table("days"))
    assert table.resting_heart_rate.isna().tolist() == (table.state == "no_reading").tolist()
    is_above = table.resting_heart_rate > table.resting_heart_rate_usual_high
    assert table.resting_heart_rate_changed.tolist() == is_above.tolist() == [False] * 5 + [True] * 3
    assert pd.DataFrame(found.table("alerts")).query("clinical").date.tolist() == [pd.Timestamp("2030-01-08")]
    assert repr(found).startswith("Days from 2030-01-01 to 2030-01-08: 3 learning, 1 usual, 1 no_reading, 3 ")
    rate, night = found.plot("resting_heart_rate", "night_heart_rate").axes
    np.testing.assert_equal(rate.lines[0].get_ydata(), table.resting_heart_rate.to_numpy())
    assert "No day has a value" in night.get_title("left")


@pytest.mark.slow
def test_the_worked_example_goes_from_recordings_to_a_model_in_use(tmp_path, monkeypatch, capsys):
    (tmp_path / "valve-patients").symlink_to(dataset("valve-patients").resolve())
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    section = (ROOT / "docs/python-api.md").read_text().partition("## From recordings to a model")[2]
    (example,) = re.findall(r"```python\n(.*?)```", section, re.DOTALL)
    exec(example, {})
    assert re.search(r"stroke_volume: [\d.]+ mL", capsys.readouterr().out)
    fitted = msgspec.json.decode((tmp_path / "fitted/sv_ridge/card.json").read_bytes())
    in_use, shipped = (load_models(state).get("sv_ridge").card for state in (tmp_path / "site", None))
    assert msgspec.convert(fitted, type(in_use)) == in_use != shipped
