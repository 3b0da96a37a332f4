"""Outcomes that are a figure's name and whether one case passed."""

from collections import defaultdict

import numpy as np


def grouped(outcomes):
    groups = defaultdict(list)
    for name, passed in outcomes:
        groups[name].append(bool(passed))
    return groups


def shares(outcomes):
    return {name: np.mean(passed) for name, passed in grouped(outcomes).items()}


def describe(outcomes):
    return "; ".join(
        f"{name} {sum(passed)} of {len(passed)} ({np.mean(passed):.1%})"
        for name, passed in grouped(outcomes).items()
    )
