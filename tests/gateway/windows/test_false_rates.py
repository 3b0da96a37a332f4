"""Rates that are not the heart's: half of a bigeminy, a recorder's pulses, and none for a lost sample."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from gateway.api import analyze
from gateway.beats.bridge import bridge_losses
from tests.support.ecgs import QRS, WIDE, P, T, at_rate, draw, noise, steady
from tests.support.needs import dataset
from tests.support.scoring import detect_ms, read_annotated, to_grid
from tests.support.signals import Signals, outcomes, simulate

TALL_P = (0, 20, 0.25)


def rates(millivolts, rate_hz=1000):
    return outcomes(Signals(at_rate(millivolts, rate_hz), rate_hz).analysis(), "heart_rate")


@pytest.mark.parametrize("rate_hz", [128, 500])
@pytest.mark.parametrize(
    ("cycle_ms", "normals", "coupling_ms"), [(1100, 1, 400), (2000, 1, 600), (2400, 2, 480)]
)
def test_small_beats_between_tall_ectopic_ones_count(cycle_ms, normals, coupling_ms, rate_hz):
    interval_ms, ectopic_ms = cycle_ms // (normals + 1), np.arange(1500, 59_800, cycle_ms)
    normal_ms = (ectopic_ms[:, None] - coupling_ms - interval_ms * np.arange(normals)).ravel()
    millivolts = 0.15 * draw(normal_ms, 60_000) + 2 * draw(ectopic_ms, 60_000, WIDE) + noise(60_000, 0.005)
    assert len(detect_ms(to_grid(millivolts, 1000))) < 1.2 * len(ectopic_ms)
    assert rates(millivolts, rate_hz) == pytest.approx([60_000 / interval_ms] * 2, rel=0.03)


@pytest.mark.parametrize(
    ("atrial_ms", "ventricular_ms", "pr_ms"),
    [(750, 1500, 200), (500, 1500, 240), (690, 1700, 0), (1500, 1500, 360), (220, 1320, 250)],
    ids=["2:1", "3:1", "complete", "long PR", "flutter"],
)
def test_the_p_waves_of_a_heart_block_do_not_hide_a_slow_heart(atrial_ms, ventricular_ms, pr_ms):
    beats_ms, millivolts = steady(60_000, ventricular_ms, (*QRS, T))
    millivolts += draw(np.arange(beats_ms[0] - pr_ms, 60_000, atrial_ms), 60_000, (TALL_P,))
    assert rates(0.9 * millivolts + noise(60_000, 0.005)) == pytest.approx(
        [60_000 / ventricular_ms] * 2, rel=0.01
    )


def test_a_late_peaked_t_wave_is_no_small_beat():
    _, millivolts = steady(60_000, 1500, (P, *QRS, (420, 30, 0.4)))
    assert rates(millivolts) == pytest.approx([40, 40], abs=0.1)


def pulses(length_ms, period_ms, high_ms, size_mv=1.0):
    return size_mv * ((np.arange(length_ms) - 100) % period_ms < high_ms)


@pytest.mark.parametrize(("rate_hz", "high_pass_hz"), [(128, 0.01), (250, 0.5), (1000, 0.05)])
@pytest.mark.parametrize(
    "form", [(500, 250), (1000, 500, 2.0), (1000, 100), (1000, 200, -0.5), (2000, 1000), (200, 100)], ids=str
)
def test_calibration_pulses_give_a_reason_and_no_beats(form, rate_hz, high_pass_hz):
    recorded = lfilter(*butter(1, [high_pass_hz, 60], "bandpass", fs=1000), pulses(30_000, *form))
    analysis = Signals(at_rate(recorded + noise(30_000, 0.005), rate_hz), rate_hz).analysis()
    assert outcomes(analysis, "heart_rate") == ["calibration_pulses"]
    assert analysis.beats_s == []


def test_the_ecg_counts_from_where_the_pulses_end():
    beats_ms, millivolts = steady(18_000)
    analysis = Signals(np.concatenate((pulses(42_000, 500, 250), millivolts)), 1000).analysis()
    assert outcomes(analysis, "heart_rate") == ["calibration_pulses", 75]
    assert analysis.beats_s == pytest.approx((42 + beats_ms / 1000).tolist(), abs=0.003)


@pytest.mark.parametrize("clip_mv", [10, 0.5], ids=["whole", "clipped square"])
def test_a_paced_heart_that_keeps_perfect_time_is_no_calibration(clip_mv):
    _, millivolts = steady(30_000, 1000, ((-70, 1, 3.0), (0, 28, -2.5), (300, 55, 0.3)))
    assert rates(millivolts.clip(-clip_mv, clip_mv)) == [60]


@pytest.mark.parametrize("name", ["bigeminy.csv", "holter_calibration.edf"])
def test_the_exports_give_the_hearts_rate(name):
    analysis = analyze(dataset("exports") / name)
    assert analysis.summary["heart_rate"].value == pytest.approx(77.9, rel=0.01)
    assert len(analysis.beats_s) == 31
    assert set(outcomes(analysis, "heart_rate")[:-1]) <= {"calibration_pulses"}


@pytest.mark.slow
def test_no_real_heart_is_taken_for_pulses():
    for name in ("102", "107", "108", "119"):
        for channel in (0, 1):
            ecg = read_annotated(dataset("mitdb") / f"{name}.hea", channel)
            assert all(w.rhythm.trace.present.mean() > 0.999 for w in Signals(ecg.millivolts, 360).windows())


@pytest.mark.parametrize(("ecg_rate_hz", "scg_rate_hz", "lost"), [(130, 200, 1), (1000, 500, 3)])
def test_a_sample_lost_each_second_changes_next_to_nothing(ecg_rate_hz, scg_rate_hz, lost):
    whole, _ = simulate(ecg_rate_hz=ecg_rate_hz, scg_rate_hz=scg_rate_hz)
    ecg_mv, scg_mg = whole.ecg_mv.copy(), whole.scg_mg.copy()
    for first in range(7, 7 + lost):
        ecg_mv[first::ecg_rate_hz], scg_mg[:, first::scg_rate_hz] = np.nan, np.nan
    expected, found = whole.analysis(), whole.but(ecg_mv=ecg_mv, scg_mg=scg_mg).analysis()
    assert found.beats_s == pytest.approx(expected.beats_s, abs=0.004)
    for name, within in {"heart_rate": 0.1, "pep": 2, "respiratory_rate": 0.2}.items():
        assert found.summary[name].value == pytest.approx(expected.summary[name].value, abs=within)


def test_only_brief_and_rare_losses_are_bridged():
    times_ns, counts = np.arange(200) * 4_000_000, np.arange(400, dtype=np.int32).reshape(2, 200) * 3

    def bridged(*lost):
        return bridge_losses(np.delete(times_ns, lost), np.delete(counts, lost, axis=1), 250)

    assert all(map(np.array_equal, bridged(5, 50, 51), (times_ns, counts)))
    assert len(bridged(5, 50, 51, 52)[0]) == 197
    assert len(bridged(*range(5, 195, 5))[0]) == 162


def test_a_few_coupled_blips_in_a_steady_rhythm_do_not_double_it():
    beats_ms, millivolts = steady(30_000, 900, (*QRS, T))
    blips = 0.15 * draw(beats_ms[3:15:2] + 470, 30_000, QRS) + 0.03 * draw(beats_ms + 470, 30_000, QRS)
    analysis = Signals(millivolts + blips + noise(30_000, 0.003), 1000).analysis()
    assert analysis.beats_s == pytest.approx((beats_ms / 1000).tolist(), abs=0.004)
