"""The detector on drawn ECGs, whose every R is known to the millisecond."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.beats.qrs import MAX_DELAY_MS, QrsDetector
from gateway.samples import ECG_COUNTS_PER_MV, FULL_SCALE, quantise
from tests.support.ecgs import QRS, WIDE, P, T, draw, noise, steady
from tests.support.scoring import detect_ms


def detect(millivolts):
    return detect_ms(quantise(millivolts, ECG_COUNTS_PER_MV))


def outside(times_ms, start_ms, stop_ms):
    return times_ms[(times_ms < start_ms) | (times_ms > stop_ms)]


def assert_beats(found_ms, beats_ms, within_ms=2):
    assert found_ms.tolist() == pytest.approx(list(beats_ms), abs=within_ms)


def measure_delays_ms(counts, block_ms=20):
    detector = QrsDetector()
    return [
        first + block_ms - beat.r_ms
        for first in range(0, len(counts), block_ms)
        for beat in detector.push(counts[first : first + block_ms])
    ]


@st.composite
def troubled_ecgs(draw_from):
    """Twenty seconds of an irregular rhythm in noise, with stretches made louder, quieter or flat."""
    random = np.random.default_rng(draw_from(st.integers(0, 2**32)))
    beats_ms = np.cumsum(random.integers(250, draw_from(st.integers(300, 2500)), 80))
    ectopic = random.random(80) < 0.2
    millivolts = draw(beats_ms[~ectopic], 20_000) + draw(beats_ms[ectopic], 20_000, WIDE)
    millivolts += random.normal(0, draw_from(st.sampled_from([0, 0.1, 0.5])), 20_000)
    for gain in draw_from(st.lists(st.sampled_from([0, 0.1, 0.3, 10, 1000]), max_size=4)):
        start_ms = random.integers(20_000)
        millivolts[start_ms : start_ms + random.integers(8000)] *= gain
    return quantise(millivolts, ECG_COUNTS_PER_MV)


@pytest.mark.parametrize("size", [0.15, 1, 8])
@pytest.mark.parametrize("per_minute", [30, 45, 60, 100, 150, 200, 240])
def test_every_beat_is_found_at_any_rate_and_size(per_minute, size):
    squeeze = np.sqrt(60 / per_minute)
    waves = ((-160 * min(squeeze, 1), 22, 0.15), *QRS, (280 * squeeze, 45 * squeeze, 0.3))
    beats_ms, millivolts = steady(interval_ms=60_000 // per_minute, waves=waves)
    assert_beats(detect(size * millivolts + noise(30_000, 0.01)), beats_ms)


@pytest.mark.parametrize("interval_ms", [300, 400, 800, 2000])
def test_a_rhythm_of_wide_complexes_is_found(interval_ms):
    beats_ms, millivolts = steady(interval_ms=interval_ms, waves=((0, 28, -1.5), (170, 50, 0.5)))
    assert_beats(detect(millivolts + noise(30_000, 0.01)), beats_ms, within_ms=5)


def test_offset_drift_and_hum_do_not_move_r():
    beats_ms, millivolts = steady()
    turns = 2 * np.pi * np.arange(30_000) / 1000
    nuisance = 400 + 2 * np.sin(0.3 * turns) + 0.3 * np.sin(50 * turns) + 0.3 * np.sin(60 * turns)
    assert_beats(detect(millivolts + nuisance), beats_ms)


def test_a_sudden_tachycardia_is_followed_in_and_out():
    beats_ms = np.cumsum([1000] * 12 + [280] * 40 + [1000] * 12)
    assert_beats(detect(draw(beats_ms, beats_ms[-1] + 500, (*QRS, (190, 35, 0.3)))), beats_ms)


@pytest.mark.parametrize("ectopic_size", [0.5, 1, 3])
def test_both_beats_of_a_bigeminy_are_found(ectopic_size):
    normal_ms = np.arange(500, 29_000, 1600)
    millivolts = draw(normal_ms, 30_000) + ectopic_size * draw(normal_ms + 520, 30_000, WIDE)
    # Before the first tall beat there is no rhythm to show that a small one is missing.
    found_ms, beats_ms = detect(millivolts), np.sort([*normal_ms, *normal_ms + 520])
    assert_beats(outside(found_ms, 0, 600), beats_ms[1:], within_ms=5)


@pytest.mark.parametrize(
    ("interval_ms", "t_ms", "t_width_ms"),
    [(400, 200, 30), (600, 240, 30), (800, 280, 40), (1200, 360, 45), (2000, 430, 50)],
)
def test_t_waves_as_tall_as_r_give_one_mark_a_beat(interval_ms, t_ms, t_width_ms):
    beats_ms, millivolts = steady(interval_ms=interval_ms, waves=(*QRS, (t_ms, t_width_ms, 1.0)))
    assert_beats(detect(millivolts + noise(30_000, 0.02)), beats_ms)


def test_a_peaked_t_wave_far_taller_than_r_is_not_a_beat():
    beats_ms, millivolts = steady(waves=((0, 7, 1.0), (260, 28, 1.8)))
    assert_beats(detect(millivolts), beats_ms)


def test_a_tall_t_wave_does_not_fill_a_pause():
    beats_ms = np.cumsum([1000, 1000, 1000, 1000, 2400] * 5)
    assert_beats(detect(draw(beats_ms, beats_ms[-1] + 900, (*QRS, (400, 40, 1.0)))), beats_ms)


def test_a_tall_early_p_wave_is_not_a_beat():
    beats_ms, millivolts = steady(waves=((-240, 16, 0.45), *QRS, T))
    assert_beats(detect(millivolts), beats_ms)


def test_a_beat_below_the_threshold_is_found_by_searching_back():
    beats_ms, millivolts = steady()
    millivolts[beats_ms[15] - 300 : beats_ms[15] + 500] *= 0.3
    assert_beats(detect(millivolts), beats_ms)


def test_a_spike_between_two_beats_in_step_is_not_a_beat():
    beats_ms, millivolts = steady()
    assert_beats(detect(millivolts + draw([beats_ms[15] + 450], 30_000, ((0, 8, -0.5),))), beats_ms)


@pytest.mark.parametrize("level_mv", [0, 0.3, -524])
def test_a_constant_has_no_beats(level_mv):
    assert len(detect(np.full(60_000, level_mv))) == 0


@pytest.mark.parametrize("size_mv", [0.005, 0.1, 5])
def test_noise_has_no_beats(size_mv):
    assert [len(detect(noise(5000, size_mv, seed))) for seed in range(10)] == [0] * 10


@pytest.mark.parametrize("length_ms", [0, 1, 3, 400])
def test_a_scrap_of_signal_has_no_beats(length_ms):
    detector = QrsDetector()
    assert detector.push(np.full(length_ms, 1000, dtype=np.int32)) + detector.finish() == []


@pytest.mark.parametrize("p_mv", [0, 0.1, 0.22])
def test_asystole_has_no_beats_even_when_p_waves_go_on(p_mv):
    atrial_ms = np.arange(500, 59_500, 800)
    beats_ms = outside(atrial_ms, 15_000, 45_000)
    millivolts = draw(atrial_ms, 60_000, ((-160, 22, p_mv),)) + draw(beats_ms, 60_000, (*QRS, T))
    assert_beats(detect(millivolts + noise(60_000, 0.01)), beats_ms)


@pytest.mark.parametrize("margin_ms", [0, 5, 20, 60, 150])
def test_beats_at_both_edges_are_found(margin_ms):
    beats_ms = margin_ms + 800 * np.arange(12)
    found_ms = detect(draw(beats_ms, beats_ms[-1] + margin_ms + 1))
    # Half a complex cannot show which of its lobes is R.
    assert_beats(found_ms, beats_ms, within_ms=30 if margin_ms < 20 else 2)
    assert_beats(found_ms[1:-1], beats_ms[1:-1])


def test_two_beats_in_a_short_signal_are_found():
    assert_beats(detect(draw([300, 1100], 1500)), [300, 1100])


@pytest.mark.parametrize("artefact_ms", [20, 300, 1500, 4000])
@pytest.mark.parametrize("start_ms", [0, 10_000])
def test_beats_are_found_again_straight_after_a_huge_artefact(start_ms, artefact_ms):
    beats_ms, millivolts = steady()
    millivolts[start_ms : start_ms + artefact_ms] += noise(artefact_ms, 100)
    spoilt_ms = (start_ms - 300, start_ms + artefact_ms + 1000)
    assert_beats(outside(detect(millivolts), *spoilt_ms), outside(beats_ms, *spoilt_ms))


@pytest.mark.parametrize("step_mv", [0, 300])
@pytest.mark.parametrize("gap_ms", [1, 200, 2500, 10_000, 600_000])
def test_beats_resume_straight_after_a_gap(gap_ms, step_mv):
    beats_ms, millivolts = steady(20_000 + gap_ms)
    millivolts[10_000 : 10_000 + gap_ms] = millivolts[9999]
    millivolts[10_000 + gap_ms :] += step_mv
    spoilt_ms = (9700, 10_400 + gap_ms)
    assert_beats(outside(detect(millivolts), *spoilt_ms), outside(beats_ms, *spoilt_ms))


@pytest.mark.parametrize("gain", [0.05, 0.15, 0.3, 4, 20])
@pytest.mark.parametrize("interval_ms", [500, 800, 1800])
def test_a_sudden_change_of_size_is_followed(interval_ms, gain):
    beats_ms, millivolts = steady(60_000, interval_ms)
    change_ms = beats_ms[12] - 240
    millivolts[change_ms:] *= gain
    settling_ms = (change_ms, change_ms + 4 * interval_ms)
    assert_beats(outside(detect(2 * millivolts), *settling_ms), outside(beats_ms, *settling_ms))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("interval_ms", [500, 900, 1600])
def test_a_spell_of_noise_leaves_no_lasting_false_rhythm(interval_ms, seed):
    beats_ms, millivolts = steady(50_000, interval_ms, (P, *QRS, (150 + interval_ms // 6, 40, 0.8)))
    millivolts[10_000:25_000] += noise(15_000, 0.5 * (1 + seed), seed)
    assert_beats(outside(detect(millivolts), 9500, 32_000), outside(beats_ms, 9500, 32_000))


@pytest.mark.parametrize(
    "waves",
    [((0, 9, 0.5), (30, 11, -1.2)), ((-26, 8, -0.15), (0, 10, 1.0)), ((0, 14, -1.0),)],
    ids=["rS", "qR", "QS"],
)
def test_r_is_the_first_wave_of_real_size(waves):
    beats_ms, millivolts = steady(waves=(P, *waves, T))
    assert_beats(detect(millivolts), beats_ms, within_ms=4)


@pytest.mark.parametrize(("least_mv", "most_mv"), [(0.7, 1.4), (0.15, 0.5)], ids=["RS", "rS"])
def test_breathing_does_not_move_r_to_s(least_mv, most_mv):
    beats_ms, millivolts = steady(waves=(P, (32, 10, -1.0), T))
    breath = (1 + np.cos(2 * np.pi * np.arange(30_000) / 4300)) / 2
    millivolts += (least_mv + (most_mv - least_mv) * breath) * draw(beats_ms, 30_000, ((0, 9, 1.0),))
    assert_beats(detect(millivolts), beats_ms, within_ms=6)


def test_the_fall_of_a_close_p_wave_is_not_a_lobe():
    beats_ms, millivolts = steady(waves=((-70, 18, 0.25), (0, 10, 0.7), T))
    assert_beats(detect(millivolts), beats_ms)


def test_noise_does_not_turn_a_q_into_r():
    beats_ms, millivolts = steady(120_000)
    assert_beats(detect(millivolts + noise(120_000, 0.15))[3:], beats_ms[3:], within_ms=6)


def test_r_is_kept_when_the_electrodes_are_swapped_midway():
    beats_ms, millivolts = steady(waves=(P, (0, 9, 1.0), (30, 10, -0.8), T))
    millivolts[beats_ms[12] - 280 :] *= -1
    swapping_ms = (beats_ms[12] - 100, beats_ms[28] + 100)
    assert_beats(outside(detect(millivolts), *swapping_ms), outside(beats_ms, *swapping_ms), within_ms=3)


@given(troubled_ecgs())
def test_an_inverted_lead_gives_the_same_samples(counts):
    assert np.array_equal(detect_ms(-counts), detect_ms(counts))


@given(troubled_ecgs(), st.integers(30, 3000), st.lists(st.integers(0, 20_000), max_size=30))
def test_the_beats_do_not_depend_on_the_blocks(counts, block_ms, cuts):
    detector = QrsDetector()
    blocks = np.split(counts, sorted([*cuts, *range(0, len(counts), block_ms)]))
    beats = [beat for block in blocks for beat in detector.push(block)] + detector.finish()
    assert [beat.r_ms for beat in beats] == detect_ms(counts).tolist()


def test_one_sample_at_a_time_gives_the_same_beats_as_one_long_block():
    counts = quantise(steady(70_000)[1] + noise(70_000, 0.1), ECG_COUNTS_PER_MV)
    whole_ms = detect_ms(counts, block_ms=70_000)
    assert np.array_equal(detect_ms(counts, block_ms=1000), whole_ms)
    assert np.array_equal(detect_ms(counts[:5000], block_ms=1), whole_ms[whole_ms < 5000])


@given(troubled_ecgs())
def test_beats_rise_and_are_never_later_than_the_stated_delay(counts):
    assert (np.diff(detect_ms(counts)) > 0).all()
    assert max(measure_delays_ms(counts, 200), default=0) <= MAX_DELAY_MS + 200


def test_an_ordinary_beat_is_reported_within_600_ms():
    beats_ms, millivolts = steady(15_000)
    delays_ms = measure_delays_ms(quantise(millivolts, ECG_COUNTS_PER_MV))
    assert len(delays_ms) >= len(beats_ms) - 1
    assert max(delays_ms[3:]) < 600


@given(st.integers(10, 40), st.integers(400, 2000), st.sampled_from([-1, 1]))
def test_pulses_from_rail_to_rail_do_not_overflow(half_width_ms, interval_ms, sign):
    beats_ms = np.arange(500, 9500, interval_ms)
    counts = np.full(10_000, -sign * FULL_SCALE, dtype=np.int32)
    counts[beats_ms[:, None] + np.arange(-half_width_ms, half_width_ms + 1)] = sign * FULL_SCALE
    assert_beats(detect_ms(counts), beats_ms, within_ms=100)


def test_memory_does_not_grow_in_a_long_quiet_stretch():
    detector = QrsDetector()
    detector.push(quantise(steady()[1], ECG_COUNTS_PER_MV))
    # Ripples that are peaks, but never beats.
    quiet = quantise(noise(60_000, 0.05), ECG_COUNTS_PER_MV)
    tracemalloc.start()
    try:
        held_bytes = []
        for _ in range(12):
            detector.push(quiet)
            held_bytes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held_bytes[-1] - held_bytes[1] < 50_000
