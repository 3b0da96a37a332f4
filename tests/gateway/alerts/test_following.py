"""A model that only tells patients apart must not alert on a change in one."""

import pytest

from tests.support.alerts import Timeline, baseline_report, modelled


@pytest.mark.parametrize("name", ["stroke_volume", "stroke_volume_forest", "delta_pam", "delta_pcwp"])
@pytest.mark.parametrize("follows", [True, False])
def test_a_change_alerts_only_from_a_model_that_follows_one_patient(name, follows):
    assert bool(Timeline().hold(20, **{name: modelled(20, follows_patient=follows)})) is follows


def test_the_baselines_value_must_be_from_such_a_model_too():
    line = Timeline()
    line.baseline = baseline_report(follows_patient=False)
    assert line.hold(20, stroke_volume=modelled(20)) == []


def test_an_open_episode_ends_and_says_why():
    line = Timeline()
    line.hold(15, delta_pcwp=modelled(9))
    assert line.hold(0.5, delta_pcwp=modelled(9, follows_patient=False)) == ["-pressure_change"]
    assert "not shown to follow one patient" in line.changes[-1].cause.text
