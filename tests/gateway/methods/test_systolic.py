import numpy as np
import pytest

from firmware_iface.simulator import Course, Scenario
from gateway.estimates import Estimator
from gateway.inference import load_models
from gateway.inference.features import FeatureOptions
from gateway.patient import Demographics
from tests.support.signals import marked_pep_ms, outcomes, simulate, valve_patient
from tests.support.valves import marked_patients


@pytest.fixture
def patient():
    return valve_patient("UP-07").between(60, 150)


@pytest.mark.slow
def test_pep_agrees_with_the_marks():
    errors_ms, given = [], []
    for name in marked_patients():
        analysis = valve_patient(name).analysis()
        errors_ms.append((analysis.summary["pep"].value or np.inf) - marked_pep_ms(name))
        given += [[w.estimates[key].value is not None for key in ("pep", "vet")] for w in analysis.windows]
    close = np.abs(errors_ms) <= 10
    print(f"{close.sum()} of {len(close)} within 10 ms; PEP and VET given in {np.mean(given, axis=0)}")
    assert close.mean() >= 0.85
    assert np.mean(given, axis=0)[0] >= 0.85


@pytest.mark.slow
def test_every_patients_pep_follows_a_delay_and_ignores_an_inverted_lead():
    for name in marked_patients():
        signals = valve_patient(name)
        plain = signals.analysis()
        moved_ms = signals.analysis(scg_delay_ms=20).summary["pep"].value - plain.summary["pep"].value
        assert moved_ms == pytest.approx(20, abs=3), name
        assert signals.but(ecg_mv=-signals.ecg_mv).analysis() == plain, name


def test_a_delayed_scg_moves_pep_and_not_vet(patient):
    plain, delayed = patient.analysis().summary, patient.analysis(scg_delay_ms=20).summary
    assert delayed["pep"].value - plain["pep"].value == pytest.approx(20, abs=1)
    assert delayed["vet"].value == pytest.approx(plain["vet"].value, abs=2)


def test_an_scg_on_the_wrong_clock_gives_no_pep(patient):
    assert patient.analysis(scg_delay_ms=300).summary["pep"].reason == "unclear_opening"


@pytest.mark.parametrize("drive", [0.7, 1, 2])
@pytest.mark.parametrize("index", range(3))
def test_valve_events_match_the_simulators_truth(index, drive):
    signals, truth = simulate(Scenario(60, heart_rate_drive=Course.constant(drive)), patient=index)
    summary = signals.analysis().summary
    assert summary["pep"].value == pytest.approx(np.median([beat.pep_ms for beat in truth.beats]), abs=6)
    assert summary["vet"].value == pytest.approx(np.median([beat.vet_ms for beat in truth.beats]), abs=15)


def test_two_rival_peaks_give_one_pep_or_none():
    given_ms = [
        value for value in outcomes(valve_patient("UP-16").analysis(), "pep") if isinstance(value, float)
    ]
    assert len(given_ms) >= 5
    assert np.ptp(given_ms) <= 10


def test_a_closure_that_cannot_be_heard_leaves_pep_standing():
    summary = valve_patient("CP-40").between(60, 150).analysis().summary
    assert summary["pep"].value
    assert {summary[name].reason for name in ("vet", "stroke_volume")} == {"unclear_closure"}


def test_the_papers_rule_lands_later_and_a_model_keeps_its_own_rule(patient):
    def summary(rule):
        return patient.analysis(Estimator(load_models(None), options=FeatureOptions(ao_rule=rule))).summary

    peak, crossing = summary("peak"), summary("zero_crossing")
    assert crossing["pep"].value != peak["pep"].value
    assert crossing["pep"].value == pytest.approx(peak["pep"].value, abs=25)
    assert crossing["stroke_volume"] == peak["stroke_volume"]


def test_cardiac_output_is_stroke_volume_times_rate_and_rests_on_the_same(patient):
    analysis = patient.analysis(Estimator(load_models(None), Demographics(84, 162, 79)))
    for window in analysis.windows:
        rate, volume, output = map(window.estimates.get, ("heart_rate", "stroke_volume", "cardiac_output"))
        assert volume.low < volume.value < volume.high
        for field in ("low", "value", "high"):
            assert getattr(output, field) == pytest.approx(
                getattr(volume, field) * rate.value / 1000, abs=0.02
            )
        assert (output.evidence, output.model) == ("real-data", "sv_ridge")
        assert output.beats_baseline == volume.beats_baseline


def test_a_model_of_adults_gives_a_child_a_reason(patient):
    analysis = patient.analysis(Estimator(load_models(None), Demographics(4, 100, 16)))
    assert set(outcomes(analysis, "stroke_volume")) == {"outside_training"}
