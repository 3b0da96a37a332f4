"""Aortic closure in the SCG alone, against the second heart sound of exercise-recovery."""

import numpy as np

from gateway.methods.valves import closure
from gateway.methods.valves.waves import sound_level
from tests.support import valves
from tests.tuning.choosing import Constant, choose
from tests.tuning.rates import describe, shares

CONSTANTS = (
    Constant(closure, "_USUAL_POWER", (0.5, 0.6, 0.67)),
    Constant(closure, "_SPREAD", (0.2, 0.15, 0.12)),
    Constant(closure, "_FLANK_MS", (60, 50)),
    Constant(closure, "_FAINT", (3, 2.5, 2, 1.75, 1.5)),
)
LEVELS_MS = 800
MIN_GIVEN = 0.6


def prepare(record):
    """What `find_burst` takes, or None if there is no opening to start from."""
    window = record.window()
    [opening_ms] = valves.follow([valves.averaged(window)])
    if opening_ms is None:
        return None
    rr_ms = float(np.median(window.chest.clean_beats().rr_ms))
    return sound_level(window.chest, LEVELS_MS), rr_ms, opening_ms


def load():
    return {
        person: [(record.s2_ms, prepare(record)) for record in records if record.s2_ms]
        for person, records in valves.exercise_records().items()
    }


def score(s2_ms, prepared):
    burst = prepared and closure.find_burst(*prepared)
    return (
        [("given", True), ("within 20 ms", abs(burst.at_ms - s2_ms) <= 20)] if burst else [("given", False)]
    )


def merit(outcomes):
    """As few wrong as can be, while enough are given."""
    share = shares(outcomes)
    return share["within 20 ms"] - 10 * max(MIN_GIVEN - share["given"], 0)


def main():
    people = load()

    def run():
        return {person: [one for case in cases for one in score(*case)] for person, cases in people.items()}

    choose(CONSTANTS, run, merit, describe)
