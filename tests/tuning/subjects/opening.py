"""Which peak of the SCG is aortic opening, on valve-patients and exercise-recovery."""

import numpy as np

from gateway.methods.valves import opening
from tests.support import valves
from tests.support.signals import marked_pep_ms, valve_patient
from tests.tuning.choosing import Constant, choose
from tests.tuning.rates import describe, shares

CONSTANTS = (
    Constant(opening, "_UPSTROKE_WEIGHT", (0, 0.25, 0.5)),
    Constant(opening, "_FADE_MS", (400, 200)),
    Constant(opening, "_BELL_MS", (80, 55)),
    Constant(opening, "_LIKELY_SHARE", (0.14, 0.12, 0.1)),
    Constant(opening, "_RACING_SHARE", (0.2, 0.19)),
)
DELAY_MS = 20
# A wrong number costs more than a missing one. One that hides a change in PEP is not to be traded for either.
WORTH = {
    "windows given": 1,
    "records given": 1,
    "patients within 10 ms": 3,
    "recoveries no longer": 3,
    "patients who follow a delay": 100,
}


def load():
    patients = {
        name: (marked_pep_ms(name), [valves.averaged(window) for window in valve_patient(name).windows()])
        for name in valves.marked_patients()
    }
    people = {
        person: (records, [valves.averaged(record.window()) for record in records])
        for person, records in valves.exercise_records().items()
    }
    return patients, people


def score_patient(marked_ms, beats):
    found_ms = valves.follow(beats)
    late_ms = valves.follow([beat and valves.delayed(beat, DELAY_MS) for beat in beats])
    pep_ms, late_pep_ms = (np.median([*filter(None, one)] or np.nan) for one in (found_ms, late_ms))
    return [
        ("patients within 10 ms", abs(pep_ms - marked_ms) <= 10),
        ("patients who follow a delay", abs(late_pep_ms - pep_ms - DELAY_MS) <= 3),
        *(("windows given", one is not None) for one in found_ms),
    ]


def score_person(records, beats):
    found_ms = [valves.follow([beat])[0] for beat in beats]
    return [
        *(("records given", one is not None) for one in found_ms),
        *(("recoveries no longer", not one) for one in valves.longer_than_at_rest(records, found_ms)),
    ]


def merit(outcomes):
    return sum(WORTH[name] * share for name, share in shares(outcomes).items())


def main():
    patients, people = load()

    def run():
        return {f"valve {name}": score_patient(*one) for name, one in patients.items()} | {
            f"exercise {person}": score_person(*one) for person, one in people.items()
        }

    choose(CONSTANTS, run, merit, describe)
