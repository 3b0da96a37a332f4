"""Which beats are ectopic, against the labels of mitdb's first lead."""

from contextlib import suppress

import numpy as np

from gateway.methods.rhythm import beats
from gateway.windows.withheld import WithheldError
from tests.support.rhythms import WITHIN_POINTS, ecg_of, labelled_ectopic_pct, lightened, mitdb_names
from tests.tuning.choosing import Constant, choose

CONSTANTS = [
    Constant(beats, "USUAL", (0.8, 0.88)),
    Constant(beats, "UNLIKE", (0.4, 0.7)),
    Constant(beats, "ECTOPIC_KIN", (1, 2, 100)),
    Constant(beats, "EARLY", (0.8, 0.86)),
]


def share_pct(rhythms):
    ectopic = []
    for rhythm in rhythms:
        with suppress(WithheldError):
            ectopic.extend(beats.sort_beats(rhythm).ectopic)
    return 100 * np.mean(ectopic)


def main():
    true_pct = {name: labelled_ectopic_pct(name) for name in mitdb_names()}
    rhythms = {
        name: [
            lightened(one.rhythm) for one in ecg_of("mitdb", name).windows()[:-1] if not one.rhythm.problem
        ]
        for name in true_pct
    }

    def describe(errors):
        near = sum(error <= WITHIN_POINTS for error in errors)
        return (
            f"within {WITHIN_POINTS} points on {near} of {len(errors)}, median error {np.median(errors):.1f}"
        )

    print(f"Guessing none: {describe(list(true_pct.values()))}")
    choose(
        CONSTANTS,
        lambda: {name: [abs(share_pct(rhythms[name]) - true_pct[name])] for name in true_pct},
        # The count alone would turn on one record.
        lambda errors: -np.minimum(errors, 2 * WITHIN_POINTS).mean(),
        describe,
    )
