import tracemalloc
from dataclasses import replace
from functools import cache

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_iface.simulator import Scenario
from gateway.analysis.summary import collect_analysis
from gateway.errors import InputError
from gateway.estimates import Estimator
from gateway.inference import load_models
from gateway.messages.quantities import QUANTITIES
from gateway.pipeline import Pipeline
from gateway.samples import FULL_SCALE, SampleBlock, SignalInfo, Stream
from tests.support.signals import Signals, outcomes, simulate, valve_patient


@cache
def gappy_signals():
    signals, _ = simulate(Scenario(75), ecg_rate_hz=130.17, scg_rate_hz=416.3)
    signals.ecg_mv[3950:4020] = np.nan
    signals.scg_mg[:, 12_400:12_800] = np.nan
    return signals


def everything(reports):
    features = [
        {
            (method, name): np.asarray(value).tobytes()
            for method in r.features
            for name, value in r.features[method].items()
        }
        for r in reports
    ]
    return collect_analysis(reports), features


def recut(blocks, rng, longest):
    pieces = []
    for block in blocks:
        edges = np.cumsum(rng.integers(1, longest + 1, len(block.times_ns)))
        edges = edges[edges < len(block.times_ns)]
        parts = zip(np.split(block.times_ns, edges), np.split(block.counts, edges, axis=1), strict=True)
        pieces += [replace(block, times_ns=times_ns, counts=counts) for times_ns, counts in parts]
    return pieces


@settings(max_examples=10)
@given(st.integers(0, 2**32), st.sampled_from([3, 40, 5000]), st.integers(-25, 25))
def test_neither_block_size_nor_arrival_order_changes_anything(seed, longest, scg_lag_s):
    signals = gappy_signals()
    blocks = recut(signals.blocks(), np.random.default_rng(seed), longest)
    blocks.sort(key=lambda block: block.times_ns[-1] + (block.stream is Stream.SCG) * scg_lag_s * 10**9)
    assert everything(list(Pipeline(signals.recording().info).run(blocks))) == everything(signals.reports())


def test_full_scale_signals_give_the_timings_of_small_ones():
    signals, _ = simulate(Scenario(30))
    ecg_mv = signals.ecg_mv - signals.ecg_mv.mean()
    huge = signals.but(ecg_mv=ecg_mv * 520 / np.abs(ecg_mv).max(), scg_mg=signals.scg_mg + 15_000)
    small, large = signals.analysis().summary, huge.analysis().summary
    for name in ("heart_rate", "pep", "vet"):
        assert large[name].value == pytest.approx(small[name].value, abs=1)


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.integers(1, 900), st.integers(1, 9000), st.booleans())
def test_rail_to_rail_signals_overflow_nothing_and_give_no_timings(seed, run_length, samples, periodic):
    rng = np.random.default_rng(seed)
    runs = np.arange(samples) // run_length
    levels = np.resize([1, -1], (4, samples + 1)) if periodic else rng.choice([1, -1], (4, samples + 1))
    signals = Signals(1e4 * levels[0, runs], 250, 1e6 * levels[1:, runs], 250)
    with np.errstate(all="raise"):
        analysis = signals.analysis(Estimator(load_models(None), allow_simulated=True))
    assert all(list(window.estimates) == list(QUANTITIES) for window in analysis.windows)
    assert {analysis.summary[name].value for name in ("pep", "vet", "stroke_volume")} == {None}
    assert msgspec.json.decode(msgspec.json.encode(analysis), type=type(analysis)) == analysis


@pytest.mark.parametrize(
    ("ecg_rate_hz", "scg_rate_hz"), [(125, 256), (130.17, 416.3), (499.9, 833.3), (2000, 1999.7)]
)
def test_timings_do_not_depend_on_the_rates(ecg_rate_hz, scg_rate_hz):
    expected = simulate()[0].analysis().summary
    summary = simulate(ecg_rate_hz=ecg_rate_hz, scg_rate_hz=scg_rate_hz)[0].analysis().summary
    for name, tolerance in (("heart_rate", 0.1), ("pep", 1), ("vet", 3)):
        assert summary[name].value == pytest.approx(expected[name].value, abs=tolerance)


@pytest.mark.parametrize(
    ("rates_hz", "too_low"),
    [
        ({"scg_rate_hz": 200}, {"vet"}),
        ({"scg_rate_hz": 100}, {"vet"}),
        ({"scg_rate_hz": 52}, {"pep", "vet"}),
        ({"ecg_rate_hz": 100}, {"heart_rate", "pep", "vet"}),
    ],
)
def test_only_what_needs_a_missing_band_says_that_the_rate_is_too_low(rates_hz, too_low):
    summary = simulate(**rates_hz)[0].analysis().summary
    reasons = {name: summary[name].reason for name in ("heart_rate", "pep", "vet")}
    assert reasons == {name: "rate_too_low" if name in too_low else None for name in reasons}


def test_a_rate_above_the_limit_is_refused():
    with pytest.raises(InputError, match="ECG is sampled at 4000 Hz"):
        Pipeline(SignalInfo(ecg_rate_hz=4000))


@pytest.mark.parametrize(("seconds", "ends_s"), [(0.5, [0.5]), (60, [30, 60]), (60.25, [30, 60, 60.25])])
def test_windows_tile_the_recording(seconds, ends_s):
    windows = simulate(Scenario(seconds))[0].analysis().windows
    assert [(w.start_s, w.end_s) for w in windows] == list(zip([0, *ends_s], ends_s, strict=False))


def test_one_missing_sample_costs_no_beat():
    signals = valve_patient("UP-07").between(60, 120)
    ecg_mv = signals.ecg_mv.copy()
    ecg_mv[5000] = np.nan
    plain, holed = signals.analysis(), signals.but(ecg_mv=ecg_mv).analysis()
    assert holed.beats_s == plain.beats_s
    assert holed.summary["pep"] == plain.summary["pep"]


def test_a_long_gap_gives_reasons_and_then_numbers_resume():
    signals = valve_patient("UP-07").between(60, 210)
    ecg_mv, scg_mg = signals.ecg_mv.copy(), signals.scg_mg.copy()
    ecg_mv[50 * 256 : 100 * 256] = scg_mg[:, 50 * 256 : 100 * 256] = np.nan
    plain, gappy = signals.analysis(), signals.but(ecg_mv=ecg_mv, scg_mg=scg_mg).analysis()
    for name in ("heart_rate", "pep"):
        expected = outcomes(plain, name)
        assert outcomes(gappy, name) == [expected[0], "gap", "gap", "gap", expected[4]]
    assert not [time_s for time_s in gappy.beats_s if 50 <= time_s < 100]
    assert [t for t in gappy.beats_s if t > 102] == [t for t in plain.beats_s if t > 102]


def test_the_sensors_lead_off_flag_overrides_a_plausible_signal():
    signals, _ = simulate(Scenario(90))
    blocks = [replace(block, lead_off=30e9 <= block.times_ns[0] < 60e9) for block in signals.blocks()]
    analysis = collect_analysis(Pipeline(signals.recording().info).run(blocks))
    assert [isinstance(value, float) or value for value in outcomes(analysis, "pep")] == [
        True,
        "lead_off",
        True,
    ]


def test_a_window_is_reported_within_a_second_of_its_end():
    signals, _ = simulate(Scenario(30.8))
    pipeline = Pipeline(signals.recording().info)
    assert [report.estimates.end_s for block in signals.blocks() for report in pipeline.push(block)] == [30]


def test_a_stalled_stream_neither_stops_the_other_nor_fills_memory():
    ecg = next(simulate(Scenario(30))[0].blocks())
    pipeline = Pipeline(SignalInfo(ecg_rate_hz=1000, scg_rate_hz=500))
    tracemalloc.start()
    held = []
    for index in range(40):
        reports = pipeline.push(
            replace(ecg, times_ns=ecg.times_ns + index * 30 * 10**9, counts=ecg.counts.copy())
        )
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[9] < ecg.times_ns.nbytes
    assert reports[0].estimates.estimates["heart_rate"].value
    assert reports[0].estimates.estimates["pep"].reason == "gap"


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (SampleBlock(Stream.ECG, np.array([5, 5]), np.zeros((1, 2), np.int32)), "must rise"),
        (SampleBlock(Stream.ECG, np.array([5, 6]), np.zeros((2, 1), np.int32)), "channels by samples"),
        (SampleBlock(Stream.SCG, np.array([5]), np.full((3, 1), FULL_SCALE, np.int32)), "no such stream"),
    ],
)
def test_a_malformed_block_is_named(block, message):
    with pytest.raises(InputError, match=message):
        Pipeline(SignalInfo(ecg_rate_hz=250)).push(block)
