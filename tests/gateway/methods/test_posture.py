from dataclasses import replace

import numpy as np
import pytest

from firmware_iface.simulator.patient import Placement
from gateway.analysis.summary import collect_analysis
from gateway.pipeline import Pipeline
from tests.support.exertion import PATIENT, held, walking, without_ecg
from tests.support.signals import outcomes, valve_patient

SQUARE = Placement(pitch_deg=0, roll_deg=0, yaw_deg=0, coupling=1, electrode_offset_mv=0)


def posture(signals, name="posture", **info):
    recording = without_ecg(signals).recording()
    analysis = collect_analysis(Pipeline(replace(recording.info, **info)).run(recording.blocks()))
    return outcomes(analysis, name)[0]


@pytest.mark.parametrize(
    ("tilt_deg", "roll_deg", "words", "told_by_z"),
    [
        (0, 0, "lying on the back", True),
        (0, 180, "lying face down", True),
        (50, 0, "reclined", False),
        (90, 0, "upright", False),
        (140, 0, "leaning forward", False),
        (0, 90, "lying on a side", False),
        (0, -90, "lying on a side", False),
    ],
)
def test_gravity_tells_as_much_as_the_axes_allow(tilt_deg, roll_deg, words, told_by_z):
    signals = held(30, replace(PATIENT, placement=SQUARE), tilt_deg=tilt_deg, roll_deg=roll_deg)
    assert posture(signals) == words
    assert posture(signals, scg_oriented=False) == (words if told_by_z else "unknown_axes")


@pytest.mark.parametrize(
    ("tilt_deg", "roll_deg", "trunk_deg", "told_by_z"),
    [(0, 0, 0, True), (20, 0, 20, True), (50, 0, 50, False), (90, 0, 90, False), (0, 90, 0, False)],
)
def test_the_trunk_angle_is_how_far_the_head_is_raised(tilt_deg, roll_deg, trunk_deg, told_by_z):
    signals = held(30, replace(PATIENT, placement=SQUARE), tilt_deg=tilt_deg, roll_deg=roll_deg)
    expected = pytest.approx(trunk_deg, abs=2)
    assert posture(signals, "trunk_angle") == expected
    assert posture(signals, "trunk_angle", scg_oriented=False) == (expected if told_by_z else "unknown_axes")


def test_whoever_walks_is_upright_whatever_the_axes():
    signals = walking()
    assert posture(signals.but(scg_mg=signals.scg_mg[[1, 0, 2]]), scg_oriented=False) == "upright"


def test_what_cannot_tell_gives_its_reason():
    lying, standing = held(30), held(30, tilt_deg=90)
    assert posture(lying.but(scg_mg=lying.scg_mg - lying.scg_mg.mean(axis=1, keepdims=True))) == "no_gravity"
    assert posture(lying.but(scg_mg=lying.scg_mg[2:])) == "no_scg"
    assert posture(standing.but(scg_mg=standing.scg_mg * [[0], [1], [1]])) == "scg_fault"
    rising = np.hstack([lying.scg_mg[:, :3750], standing.scg_mg[:, 3750:]])
    assert posture(lying.but(scg_mg=rising)) == "posture_changing"


def test_a_real_sensor_whose_gravity_reads_high_is_understood():
    assert posture(valve_patient("CP-43").between(30, 60)) == "lying on the back"
