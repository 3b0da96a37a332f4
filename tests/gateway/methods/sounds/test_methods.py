import asyncio
from dataclasses import replace

import numpy as np
import pytest

from firmware_iface.simulator import Simulation, loose_electrode, sample_patients
from gateway.analysis.summary import collect_analysis
from gateway.config import BrokerSettings, Config, PatientSettings
from gateway.estimates import Estimator
from gateway.inference.features import FeatureOptions
from gateway.pipeline import Pipeline
from gateway.service.assembly import Feed, serve
from gateway.sources.files import from_arrays
from gateway.sources.virtual import VirtualSource
from tests.support.messages import SetClock, assert_fits_schema, plain
from tests.support.mosquitto import Mosquitto
from tests.support.signals import outcomes, simulate
from tests.support.sounds import (
    NOISES,
    RATE_HZ,
    given,
    hear,
    make_breaths,
    make_heart,
    make_noise,
    simulate_sound,
)

RATE, SYSTOLE, REPEATABILITY, BREATHING = NAMES = (
    "heart_sound_rate",
    "heart_sound_systole",
    "heart_sound_repeatability",
    "breath_sound_rate",
)


@pytest.mark.parametrize("seconds", [5, 30])
@pytest.mark.parametrize("rate_bpm", [35, 50, 80, 120, 145, 170, 200])
def test_the_rate_and_systole_from_35_to_200_beats_a_minute(rate_bpm, seconds):
    sound, s1_s, s2_s = make_heart(rate_bpm, seconds)
    summary = hear(sound).summary
    assert summary[RATE].value == pytest.approx(rate_bpm, rel=0.03)
    assert summary[SYSTOLE].value == pytest.approx(1000 * (s2_s - s1_s)[0], abs=5)


def test_each_sound_is_marked_once_across_windows():
    sound, s1_s, s2_s = make_heart(75, 80)
    analysis = hear(sound)
    assert analysis.s1_s == pytest.approx(s1_s, abs=0.01)
    assert analysis.s2_s == pytest.approx(s2_s, abs=0.01)


@pytest.mark.parametrize(("patient", "rate_hz"), [(0, 2000), (1, 4000), (2, 8000), (3, 44_100)])
def test_a_simulated_patient_gives_all_four(patient, rate_hz):
    chunk = simulate_sound(30, patient, rate_hz)
    summary = hear(chunk.sound, rate_hz, ecg_mv=chunk.ecg_mv, ecg_rate_hz=1000).summary
    assert summary[RATE].value == pytest.approx(summary["heart_rate"].value, rel=0.03)
    # S1 is the mitral valve closing, shortly before the aortic valve opens.
    assert 0 < summary[SYSTOLE].value - chunk.state.vet_ms < 60
    assert summary[REPEATABILITY].value > 0.75
    assert summary[BREATHING].value == pytest.approx(chunk.state.respiratory_rate_per_min, abs=1.5)


def test_another_persons_ecg_lowers_the_repeatability_and_changes_nothing_else():
    chunk = simulate_sound()
    alone = hear(chunk.sound).summary
    mixed = hear(chunk.sound, ecg_mv=simulate_sound(patient=1).ecg_mv, ecg_rate_hz=1000).summary
    assert (mixed[RATE], mixed[SYSTOLE]) == (alone[RATE], alone[SYSTOLE])
    assert mixed[REPEATABILITY].value < 0.3
    assert alone[REPEATABILITY].reason == "no_ecg"


def test_a_cough_is_left_out_of_the_repeatability():
    chunk = simulate_sound()
    coughing = chunk.sound.copy()
    coughing[40_000:52_000] += make_noise("white", 3, 0)
    clean, spoilt = (
        hear(sound / 2, ecg_mv=chunk.ecg_mv, ecg_rate_hz=1000).summary for sound in (chunk.sound, coughing)
    )
    assert spoilt[REPEATABILITY].value == pytest.approx(clean[REPEATABILITY].value, abs=0.03)


@pytest.mark.parametrize("seconds", [6, 30])
@pytest.mark.parametrize("kind", NOISES)
def test_noise_gives_reasons_and_no_marks(kind, seconds):
    for seed in range(3):
        analysis = hear(make_noise(kind, seconds, seed))
        assert (given(analysis), analysis.s1_s, analysis.s2_s) == (set(), [], [])
        assert analysis.summary[RATE].reason == "unclear_heart_sounds"


@pytest.mark.parametrize("rate_bpm", [40, 70, 100, 130, 150, 180])
def test_a_heart_with_one_sound_gives_no_fraction_of_its_rate_and_no_systole(rate_bpm):
    analysis = hear(make_heart(rate_bpm, 30, s2_level=0)[0])
    assert analysis.summary[RATE].value in (None, pytest.approx(rate_bpm, rel=0.03))
    assert (analysis.summary[SYSTOLE].value, analysis.s2_s) == (None, [])


@pytest.mark.parametrize("rate_bpm", [35, 60, 110])
def test_a_murmur_is_no_breathing(rate_bpm):
    sound, s1_s, s2_s = make_heart(rate_bpm, 30)
    times_s = np.arange(len(sound)) / RATE_HZ
    in_systole = s1_s.searchsorted(times_s) > s2_s.searchsorted(times_s)
    summary = hear(sound + 0.3 * in_systole * make_noise("white", 30, 0)).summary
    assert summary[RATE].value == pytest.approx(rate_bpm, rel=0.03)
    assert summary[BREATHING].reason == "unclear_breath_sounds"


@pytest.mark.parametrize("out_level", [0.3, 1])
@pytest.mark.parametrize("per_min", [6, 8, 12, 20, 30, 40])
def test_a_breath_that_is_heard_going_in_and_out_counts_once(per_min, out_level):
    assert hear(make_breaths(per_min, out_level)).summary[BREATHING].value == pytest.approx(per_min, abs=0.5)


def test_a_voice_whose_pitch_rises_and_falls_is_no_breathing():
    sound = np.concatenate([make_noise("voice", 30, seed) for seed in range(100, 106)])
    assert set(outcomes(hear(sound), BREATHING)) == {"unclear_breath_sounds"}


def test_the_papers_rule_is_right_at_rest_and_halves_a_fast_heart():
    def by_the_paper(rate_bpm):
        estimator = Estimator(options=FeatureOptions(sound_rule="paper"))
        return hear(make_heart(rate_bpm, 30, s2_level=0.3)[0], estimator=estimator).summary[RATE].value

    assert by_the_paper(70) == pytest.approx(70, rel=0.03)
    assert by_the_paper(150) < 80


@pytest.mark.parametrize("extra_s", [0.001, 0.4, 2, 6])
def test_a_scrap_of_a_last_window_does_not_move_the_summary(extra_s):
    sound = np.concatenate((make_heart(60, 30)[0], make_heart(100, 7)[0][: round(extra_s * RATE_HZ)]))
    analysis = hear(sound)
    assert len(analysis.windows) == 2
    assert analysis.summary[RATE].value == pytest.approx(60, rel=0.02)


def test_a_short_gap_costs_little_and_a_long_one_is_named():
    sound = make_heart(80, 90)[0]
    sound[10 * RATE_HZ : 11 * RATE_HZ] = sound[40 * RATE_HZ : 50 * RATE_HZ] = np.nan
    about_80 = pytest.approx(80, rel=0.02)
    assert outcomes(hear(sound), RATE) == [about_80, "gap", about_80]


def test_what_is_lacking_is_named():
    def reasons(analysis):
        return [analysis.summary[name].reason for name in NAMES]

    assert reasons(simulate()[0].analysis()) == ["no_sound"] * 4
    assert reasons(hear(simulate_sound(rate_hz=800).sound, 800)) == ["rate_too_low"] * 4
    assert reasons(hear(simulate_sound(rate_hz=1000).sound, 1000)) == [None, None, "no_ecg", "rate_too_low"]
    assert reasons(hear(make_heart(80, 3)[0]))[0] == "too_few_beats"


def test_neither_gain_nor_polarity_nor_block_size_changes_anything():
    sound = simulate_sound(50).sound
    expected, recording = hear(sound), from_arrays(sound=sound, sound_rate_hz=RATE_HZ)
    blocks = (
        replace(block, times_ns=block.times_ns[at : at + 77], counts=block.counts[:, at : at + 77])
        for block in recording.blocks()
        for at in range(0, len(block.times_ns), 77)
    )
    assert collect_analysis(Pipeline(recording.info).run(blocks)) == expected
    assert outcomes(hear(-sound / 100), RATE) == pytest.approx(outcomes(expected, RATE), abs=0.1)


async def test_with_the_lead_off_the_rate_still_goes_out_over_mqtt(tmp_path):
    scenario = loose_electrode(90, on_s=25, off_s=100)
    simulation = Simulation(*sample_patients("adult", 1), scenario, sound_rate_hz=2000)
    true_bpm = 60 / np.median(np.diff([beat.r_s for beat in next(simulation.chunks(90)).beats]))
    feed = Feed(VirtualSource.from_simulation(simulation, speed=0), "sensor", head_start_s=0)
    with Mosquitto(tmp_path) as broker:
        subscriber = broker.subscribe()
        config = Config(
            state_dir=tmp_path / "state", patient=PatientSettings("p1"), broker=BrokerSettings(broker.url)
        )
        await serve(config, feed, plain(broker.port), asyncio.Event(), SetClock())
        message = subscriber.wait_for_the_end()[1]
    assert_fits_schema("estimates", message)
    assert message["estimates"]["heart_rate"]["reason"] == "lead_off"
    assert message["estimates"][REPEATABILITY]["reason"] == "lead_off"
    assert message["estimates"][RATE]["value"] == pytest.approx(true_bpm, rel=0.05)
