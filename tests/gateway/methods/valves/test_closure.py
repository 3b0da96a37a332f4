from functools import cache

import numpy as np
import pytest

from firmware_iface.simulator import Simulation, rest, sample_patients
from gateway.analysis.summary import collect_analysis
from gateway.estimates import Estimator
from gateway.inference.features import FeatureOptions
from gateway.methods.valves.closure import find_burst
from gateway.pipeline import Pipeline
from gateway.sources.files import from_arrays
from tests.support.signals import outcomes, valve_patient

RATE_HZ = 1000


@cache
def simulated():
    simulation = Simulation(
        *sample_patients("adult", 1, seed=1),
        rest(30),
        ecg_rate_hz=RATE_HZ,
        scg_rate_hz=RATE_HZ,
        sound_rate_hz=RATE_HZ,
    )
    return next(simulation.chunks(30))


def report(*, sound=None, scg_mg=None, rule="followed"):
    chunk = simulated()
    recording = from_arrays(
        ecg_mv=chunk.ecg_mv,
        scg_mg=chunk.scg_mg if scg_mg is None else scg_mg,
        sound=sound,
        **dict.fromkeys(("ecg_rate_hz", "scg_rate_hz", "sound_rate_hz"), RATE_HZ),
    )
    [only] = Pipeline(recording.info, Estimator(options=FeatureOptions(ao_rule=rule))).run(recording.blocks())
    return only


def vet(only):
    return outcomes(collect_analysis([only]), "vet")[0]


def test_a_microphone_gives_vet_where_the_scg_is_too_slow_for_sound():
    chunk = simulated()
    recording = from_arrays(
        ecg_mv=chunk.ecg_mv, ecg_rate_hz=RATE_HZ, scg_mg=chunk.scg_mg[:, ::5], scg_rate_hz=RATE_HZ / 5,
        sound=chunk.sound, sound_rate_hz=RATE_HZ,
    )  # fmt: skip
    [only] = Pipeline(recording.info).run(recording.blocks())
    assert vet(only) == pytest.approx(np.median([beat.vet_ms for beat in chunk.beats]), abs=10)
    assert only.estimates.estimates["stroke_volume"].reason == "rate_too_low"


def test_a_microphone_changes_what_is_shown_and_no_feature():
    alone, heard = report(), report(sound=np.roll(simulated().sound, 25))
    assert vet(heard) == pytest.approx(vet(alone) + 25, abs=10)
    assert heard.features["systolic"] == alone.features["systolic"]
    assert vet(report(sound=np.roll(simulated().sound, 25), rule="peak")) == vet(report(rule="peak"))


@pytest.mark.parametrize("level", [0, 0.1])
def test_a_microphone_that_hears_no_heart_leaves_the_scgs_closure(level):
    assert vet(report(sound=np.random.default_rng(0).normal(0, level, 30 * RATE_HZ))) == vet(report())


def test_a_clear_sound_at_an_unusual_time_beats_a_faint_one_at_the_usual():
    times_ms = np.arange(700)
    noise = np.resize([1, -1], (30, 1)) * np.cos(times_ms / 19)
    bumps = 0.9 * np.exp(-(((times_ms - 400) / 12) ** 2)) + 4 * np.exp(-(((times_ms - 520) / 12) ** 2))
    assert find_burst(noise + bumps, 1000, 60).at_ms == pytest.approx(520, abs=3)


def test_a_faint_closure_waits_for_a_second_window():
    patient = valve_patient("CP-40")
    given = [one for one in outcomes(patient.between(210).analysis(), "vet") if isinstance(one, float)]
    assert len(given) >= 2
    assert np.ptp(given) <= 20
    assert set(outcomes(patient.between(60, 120).analysis(), "vet")) == {"unclear_closure"}
