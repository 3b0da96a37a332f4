"""What every method owes, whatever it estimates."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from firmware_iface.simulator import Simulation, rest, sample_patients
from gateway.analysis.summary import collect_analysis
from gateway.baseline.builder import build_baseline
from gateway.estimates import Estimator
from gateway.inference import load_models
from gateway.messages.quantities import QUANTITIES
from gateway.messages.reasons import Reason, explain
from gateway.methods.registry import METHODS
from gateway.pipeline import Pipeline
from gateway.sources.files import from_arrays
from tests.support.needs import ROOT
from tests.support.signals import valve_patient, valve_patient_names


@cache
def arrays():
    simulation = Simulation(*sample_patients("catheter", 1, seed=2), rest(62), sound_rate_hz=4000)
    chunk = next(simulation.chunks(62))
    return {"ecg_mv": chunk.ecg_mv, "scg_mg": chunk.scg_mg, "sound": chunk.sound}


def recording(**changes):
    return from_arrays(**arrays() | changes, ecg_rate_hz=1000, scg_rate_hz=500, sound_rate_hz=4000)


def run(source, *, allow_simulated=True, baseline=None, **info):
    baseline = baseline or recording()
    estimator = Estimator(
        load_models(None),
        allow_simulated=allow_simulated,
        baseline=build_baseline(baseline.info, baseline.blocks()),
    )
    return list(Pipeline(replace(source.info, **info), estimator).run(source.blocks()))


def check_the_rules(reports):
    for report in reports:
        assert list(report.estimates.estimates) == list(QUANTITIES)
        assert all(np.isfinite(value).all() for one in report.features.values() for value in one.values())
        for name, estimate in report.estimates.estimates.items():
            assert estimate.unit == QUANTITIES[name].unit
            if estimate.value is None:
                assert estimate.reason in set(Reason)
            elif estimate.evidence == "measured":
                assert (estimate.model, estimate.low, estimate.high) == (None, None, None)
            else:
                assert estimate.model
                assert estimate.beats_baseline is not None
                assert isinstance(estimate.value, str) or estimate.low <= estimate.value <= estimate.high


def given(reports):
    return {
        name for name, estimate in collect_analysis(reports).summary.items() if estimate.value is not None
    }


def test_each_quantity_has_one_method():
    assert [quantity.name for method in METHODS for quantity in method.quantities] == list(QUANTITIES)


def test_a_resting_patient_gets_all_but_what_needs_a_walk():
    reports = run(recording())
    check_the_rules(reports)
    assert set(QUANTITIES) - given(reports) == {"peak_vo2", "hf_stage", "vo2_activity"}


@pytest.mark.parametrize("stream", ["ecg_mv", "scg_mg", "sound"])
@pytest.mark.parametrize("fault", ["absent", "flat", "missing", "noise"])
def test_a_bad_stream_silences_all_that_rests_on_it(stream, fault):
    good = arrays()[stream]
    spoilt = {
        "absent": None,
        "flat": np.zeros_like(good),
        "missing": np.full_like(good, np.nan),
        "noise": np.random.default_rng(0).normal(0, good.std(axis=-1).max(), good.shape),
    }
    reports = run(recording(**{stream: spoilt[fault]}))
    check_the_rules(reports)
    sounds = {name for name in QUANTITIES if "sound" in name}
    may_remain = {
        "ecg_mv": {"scg_heart_rate", "respiratory_rate", "cadence", "posture", "trunk_angle", *sounds}
        - {"heart_sound_repeatability"},
        # Noise of the SCG's own size is what an accelerometer that lies still gives.
        "scg_mg": {"heart_rate", "rhythm", "ectopic_share", *sounds}
        | ({"cadence", "vo2_activity"} if fault == "noise" else set()),
        "sound": set(QUANTITIES) - sounds,
    }
    assert given(reports) <= may_remain[stream]
    assert ("heart_sound_rate" if stream == "ecg_mv" else "heart_rate") in given(reports)


def test_models_that_tell_the_axes_apart_need_to_know_them():
    summary = collect_analysis(run(recording(), scg_oriented=False)).summary
    unknown = {name for name, estimate in summary.items() if estimate.reason == "unknown_axes"}
    assert unknown == {"stroke_volume_forest", "delta_pam", "delta_pcwp", "vo2"}


def test_a_simulated_model_speaks_only_when_allowed():
    allowed, refused = (
        collect_analysis(run(recording(), allow_simulated=on)).summary for on in (True, False)
    )
    simulated = {name for name, estimate in allowed.items() if estimate.evidence == "simulated"}
    assert simulated == {"stroke_volume_forest", "delta_pam", "delta_pcwp", "vo2"}
    assert {refused[name].reason for name in simulated} == {"simulated_model"}


@pytest.mark.slow
def test_every_valve_patient_gets_a_number_or_a_reason_for_everything():
    for name in valve_patient_names():
        signals = valve_patient(name)
        check_the_rules(run(signals.recording(), baseline=signals.between(90, 210).recording()))


def test_the_manual_lists_every_estimate_and_reason():
    page = (ROOT / "docs/estimates.md").read_text()
    assert [name for name in (*QUANTITIES, *Reason) if f"`{name}`" not in page] == []
    assert all(explain(reason) != reason.replace("_", " ") for reason in Reason)
