"""The heart rate from the vibration alone, and what else needs no ECG."""

import numpy as np
import pytest
from scipy import signal

from firmware_iface.simulator import loose_electrode
from gateway.analysis.summary import collect_analysis
from gateway.pipeline import Pipeline
from gateway.sources.files import from_arrays, open_recording
from tests.support.exertion import held, walking
from tests.support.needs import dataset
from tests.support.signals import outcomes, simulate, valve_patient, valve_patient_names
from tests.support.vibration import read_rates, scramble

RATE_HZ = 250
PHONE_HZ = 100


def make_beats(rate_bpm, second_level=0.5, irregularity=0.02, seconds=30):
    """Two bursts a beat on three axes, in mg. Gives the signal and its mean rate."""
    rng, period_s = np.random.default_rng(rate_bpm), 60 / rate_bpm
    beats_s = np.cumsum(period_s * rng.lognormal(0, irregularity, 4 * seconds))
    beats_s = beats_s[beats_s < seconds]
    times_s = np.arange(seconds * RATE_HZ) / RATE_HZ
    scg_mg = rng.normal(0, 0.5, (3, len(times_s)))
    bursts = ((0, (3, 5, 10), 18), (0.36 * np.sqrt(period_s), second_level * np.array((7, -4, 8)), 27))
    for after_s, sizes_mg, pitch_hz in bursts:
        offsets_s = times_s - beats_s[:, None] - after_s
        waves = np.exp(-0.5 * (offsets_s / 0.025) ** 2) * np.sin(2 * np.pi * pitch_hz * offsets_s)
        scg_mg += np.outer(sizes_mg, waves.sum(axis=0))
    return scg_mg, 60 / np.diff(beats_s).mean()


def analyse(recording):
    return collect_analysis(Pipeline(recording.info).run(recording.blocks()))


def without_any_ecg(signals):
    return analyse(from_arrays(scg_mg=signals.scg_mg, scg_rate_hz=signals.scg_rate_hz))


def as_a_phone_gives(signals):
    return signal.resample_poly(signals.scg_mg, PHONE_HZ, round(signals.scg_rate_hz), axis=1, padtype="line")


@pytest.mark.parametrize("rate_bpm", [32, 45, 70, 100, 140, 190])
def test_the_rate_across_its_range(rate_bpm):
    scg_mg, true_bpm = make_beats(rate_bpm)
    assert read_rates(scg_mg, RATE_HZ) == [pytest.approx(true_bpm, rel=0.02)]


@pytest.mark.parametrize("rate_bpm", [60, 90, 120])
def test_an_irregular_rhythm_gives_its_mean_rate(rate_bpm):
    scg_mg, true_bpm = make_beats(rate_bpm, irregularity=0.2)
    assert read_rates(scg_mg, RATE_HZ) == [pytest.approx(true_bpm, rel=0.05)]


@pytest.mark.parametrize("second_level", [1, 1.5])
@pytest.mark.parametrize("rate_bpm", [45, 60, 80, 100])
def test_a_second_burst_as_strong_as_the_first_does_not_double_the_rate(rate_bpm, second_level):
    scg_mg, true_bpm = make_beats(rate_bpm, second_level)
    right = [pytest.approx(true_bpm, rel=0.02)]
    assert read_rates(scg_mg, RATE_HZ) == right
    assert read_rates(scg_mg[2:], RATE_HZ) in (right, ["unclear_vibration"])


@pytest.mark.parametrize("rate_bpm", [50, 65, 80, 95])
def test_nor_does_one_of_the_very_same_shape(rate_bpm):
    scg_mg, true_bpm = make_beats(rate_bpm, second_level=0)
    echoed_mg = scg_mg + np.roll(scg_mg, round(0.36 * np.sqrt(60 / rate_bpm) * RATE_HZ), axis=1)
    assert read_rates(echoed_mg, RATE_HZ) in ([pytest.approx(true_bpm, rel=0.02)], ["unclear_vibration"])


def test_it_does_not_matter_how_the_sensor_is_turned():
    scg_mg = held(30).scg_mg
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    assert read_rates(turn @ scg_mg, RATE_HZ) == pytest.approx(read_rates(scg_mg, RATE_HZ), abs=0.5)


@pytest.mark.parametrize("axes", [1, 3])
@pytest.mark.parametrize("kind", ["table", "sway", "machine", "rubbing"])
def test_what_is_no_heart_gives_no_rate(kind, axes):
    rng, times_s = np.random.default_rng(0), np.arange(120 * RATE_HZ) / RATE_HZ
    noise_mg = rng.normal(size=(axes, len(times_s)))
    bursts = np.convolve(rng.random(len(times_s)) < 2 / RATE_HZ, np.hanning(25), "same")
    scg_mg = {
        "table": noise_mg,
        "sway": noise_mg.cumsum(axis=1),
        "machine": noise_mg + 8 * np.sin(2 * np.pi * 24.5 * times_s),
        "rubbing": noise_mg + 20 * bursts * rng.normal(size=noise_mg.shape),
    }[kind]
    assert read_rates(scg_mg, RATE_HZ) == ["unclear_vibration"] * 4


def test_what_is_lacking_is_named():
    scg_mg = make_beats(70)[0]
    assert read_rates(scg_mg[:, : 8 * RATE_HZ], RATE_HZ) == ["too_few_beats"]
    assert read_rates(0 * scg_mg, RATE_HZ) == ["scg_fault"]
    assert read_rates(walking(duration_s=30).scg_mg, RATE_HZ) == ["motion"]


def test_a_fidget_and_a_short_gap_cost_only_their_own_seconds():
    scg_mg, true_bpm = make_beats(70)
    scg_mg[:, : 3 * RATE_HZ] += np.random.default_rng(0).normal(0, 200, (3, 3 * RATE_HZ))
    scg_mg[:, 15 * RATE_HZ : 17 * RATE_HZ] = np.nan
    assert read_rates(scg_mg, RATE_HZ) == [pytest.approx(true_bpm, rel=0.02)]


def test_a_patch_whose_electrode_is_off_still_gives_the_rate_breathing_posture_and_steps():
    signals, chunk = simulate(loose_electrode(90, on_s=25, off_s=100))
    estimates = signals.analysis().windows[1].estimates
    true_bpm = 60 / np.diff([beat.r_s for beat in chunk.beats if 30 <= beat.r_s < 60]).mean()
    assert estimates["heart_rate"].value is None
    assert estimates["scg_heart_rate"].value == pytest.approx(true_bpm, rel=0.02)
    assert estimates["respiratory_rate"].value == pytest.approx(chunk.state.respiratory_rate_per_min, abs=2)
    assert (estimates["posture"].value, estimates["cadence"].value) == ("lying on the back", 0)


@pytest.mark.parametrize("name", ["respiratory_rate", "posture", "cadence", "scg_heart_rate"])
def test_an_accelerometer_alone_gives_what_it_gives_beside_an_ecg(name):
    signals = held()
    alone = without_any_ecg(signals)
    assert alone.summary["heart_rate"].reason == "no_ecg"
    assert alone.count_given(name) == 2
    assert outcomes(alone, name) == outcomes(signals.analysis(), name)


def test_a_phone_counts_the_steps_of_a_walk():
    summary = analyse(from_arrays(scg_mg=as_a_phone_gives(walking(110)), scg_rate_hz=PHONE_HZ)).summary
    assert (summary["cadence"].value, summary["posture"].value) == (pytest.approx(110, abs=3), "upright")


def test_a_real_phones_file_at_100_hz_gives_a_rate():
    headers = sorted(dataset("other-days").glob("*-01.hea"))
    slow = [header for header in headers if float(header.read_text().split()[2]) == PHONE_HZ][:10]
    rates = [analyse(open_recording(header)).summary["scg_heart_rate"].value for header in slow]
    assert sum(rate is not None and 40 < rate < 110 for rate in rates) >= 9


@pytest.mark.slow
@pytest.mark.parametrize("as_phone", [False, True])
def test_the_valve_patients_with_their_ecg_taken_out(as_phone):
    errors = []
    for signals in map(valve_patient, valve_patient_names()):
        given = (as_a_phone_gives(signals), PHONE_HZ) if as_phone else (signals.scg_mg, signals.scg_rate_hz)
        for window, rate in zip(signals.windows(), read_rates(*given), strict=True):
            if not window.rhythm.problem:
                errors.append(abs(rate / window.rhythm.rate_bpm - 1) if isinstance(rate, float) else np.nan)
    right, wrong = (np.array(errors) <= 0.1).sum(), (np.array(errors) > 0.1).sum()
    print(f"Of {len(errors)} windows, {right} are within 10 % and {wrong} are wrong")
    assert len(errors) > 400
    assert right >= 0.93 * len(errors)
    assert wrong <= 0.02 * (right + wrong)


@pytest.mark.slow
def test_the_same_signals_with_their_phases_scrambled():
    rng, given = np.random.default_rng(0), []
    for signals in map(valve_patient, valve_patient_names()):
        rates = read_rates(scramble(signals.scg_mg, rng), signals.scg_rate_hz)
        given += [isinstance(rate, float) for rate in rates]
    print(f"A value in {sum(given)} of {len(given)} windows")
    assert len(given) > 400
    assert np.mean(given) <= 0.01
