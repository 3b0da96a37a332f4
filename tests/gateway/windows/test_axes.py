from dataclasses import replace

import numpy as np
import pytest

from gateway import api
from gateway.analysis.summary import collect_analysis
from gateway.estimates import Estimator
from gateway.inference import load_models
from gateway.pipeline import Pipeline
from gateway.sources.files import ReadOptions, open_recording
from tests.support.exertion import held
from tests.support.needs import dataset
from tests.support.signals import outcomes, valve_patient

REVERSED = np.array([[1], [1], [-1]])


def written(tmp_path, signals, axes=("x", "y", "z")):
    path = tmp_path / "chest.csv"
    times_s = np.arange(len(signals.ecg_mv)) / signals.ecg_rate_hz
    header = ",".join(("time_s", "ecg_mv", *(f"acc_{axis}_mg" for axis in axes)))
    np.savetxt(
        path, np.vstack((times_s, signals.ecg_mv, signals.scg_mg)).T, "%.6f", ",", header=header, comments=""
    )
    return path


def in_turn(*stretches, **info):
    signals = stretches[0].but(
        ecg_mv=np.hstack([one.ecg_mv for one in stretches]),
        scg_mg=np.hstack([one.scg_mg for one in stretches]),
    )
    recording = signals.recording()
    estimator = Estimator(load_models(None), allow_simulated=True)
    return collect_analysis(Pipeline(replace(recording.info, **info), estimator).run(recording.blocks()))


def test_an_upright_recorder_with_x_from_head_to_foot_is_not_called_lying_on_a_side():
    path = dataset("exports") / "faros_upright.EDF"
    recording = open_recording(path)
    summary = api.analyze(recording).summary
    assert summary["pep"].value == pytest.approx(103, abs=3)
    assert {summary[name].reason for name in ("posture", "trunk_angle", "stroke_volume_forest")} == {
        "unknown_axes"
    }
    assert ["first axis" in recording.notes[0], "X,Y,-Z" in recording.notes[1]] == [True, True]
    named = open_recording(path, ReadOptions(scg=("Accelerometer_Y", "Accelerometer_X", "Accelerometer_Z")))
    assert (named.notes, api.analyze(named).summary["posture"].value) == ((), "upright")


def test_letters_are_no_longer_trusted_once_gravity_has_lain_along_x():
    stretches = held(30), held(30, roll_deg=90), held(30, tilt_deg=90)
    assert outcomes(in_turn(*stretches), "posture") == ["lying on the back", "lying on a side", "upright"]
    assumed = in_turn(*stretches, scg_axes_assumed=True)
    assert outcomes(assumed, "posture") == ["lying on the back", "unknown_axes", "unknown_axes"]


@pytest.mark.parametrize(("axes", "assumed"), [(("x", "y", "z"), True), (("lat", "hf", "dv"), False)])
def test_only_the_bodys_own_names_declare_the_axes(tmp_path, axes, assumed):
    path = written(tmp_path, valve_patient("CP-58").between(60, 62), axes)
    assert open_recording(path).info.scg_axes_assumed == assumed


@pytest.mark.parametrize("name", ["CP-58", "UP-03"])
def test_a_reversed_z_gives_no_pep_until_a_minus_puts_it_right(tmp_path, name):
    signals = valve_patient(name).between(60, 90)
    path = written(tmp_path, signals.but(scg_mg=signals.scg_mg * REVERSED))
    summary = api.analyze(path).summary
    assert {summary[name].reason for name in ("pep", "vet", "stroke_volume", "posture")} == {"facing_down"}
    for z in ("-acc_z_mg", "-5"):
        righted = open_recording(path, ReadOptions(scg=("acc_x_mg", "acc_y_mg", z)))
        assert (righted.notes, api.analyze(righted).summary["pep"]) == ((), signals.analysis().summary["pep"])


def test_a_lone_axis_that_is_reversed_gives_no_pep():
    signals = valve_patient("CP-58").between(60, 90)
    assert outcomes(signals.but(scg_mg=-signals.scg_mg[2:]).analysis(), "pep") == ["facing_down"]


def test_the_doubt_about_z_outlasts_sitting_up_unless_the_axes_are_declared():
    lying = valve_patient("CP-58").between(60, 90)
    sitting = lying.but(scg_mg=lying.scg_mg - lying.scg_mg.mean(axis=1, keepdims=True) + [[0], [1000], [0]])
    stretches = lying.but(scg_mg=lying.scg_mg * REVERSED), sitting, lying

    def withheld(**info):
        return [one == "facing_down" for one in outcomes(in_turn(*stretches, **info), "pep")]

    assert withheld() == [True, False, False]
    assert withheld(scg_oriented=False) == withheld(scg_axes_assumed=True) == [True, True, False]


@pytest.mark.parametrize(("axes", "flag"), [(("x", "y", "z"), "--scg X,Y,-Z"), (("z",), "--scg -Z")])
def test_without_gravity_a_note_says_that_z_may_be_reversed(tmp_path, axes, flag):
    signals = valve_patient("CP-58").between(60, 90)
    filtered_mg = (signals.scg_mg - signals.scg_mg.mean(axis=1, keepdims=True))[-len(axes) :]
    path = written(tmp_path, signals.but(scg_mg=-filtered_mg), axes)
    (note,) = open_recording(path).notes
    assert flag in note
    names = (*(f"acc_{axis}_mg" for axis in axes[:-1]), "-acc_z_mg")
    righted = open_recording(path, ReadOptions(scg=names))
    assert (righted.notes, api.analyze(righted).summary["pep"]) == ((), signals.analysis().summary["pep"])
