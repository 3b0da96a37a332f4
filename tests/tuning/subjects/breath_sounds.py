"""The breathing rate from sound, against the rate that each person was asked to keep."""

from collections import defaultdict

import numpy as np

from gateway.methods.sounds import breath
from gateway.windows.microphone import Microphone
from tests.support.needs import dataset
from tests.support.sounds import read_breaths
from tests.support.vibration import windows_of
from tests.tuning.choosing import Constant, choose

CONSTANTS = [
    Constant(breath, "_FLOOR_SHARE", (0.001, 0.003, 0.01)),
    # No lower, or bursts of noise would give a rate.
    Constant(breath, "_MIN_EXPLAINED", (0.22, 0.2, 0.18)),
    Constant(breath, "_MAX_RIVAL_SHARE", (0.8, 0.9, 0.95)),
]
# A wrong rate is as bad as this many that are withheld.
WRONG_COST = 10


def find_errors(windows, per_min):
    """Each window's error, or NaN."""
    return np.array([breath.find_rate(levels) or np.nan for levels in windows]) - per_min


def gather(outcomes):
    """The size of each error, in the recordings' summaries and in their windows."""
    summaries = [np.nanmedian(errors) if np.isfinite(errors).any() else np.nan for errors in outcomes]
    return {"recordings": np.abs(summaries), "windows": np.abs(np.concatenate(outcomes))}


def merit(outcomes):
    errors = np.concatenate(list(gather(outcomes).values()))
    return (errors <= 1).sum() - WRONG_COST * (errors > 2).sum()


def describe(outcomes):
    return "; ".join(
        f"within 1 /min in {np.mean(errors <= 1):.1%} of {len(errors)} {what}, "
        f"and {(errors > 2).sum() / np.isfinite(errors).sum():.1%} of their values over 2 off"
        for what, errors in gather(outcomes).items()
    )


def main():
    people = defaultdict(list)
    for person, recording, per_min in read_breaths(dataset("breath-sounds")):
        heard = [w.microphone for w in windows_of(recording) if isinstance(w.microphone, Microphone)]
        found = (breath.find_levels(microphone.samples, microphone.rate_hz) for microphone in heard)
        people[person].append(([levels for levels in found if levels is not None], per_min))
    choose(
        CONSTANTS,
        lambda: {person: [find_errors(*case) for case in cases] for person, cases in people.items()},
        merit,
        describe,
    )
