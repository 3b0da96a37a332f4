"""Accelerometer signals without their ECG, and ones that hold no heart."""

import numpy as np
import wfdb

from gateway.pipeline import Pipeline
from gateway.sources.files import from_arrays
from gateway.windows.windower import Windower
from tests.support.needs import dataset


def windows_of(recording):
    windower = Windower(recording.info)
    return [window for block in recording.blocks() for window in windower.push(block)] + [*windower.finish()]


def read_rates(scg_mg, rate_hz):
    """Each window's `scg_heart_rate`, or its reason."""
    recording = from_arrays(scg_mg=scg_mg, scg_rate_hz=rate_hz)
    reports = Pipeline(recording.info).run(recording.blocks())
    estimates = [report.estimates.estimates["scg_heart_rate"] for report in reports]
    return [estimate.reason or estimate.value for estimate in estimates]


def scramble(scg_mg, rng):
    """The same spectrum on each axis, with random phases."""
    spectra = np.fft.rfft(scg_mg)
    spectra[:, 1:] *= np.exp(2j * np.pi * rng.random(spectra[:, 1:].shape))
    return np.fft.irfft(spectra, scg_mg.shape[1])


def read_phones():
    """Each day's name, its three axes in mg, and their rate."""
    for header in sorted(dataset("other-days").glob("*.hea")):
        record = wfdb.rdrecord(header.with_suffix(""))
        yield header.stem, record.p_signal.T, record.fs
