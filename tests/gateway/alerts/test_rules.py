from dataclasses import replace

import pytest

from firmware_iface.simulator import sample_patients, treadmill_test
from gateway.alerts.verdict import Moment
from gateway.baseline.contact import Contact
from gateway.messages.estimates import Estimate
from gateway.messages.reasons import Reason
from tests.support.alerts import Timeline, baseline_report, estimates, modelled, new_monitor
from tests.support.signals import simulate

# The kind, the minutes that it takes, and values just short of it, just beyond it, in the margin and back.
CASES = [
    ("heart_rate_high", 5, "heart_rate", (120, 120.1, 115.1, 115)),
    ("heart_rate_low", 5, "heart_rate", (45, 44.9, 49.9, 50)),
    ("scg_change", 15, "scg_change", (1, 1.01, 0.81, 0.8)),
    ("stroke_volume_drop", 15, "stroke_volume", [*map(modelled, (63, 62.9, 64.3, 64.5))]),
    ("stroke_volume_drop", 15, "stroke_volume_forest", [*map(modelled, (63, 62.9, 64.3, 90))]),
    ("pressure_change", 15, "delta_pcwp", [*map(modelled, (5, 5.1, 4.1, 4))]),
    ("pressure_change", 15, "delta_pam", [*map(modelled, (-5, -5.1, -4.1, -4))]),
]


@pytest.mark.parametrize(("kind", "minutes", "name", "values"), CASES)
def test_each_limit_its_persistence_and_its_hysteresis(kind, minutes, name, values):
    line, (short, beyond, margin, back) = Timeline(), ({name: value} for value in values)
    assert line.hold(60, **short) == []
    assert line.hold(minutes - 0.5, **beyond) == []
    assert line.hold(0.5, **beyond) == [f"+{kind}"]
    assert line.hold(60, **beyond) + line.hold(60, **margin) + line.hold(minutes - 0.5, **back) == []
    assert line.hold(0.5, **back) == [f"-{kind}"]
    assert line.changes[0].episode == line.changes[1].episode
    assert line.monitor.tracks == {}


def test_limits_are_the_patients_own():
    line = Timeline(heart_rate_high_bpm=90, heart_rate_minutes=1, stroke_volume_drop_pct=20)
    assert line.hold(1, heart_rate=95) == ["+heart_rate_high"]
    assert line.hold(60, heart_rate=95, stroke_volume=modelled(57)) == []
    assert line.hold(15, heart_rate=95, stroke_volume=modelled(52.5)) == ["+stroke_volume_drop"]
    cause = line.changes[-1].cause
    assert (cause.value, cause.unit, cause.threshold) == (52.5, "mL", 56)
    assert "25 % below the baseline's 70.0" in cause.text


def test_a_lead_that_is_off_clears_only_when_beats_are_back():
    line = Timeline()
    assert line.hold(4.5, heart_rate=Reason.LEAD_OFF) == []
    assert line.hold(0.5, heart_rate=Reason.LEAD_OFF) == ["+lead_off"]
    assert line.hold(60, heart_rate=Reason.NOISY_ECG) == []
    assert line.hold(1) == ["-lead_off"]


def test_a_low_battery_clears_only_when_it_is_charged():
    line, found = Timeline(), []
    for line.battery_pct in (None, 15, 14, 24, None, 25):
        found.append(line.hold(1))
    assert found == [[], [], ["+low_battery"], [], [], ["-low_battery"]]


@pytest.mark.parametrize("effort", [{"cadence": 100}, {"peak_vo2": Reason.TEST_RUNNING}])
def test_effort_and_the_recovery_from_it_explain_a_fast_heart_for_a_while(effort):
    line = Timeline()
    assert line.hold(30, heart_rate=150, **effort) + line.hold(9.5, heart_rate=130) == []
    assert line.hold(0.5, heart_rate=130) == ["+heart_rate_high"]
    assert line.hold(30, heart_rate=150, **effort) == []


@pytest.mark.parametrize("cadence", [100, Reason.MOTION])
def test_no_activity_explains_every_rate(cadence):
    line = Timeline()
    assert line.hold(30, heart_rate=170, cadence=cadence) == []
    assert line.hold(5, heart_rate=171, cadence=cadence) == ["+heart_rate_high"]
    assert line.changes[0].cause.threshold == 170


def test_a_sensor_without_an_accelerometer_still_alerts():
    assert Timeline().hold(5, heart_rate=130, cadence=Reason.NO_SCG) == ["+heart_rate_high"]


def test_a_walk_does_not_cure_a_slow_heart():
    line = Timeline()
    assert line.hold(5, heart_rate=38) + line.hold(30, heart_rate=70, cadence=90) == ["+heart_rate_low"]


def test_a_simulated_treadmill_test_raises_nothing_though_it_passes_the_limit():
    [patient] = sample_patients("adult", 1, seed=1)
    scenario = treadmill_test(patient, rest_s=30, exercise_s=240, recovery_s=90)
    windows = [each.estimates for each in simulate(scenario, ecg_rate_hz=250, scg_rate_hz=200)[0].reports()]
    limit_bpm = windows[0].estimates["heart_rate"].value + 15

    def kinds(names):
        monitor = new_monitor(heart_rate_high_bpm=limit_bpm, heart_rate_low_bpm=30, heart_rate_minutes=1)
        moments = (Moment(w.end_s, 30, "simulator", {n: w.estimates[n] for n in names}) for w in windows)
        return [change.kind for moment in moments for change in monitor.observe(moment)]

    assert kinds(windows[0].estimates) == []
    assert kinds(["heart_rate"])[0] == "heart_rate_high"


@pytest.mark.parametrize(
    "unlike",
    [{"cadence": 60}, {"cadence": 5}, {"cadence": Reason.MOTION}, {"scg_change": Reason.DIFFERENT_POSTURE}],
)
def test_stroke_volume_counts_only_at_rest_as_in_the_baseline(unlike):
    assert Timeline().hold(60, stroke_volume=modelled(40), **unlike) == []


@pytest.mark.parametrize(
    "flaw", [{"evidence": "simulated"}, {"beats_baseline": False}, {"beats_baseline": None}]
)
def test_a_simulated_or_unproven_model_never_alerts(flaw):
    wild = dict.fromkeys(
        ("stroke_volume", "stroke_volume_forest", "delta_pam", "delta_pcwp"), modelled(20, **flaw)
    )
    assert Timeline().hold(120, **wild) == []
    line = Timeline()
    line.baseline = baseline_report(**flaw)
    assert line.hold(120, stroke_volume=modelled(20)) == []


@pytest.mark.parametrize(
    "successor", [modelled(9, beats_baseline=False), Reason.NO_MODEL, Reason.SIMULATED_MODEL]
)
def test_an_episode_does_not_outlive_its_model(successor):
    line = Timeline()
    line.hold(15, delta_pcwp=modelled(9))
    assert line.hold(0.5, delta_pcwp=successor) == ["-pressure_change"]
    assert "may not have recovered" in line.changes[-1].cause.text


def with_usual(**usual):
    line = Timeline()
    line.baseline = baseline_report(also=estimates(**usual))
    return line


def test_a_resting_rate_that_goes_from_69_to_100_and_stays():
    line = with_usual(heart_rate=69)
    assert line.hold(600, heart_rate=93) + line.hold(19.5, heart_rate=100) == []
    assert line.hold(0.5, heart_rate=100) == ["+resting_rate_rise"]
    assert "100 /min; it was 69 at the baseline" in line.changes[0].cause.text
    assert line.hold(60, heart_rate=90) + line.hold(19.5, heart_rate=85) == []
    assert line.hold(0.5, heart_rate=85) == ["-resting_rate_rise"]


def test_a_slow_heart_must_also_rise_by_twenty():
    line = with_usual(heart_rate=48)
    assert (line.hold(60, heart_rate=68), line.hold(20, heart_rate=69)) == ([], ["+resting_rate_rise"])


def test_a_day_of_walks_and_slow_recoveries_is_no_raised_resting_rate():
    line = with_usual(heart_rate=69)
    for _ in range(30):
        assert line.hold(10, heart_rate=115, cadence=100) + line.hold(10, heart_rate=100) == []


def test_without_a_baseline_the_rate_is_held_to_the_wearings_first_rest():
    line = Timeline()
    line.baseline, line.wearing = None, replace(line.wearing, resting_bpm=69)
    assert line.hold(20, heart_rate=100) == ["+resting_rate_rise"]
    assert "first rest of this wearing" in line.changes[0].cause.text


def test_a_change_from_the_stored_baseline_alone_raises_nothing():
    line = Timeline()
    line.wearing = replace(line.wearing, changes=estimates(scg_change=0.4, delta_pcwp=modelled(1)))
    assert line.hold(120, scg_change=3, delta_pcwp=modelled(12)) == []


@pytest.mark.parametrize(
    ("contact", "minutes", "kind"),
    [
        (Contact.FLAT, 5, "flat_ecg"),
        (Contact.FAST_WAVES, 5, "unreadable_ecg"),
        (Contact.NOISE, 15, "unusable_signal"),
    ],
)
def test_each_way_to_lose_the_heart_rate_raises_one_alert(contact, minutes, kind):
    line, lost = Timeline(), {"contact": contact, "heart_rate": Reason.NOISY_ECG}
    assert line.hold(minutes - 0.5, **lost) == []
    assert line.hold(0.5, **lost) == [f"+{kind}"]
    assert line.hold(120, **lost) + line.hold(60, heart_rate=Reason.NOISY_ECG) == []
    assert line.hold(1) == [f"-{kind}"]


def test_causes_that_take_turns_are_an_unusable_signal_and_nothing_urgent():
    line = Timeline()
    for contact in (Contact.FLAT, Contact.NOISE, Contact.FAST_WAVES, Contact.NOISE) * 60:
        line.hold(0.5, contact=contact, heart_rate=Reason.NOISY_ECG)
    assert [change.kind for change in line.changes] == ["unusable_signal"]


def test_time_out_of_range_is_no_unusable_signal():
    assert Timeline().hold(120, contact=Contact.ABSENT, heart_rate=Reason.GAP) == []


def test_an_accelerometer_that_gives_no_beat_for_hours_is_reported():
    line = Timeline()
    worn, line.wearing = line.wearing, replace(line.wearing, no_beat=Reason.NO_SCG)
    assert line.hold(180) == []
    line.wearing = replace(worn, no_beat=Reason.SCG_FAULT)
    assert (line.hold(119.5), line.hold(0.5)) == ([], ["+unusable_scg"])
    line.wearing = worn
    assert line.hold(1) == ["-unusable_scg"]


@pytest.mark.parametrize("no_ecg", [Reason.NO_ECG, Reason.NOISY_ECG])
def test_without_an_ecg_the_chests_rate_alerts_and_says_so(no_ecg):
    line = Timeline()
    assert line.hold(5, heart_rate=130, scg_heart_rate=70) == ["+heart_rate_high"]
    assert line.hold(5, heart_rate=no_ecg, scg_heart_rate=40) == ["-heart_rate_high", "+heart_rate_low"]
    assert "by the chest's vibration" in line.changes[-1].cause.text


@pytest.mark.parametrize("rhythm", ["regular", "irregular"])
def test_a_change_of_the_beat_says_if_the_rhythm_may_explain_it(rhythm):
    line = Timeline()
    assert line.hold(20, scg_change=2.0, rhythm=Estimate(rhythm, "1", evidence="measured")) == ["+scg_change"]
    assert ("The rhythm is irregular" in line.changes[0].cause.text) == (rhythm == "irregular")
