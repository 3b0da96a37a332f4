"""Signals as arrays that a test can spoil, and the pipeline run on them."""

import csv
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import wfdb

from firmware_iface.simulator import Population, Simulation, rest, sample_patients
from gateway.analysis.summary import collect_analysis
from gateway.pipeline import Pipeline
from gateway.sources.files import from_arrays
from gateway.windows.windower import Windower
from tests.support.needs import dataset

MG_PER_M_S2 = 1000 / 9.80665


@dataclass(frozen=True, eq=False)
class Signals:
    ecg_mv: np.ndarray
    ecg_rate_hz: float
    scg_mg: np.ndarray | None = None
    scg_rate_hz: float | None = None

    def but(self, **changes):
        return replace(self, **changes)

    def between(self, start_s, end_s=1e6):
        def cut(values, rate_hz):
            return None if values is None else values[..., round(start_s * rate_hz) : round(end_s * rate_hz)]

        return self.but(ecg_mv=cut(self.ecg_mv, self.ecg_rate_hz), scg_mg=cut(self.scg_mg, self.scg_rate_hz))

    def recording(self):
        return from_arrays(**vars(self))

    def blocks(self, scg_delay_ms=0):
        for block in self.recording().blocks():
            delay_ns = scg_delay_ms * 10**6 * (block.stream == "scg")
            yield replace(block, times_ns=block.times_ns + delay_ns)

    def windows(self):
        windower = Windower(self.recording().info)
        return [window for block in self.blocks() for window in windower.push(block)] + [*windower.finish()]

    def reports(self, estimator=None, scg_delay_ms=0):
        return list(Pipeline(self.recording().info, estimator).run(self.blocks(scg_delay_ms)))

    def analysis(self, estimator=None, scg_delay_ms=0):
        return collect_analysis(self.reports(estimator, scg_delay_ms))


def outcomes(analysis, name):
    """Each window's value, or its reason."""
    return [window.estimates[name].reason or window.estimates[name].value for window in analysis.windows]


def valve_patient_names():
    return sorted(header.stem for header in dataset("valve-patients").glob("*.hea"))


@lru_cache(maxsize=40)
def valve_patient(name):
    record = wfdb.rdrecord(dataset("valve-patients") / name)
    return Signals(record.p_signal[:, 0], record.fs, record.p_signal[:, 1:].T * MG_PER_M_S2, record.fs)


def marked_pep_ms(name):
    """The median time from the marked R to the marked AO that follows it."""
    with (dataset("valve-patients") / f"{name}.marks.csv").open() as file:
        marks = [(row["mark"], 1000 * float(row["time_s"])) for row in csv.DictReader(file)]
    r_ms, ao_ms = (np.sort([time for mark, time in marks if mark == wanted]) for wanted in ("R", "AO"))
    delays_ms = ao_ms - r_ms[np.maximum(np.searchsorted(r_ms, ao_ms) - 1, 0)]
    return np.median(delays_ms[(delays_ms > 0) & (delays_ms < 200)])


def simulate(scenario=None, *, patient=0, **rates_hz):
    """A simulated adult's signals, and the chunk that holds their truth."""
    if isinstance(patient, int):
        patient = sample_patients(Population.ADULT, patient + 1, seed=1)[patient]
    simulation = Simulation(patient, scenario or rest(60), **rates_hz)
    chunk = next(simulation.chunks(simulation.scenario.duration_s))
    return Signals(chunk.ecg_mv, simulation.ecg_rate_hz, chunk.scg_mg, simulation.scg_rate_hz), chunk
