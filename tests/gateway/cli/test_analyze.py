import csv
import io
import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from gateway.analysis.summary import Analysis, collect_analysis
from gateway.cli.analysis_csv import write_csv
from gateway.cli.analysis_tables import print_analysis
from gateway.estimates import WindowReport
from gateway.messages.estimates import Estimate, WindowEstimates
from gateway.messages.quantities import QUANTITIES
from tests.support.gateways import precordia
from tests.support.needs import ROOT, dataset


def analyze(*arguments):
    return subprocess.CompletedProcess(arguments, *precordia("analyze", *arguments))


@pytest.fixture(scope="module")
def record():
    return dataset("valve-patients") / "CP-66.hea"


@pytest.fixture(scope="module")
def printed(record):
    return json.loads(analyze(record, "--json").stdout)


def test_json_has_a_number_or_a_reason_for_everything(printed):
    assert list(printed) == ["schema", "beats_s", "s1_s", "s2_s", "windows", "summary"]
    assert printed["schema"] == 1
    assert printed["beats_s"] == sorted(set(printed["beats_s"]))
    for estimates in [printed["summary"], *(window["estimates"] for window in printed["windows"])]:
        assert list(estimates) == list(QUANTITIES)
        for estimate in estimates.values():
            assert ("reason" if estimate["value"] is None else "evidence") in estimate
    assert set(printed["summary"]["stroke_volume"]) == {
        *("value", "unit", "low", "high", "evidence", "model", "beats_baseline")
    }


def test_the_table_shows_the_same_values_and_spells_out_their_limits(record, printed):
    table = analyze(record).stdout
    volume = printed["summary"]["stroke_volume"]
    assert f"{volume['value']:.1f} mL" in table
    assert f"{volume['low']:.1f} to {volume['high']:.1f}" in table
    for phrase in ("no better than a guess", "an ECG electrode is off", "not a medical device"):
        assert phrase in table


def test_body_size_changes_the_model_and_its_interval(record, printed):
    known = json.loads(analyze(record, "--json", "--age", 59, "--height", 165, "--weight", 66).stdout)
    assert known["summary"]["stroke_volume"]["high"] != printed["summary"]["stroke_volume"]["high"]
    assert known["summary"]["pep"] == printed["summary"]["pep"]


@pytest.mark.parametrize(
    ("flags", "message"), [(["--height", 1.65], "height_cm is 1.65"), (["--ecg", "V9"], "ACC_X")]
)
def test_bad_input_exits_with_2_and_names_the_cause(record, flags, message):
    result = analyze(record, *flags)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr
    assert "Traceback" not in result.stderr


def test_csv_holds_what_json_does(record, printed):
    rows = list(csv.DictReader(analyze(record, "--csv").stdout.splitlines()))
    estimates = [estimate for window in printed["windows"] for estimate in window["estimates"].values()]
    assert [(row["value"], row["reason"], row["evidence"]) for row in rows] == [
        ("" if one["value"] is None else str(one["value"]), one.get("reason", ""), one.get("evidence", ""))
        for one in estimates
    ]


def test_a_class_name_cannot_become_a_formula():
    estimates = {
        "hf_stage": Estimate("=1+1", "1", evidence="real-data"),
        "delta_pam": Estimate(-2.0, "mm[Hg]", evidence="real-data"),
    }
    file = io.StringIO()
    write_csv(Analysis(beats_s=[], windows=[WindowEstimates(0, 30, estimates)], summary={}), file)
    assert [row["value"] for row in csv.DictReader(file.getvalue().splitlines())] == ["'=1+1", "-2.0"]


@pytest.mark.slow
def test_a_long_file_shows_progress_on_a_terminal_alone():
    long_record = dataset("mitdb") / "101.hea"
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "gateway", "analyze", long_record, "--json"]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while piece := os.read(ours, 4096):
                shown += piece
    os.close(ours)
    assert b"Analysing" in shown
    assert "Analysing" not in analyze(long_record, "--json").stderr


def with_pep(*values_ms):
    unclear = Estimate(None, "ms", reason="unclear_opening")
    peps = [Estimate(value, "ms", evidence="measured") if value else unclear for value in values_ms]
    windows = [WindowEstimates(0, 30, dict.fromkeys(QUANTITIES, unclear) | {"pep": pep}) for pep in peps]
    return collect_analysis(WindowReport(window, (), {}) for window in windows)


def test_a_stray_value_is_shown_in_its_window_and_not_as_the_recordings(capsys):
    print_analysis(with_pep(49.0, None, None, None, None))
    by_window, whole = capsys.readouterr().out.split("The whole recording")
    assert ("49" in by_window, "49" in whole) == (True, False)
    assert "Pre-ejection period (given in only 1 of 5)" in whole


def test_a_narrow_terminal_breaks_no_word_of_the_summary(capsys, monkeypatch):
    monkeypatch.setattr("gateway.cli.analysis_tables._PIPED_WIDTH", 40)
    print_analysis(with_pep(49.0))
    assert "Pre-ejection period: 49 ms\n1 of 1 windows; measured" in capsys.readouterr().out


def test_a_mistyped_state_folder_is_pointed_out(record, tmp_path):
    assert "only the shipped models" in analyze(record, "--json", "--state", tmp_path / "absent").stderr


@pytest.mark.parametrize("flags", [[], ["--json"], ["--csv"]])
def test_a_full_disk_is_a_message_and_not_a_traceback(flags):
    command = [
        sys.executable,
        "-m",
        "gateway",
        "analyze",
        dataset("heart-sounds-adult") / "a0001.wav",
        *flags,
    ]
    with Path("/dev/full").open("w") as full:
        result = subprocess.run(command, cwd=ROOT, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "incomplete" in result.stderr


def test_a_state_folder_behind_a_closed_one_is_a_message_and_not_a_traceback(record, monkeypatch):
    # Permissions do not bind root, who may be running this.
    def refuse(*_, **__):
        raise PermissionError(13, "Permission denied", "closed/state")

    monkeypatch.setattr("gateway.api.load_models", refuse)
    result = analyze(record)
    assert (result.returncode, "closed/state is closed" in result.stderr) == (2, True)
