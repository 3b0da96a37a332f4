from collections import Counter
from functools import cache

import numpy as np
import pytest
import wfdb

from firmware_iface.simulator import Course, Scenario, rest
from gateway.baseline.contact import Contact
from tests.support.alerts import Home, flutter, on_a_table
from tests.support.needs import dataset
from tests.support.signals import Signals, simulate


@cache
def resting():
    return simulate(rest(30), ecg_rate_hz=125, scg_rate_hz=125)[0]


def contacts(signals):
    home = Home()
    home.wear(signals)
    return [worn.contact for worn in home.worn]


def test_a_flat_ecg_is_blamed_on_an_electrode_only_while_the_chest_beats_or_walks():
    flat = resting().but(ecg_mv=0 * resting().ecg_mv)
    steps = simulate(Scenario(30, cadence_per_min=Course.constant(100)), scg_rate_hz=125)[0].scg_mg
    for scg_mg, contact in (
        (flat.scg_mg, Contact.ELECTRODE_OFF),
        (steps, Contact.ELECTRODE_OFF),
        (on_a_table(30, rate_hz=125).scg_mg, Contact.FLAT),
    ):
        assert contacts(flat.but(scg_mg=scg_mg)) == [contact]
    assert contacts(flat.but(scg_mg=None, scg_rate_hz=None)) == [Contact.FLAT]


def test_a_sensor_without_an_ecg_has_the_beats_of_the_chest():
    assert contacts(resting().but(ecg_mv=None, ecg_rate_hz=None)) == [Contact.BEATS]


def test_a_window_with_no_samples_is_absent():
    ecg_mv = np.concatenate((resting().ecg_mv, np.full(30 * 125, np.nan), resting().ecg_mv))
    assert contacts(Signals(ecg_mv, 125)) == [Contact.BEATS, Contact.ABSENT, Contact.BEATS]


@pytest.mark.parametrize("noise_mv", [0.3, 31])
def test_a_strap_on_a_table_is_noise(noise_mv):
    assert contacts(on_a_table(30, noise_mv)) == [Contact.NOISE]


def test_ventricular_flutter_is_fast_waves_unless_no_heart_is_so_large():
    signals = flutter().between(0, 90)
    assert contacts(signals) == [Contact.FAST_WAVES] * 3
    assert contacts(signals.but(ecg_mv=50 * signals.ecg_mv).between(0, 30)) == [Contact.NOISE]


@pytest.mark.slow
def test_real_noise_is_never_fast_waves():
    found = Counter()
    for name in ("bw", "em", "ma", "118e_6"):
        record = wfdb.rdrecord(dataset("noise") / name, sampto=900 * 360)
        found.update(contacts(Signals(record.p_signal[:, 0], record.fs)))
    assert found[Contact.NOISE] + found[Contact.FLAT] > 90
    assert found[Contact.FAST_WAVES] == 0
