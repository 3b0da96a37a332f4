from dataclasses import replace
from datetime import timedelta
from functools import cache

import msgspec
import numpy as np
import pytest

from firmware_iface.simulator import Course, Scenario, pressure_change, put_on_again, sample_patients
from gateway.baseline.wearing import Wearings, WearingState
from tests.support.alerts import Home, congesting, resting_hour
from tests.support.baselines import baseline_of, changes, joined, turned
from tests.support.signals import simulate, valve_patient_names

[PATIENT] = sample_patients("catheter", 1, seed=11)


@cache
def sitting(place=0, seconds=120, mmhg=0, **inputs):
    scenario = pressure_change(mmhg, after_s=1e4).excerpt(120, seconds)
    scenario = replace(scenario, **{name: Course.constant(value) for name, value in inputs.items()})
    return simulate(
        scenario, patient=put_on_again(PATIENT, place), seed=seconds, ecg_rate_hz=125, scg_rate_hz=125
    )[0]


@cache
def _congested():
    home = Home(change_minutes=1)
    signals, _ = simulate(
        congesting(12, hold_s=60), patient=put_on_again(PATIENT, 0), ecg_rate_hz=125, scg_rate_hz=125
    )
    assert home.wear(signals) == ["+scg_change"]
    return home


@cache
def _settled():
    home = Home(change_minutes=1)
    assert home.wear(sitting()) == []
    return home


def restarted(earlier):
    """Through JSON, as after a restart."""
    home = Home(change_minutes=1)
    state = msgspec.json.decode(msgspec.json.encode(earlier.wearings.state), type=WearingState)
    home.estimator.watchers.clear()
    home.wearings, home.now = Wearings(home.estimator, state), earlier.now
    home.monitor.tracks = dict(earlier.monitor.tracks)
    return home


@pytest.fixture
def home():
    """Two minutes into a wearing."""
    return restarted(_settled())


def test_the_first_two_minutes_of_rest_become_the_reference():
    home = _settled()
    assert home.put_on == [home.now - timedelta(minutes=2)]
    assert [worn.taken for worn in home.worn] == [None, None, None, home.now]


@pytest.mark.parametrize("pause", ["silence", "flat", "none"])
def test_a_sensor_that_is_put_on_again_is_noticed_and_raises_nothing(home, pause):
    moved = sitting(1, 210)
    assert min(changes(moved.between(0, 30), home.wearings.state.reference)) > 1.2
    if pause == "silence":
        home.leave(600)
    if pause == "flat":
        home.wear(sitting().but(ecg_mv=0 * sitting().ecg_mv).between(0, 60))
    began = home.now
    assert home.wear(moved) == []
    assert home.put_on == [began]
    assert len(home.values) == 4
    assert max(home.values) < 0.8


def test_a_sensor_that_slips_in_the_middle_of_a_recording_is_noticed():
    home = Home(change_minutes=1)
    assert home.wear(joined(sitting(), sitting(1, 210))) == []
    assert home.put_on[1] - home.put_on[0] == timedelta(minutes=2)


def test_an_hour_out_of_range_keeps_the_reference_and_an_open_alert():
    home = restarted(_congested())
    taken = home.wearings.state.taken
    home.leave(60)
    assert home.wear(sitting(mmhg=12)) == []
    assert (home.put_on, home.worn[-1].taken) == ([], taken)
    assert min(home.values) > 1


def test_a_new_wearing_ends_an_open_alert_and_says_that_nothing_is_known():
    home = restarted(_congested())
    home.leave(60)
    assert home.wear(sitting(1, mmhg=12)) == ["-scg_change"]
    assert "may not have recovered" in home.changes[-1].cause.text


def test_a_stored_baseline_that_fits_is_the_reference_after_a_minute():
    baseline = baseline_of(sitting())
    homes = [Home(baseline), Home(baseline)]
    for home, place in zip(homes, (0, 1), strict=True):
        home.wear(sitting(place, 60))
    assert [home.wearings.state.reference for home in homes] == [baseline, None]


def test_a_new_baseline_renews_the_reference_without_a_new_wearing():
    home, baseline = restarted(_congested()), baseline_of(sitting(mmhg=12))
    home.estimator.context = replace(home.estimator.context, baseline=baseline)
    assert home.wear(sitting(mmhg=12)) == ["-scg_change"]
    assert (home.put_on, home.wearings.state.reference) == ([], baseline)


def test_another_posture_is_not_compared_and_is_no_new_wearing(home):
    assert home.wear(turned(sitting(), 60)) == []
    assert (home.put_on, home.values) == ([], [])
    home.wear(sitting().between(0, 30))
    assert len(home.values) == 1


def test_the_rate_alone_is_no_change_in_the_beat(home):
    faster = sitting(heart_rate_drive=1.2)
    assert np.median(changes(faster, home.wearings.state.reference)) > 1
    assert home.wear(faster) == []
    assert (home.put_on, len(home.values)) == ([], 4)


def test_no_reference_is_taken_while_the_heart_recovers_from_a_walk():
    walk = Scenario(210, cadence_per_min=Course.pulse(0, 30, 100))
    home = Home()
    home.wear(simulate(walk, patient=PATIENT, ecg_rate_hz=125, scg_rate_hz=125)[0])
    assert home.worn[-1].taken is None
    home.wear(sitting(), 5)
    assert home.worn[-1].taken


def test_a_reference_is_taken_again_if_the_heart_then_settles():
    home = Home()
    home.wear(sitting(heart_rate_drive=1.45))
    hurried_bpm = home.worn[-1].resting_bpm
    home.wear(sitting(), 4)
    assert home.worn[-1].resting_bpm < hurried_bpm / 1.3


def test_a_sensor_with_no_beat_to_compare_begins_a_wearing_after_each_break(home):
    for _ in range(2):
        home.leave(60)
        home.wear(sitting().but(scg_mg=None, scg_rate_hz=None))
    assert len(home.put_on) == 2


@pytest.mark.slow
def test_an_hour_of_any_valve_patient_raises_nothing_that_is_untrue():
    """By its authors' marks, CP-24's heart beats 158 times a minute at rest."""
    homes = {name: resting_hour(name) for name in valve_patient_names()}
    raised = [(name, change.kind) for name, home in homes.items() for change in home.changes]
    assert raised == [("CP-24", "heart_rate_high")]
    assert sum(bool(home.values) for home in homes.values()) == 33
