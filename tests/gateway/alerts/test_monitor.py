from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.alerts.store import AlertState
from gateway.baseline.contact import Contact
from gateway.baseline.wearing import Worn
from gateway.disk.sealed_json import read_sealed
from gateway.messages.alerts import AlertKind
from gateway.messages.reasons import Reason
from tests.support.alerts import Timeline, baseline_report, modelled, new_monitor
from tests.support.needs import ROOT


@pytest.mark.parametrize("window_s", [5, 12, 30])
def test_persistence_is_signal_time_and_not_a_count_of_windows(window_s):
    line = Timeline()
    assert line.hold(4, window_s, heart_rate=130) == []
    assert line.hold(1, window_s, heart_rate=130) == ["+heart_rate_high"]


@pytest.mark.parametrize(("minutes_beyond", "raised"), [(0.5, False), (1.5, False), (3, True)])
def test_a_value_that_comes_and_goes_alerts_only_if_it_is_nearly_always_there(minutes_beyond, raised):
    line = Timeline()
    for _ in range(50):
        line.hold(minutes_beyond, heart_rate=130)
        line.hold(0.5)
    assert len(line.changes) == raised


def test_a_withheld_value_neither_raises_nor_clears():
    line = Timeline()
    assert line.hold(4.5, heart_rate=130) + line.hold(10, heart_rate=Reason.NOISY_ECG) == []
    assert line.hold(0.5, heart_rate=130) == ["+heart_rate_high"]
    assert line.hold(4.5) + line.hold(3000, heart_rate=Reason.NOISY_ECG) == ["+unusable_signal"]
    assert line.hold(4.5) == ["-unusable_signal"]
    assert line.hold(0.5) == ["-heart_rate_high"]


@pytest.mark.parametrize("silence_s", [601, -601])
def test_a_run_is_forgotten_after_a_long_silence(silence_s):
    line = Timeline()
    line.hold(4.5, heart_rate=130)
    line.now_s += silence_s
    assert line.hold(4.5, heart_rate=130) == []
    assert line.hold(0.5, heart_rate=130) == ["+heart_rate_high"]


def test_a_new_baseline_ends_what_rested_on_the_old_one_and_nothing_else():
    line, ill = Timeline(), {"heart_rate": 40, "scg_change": 2, "stroke_volume": modelled(50)}
    assert len(line.hold(15, **ill) + line.hold(14, **ill, delta_pam=modelled(9))) == 3
    line.baseline = baseline_report(day=2)
    assert line.hold(0.5, heart_rate=Reason.GAP, scg_change=Reason.GAP) == [
        "-stroke_volume_drop",
        "-scg_change",
    ]
    assert "new baseline" in line.changes[-1].cause.text
    assert line.hold(14.5, **ill, delta_pam=modelled(9)) == []
    assert line.hold(0.5, **ill) == ["+stroke_volume_drop", "+scg_change"]
    assert len({change.episode for change in line.changes}) == 5


def test_a_new_wearing_ends_what_rested_on_the_old_ones_reference_and_nothing_else():
    line, ill = Timeline(), {"heart_rate": 40, "scg_change": 2, "delta_pam": modelled(9)}
    assert line.hold(15, **ill) == ["+heart_rate_low", "+scg_change", "+pressure_change"]
    line.wearing = Worn(Contact.BEATS)
    assert line.hold(0.5, heart_rate=40) == ["-scg_change", "-pressure_change"]
    assert "may not have recovered" in line.changes[-1].cause.text


def test_a_released_gateways_open_change_ends_once_the_wearing_has_a_reference():
    tracks = read_sealed(ROOT / "tests/stored/v1/alerts-p1.json", AlertState, 1).tracks
    line = Timeline()
    line.monitor = new_monitor(tracks)
    assert line.hold(0.5, scg_change=2) == ["-scg_change"]
    assert line.changes[0].episode == tracks["scg_change"].episode


def test_a_baseline_that_is_missing_for_a_while_ends_nothing():
    line = Timeline()
    line.hold(15, scg_change=2)
    line.baseline = None
    assert line.hold(60, scg_change=Reason.NO_BASELINE) == []
    line.baseline = baseline_report()
    assert line.hold(60, scg_change=2) == []


def test_switching_an_alert_off_ends_its_episode():
    line = Timeline()
    line.hold(5, heart_rate=40)
    line.monitor = new_monitor(line.monitor.tracks, off=(AlertKind.HEART_RATE_LOW,))
    assert line.hold(60, heart_rate=40) == ["-heart_rate_low"]


def test_a_simulated_episode_does_not_stand_in_for_a_real_one():
    line = Timeline()
    line.origin = "simulator"
    line.hold(5, heart_rate=40)
    line.origin = "sensor"
    assert line.hold(5, heart_rate=40) == ["-heart_rate_low", "+heart_rate_low"]
    assert [change.origin for change in line.changes] == ["simulator", "simulator", "sensor"]


@given(st.lists(st.tuples(st.integers(1, 12), st.sampled_from([30, 47, 70, 118, 140, Reason.LEAD_OFF]))))
def test_raises_and_clears_alternate_and_restarts_change_nothing(stretches):
    steady, restarted = Timeline(), Timeline()
    for minutes, rate in [*stretches, (5, 70)]:
        restarted.monitor = new_monitor(restarted.monitor.tracks)
        assert steady.hold(minutes, heart_rate=rate) == restarted.hold(minutes, heart_rate=rate)
    for episode in {change.episode for change in steady.changes}:
        assert [change.state for change in steady.changes if change.episode == episode] == [
            "raised",
            "cleared",
        ]


@pytest.mark.parametrize("minutes", [10, 30])
def test_putting_the_sensor_on_again_does_not_make_a_raised_rate_the_usual(minutes):
    line = Timeline()
    line.baseline, line.wearing = None, replace(line.wearing, resting_bpm=69)
    before = line.hold(minutes, heart_rate=100)
    line.wearing = replace(line.wearing, resting_bpm=100)
    assert before + line.hold(120, heart_rate=100) == ["+resting_rate_rise"]
    assert line.hold(20, heart_rate=75) == ["-resting_rate_rise"]
