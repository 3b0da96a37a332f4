"""Intervals whose width follows the estimate, and how well they hold in each range."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from gateway.inference.card import RangeCoverage
from training.scores import COVERAGE, Outcome

Floats = NDArray[np.float64]

# Evenly spaced over the estimates, so that a range that few rows reach still has one of its own.
KNOTS = 5
# The error at a knot is drawn towards the overall one as if by this many more patients.
PRIOR_PATIENTS = 4
# One patient a fold, unless there are more than this.
COVERAGE_FOLDS = 40
MAX_RANGES = 6


@dataclass(frozen=True, eq=False)
class Widths:
    """Half the interval at each of some values. With a single one, it is the same everywhere."""

    values: Floats
    half_widths: Floats

    def at(self, answers: Floats) -> Floats:
        return np.asarray(np.interp(answers, self.values, self.half_widths))


def fit_widths(outcome: Outcome, coverage: float = COVERAGE) -> Widths:
    """Scale the errors by their size near each estimate, and bound what is left as `half_width` does.

    A patient's errors are scaled by the others' alone. The width stays level unless that scale makes the
    errors likelier than a level one does.
    """
    answers, errors, table = outcome.answers, outcome.errors, outcome.table
    level = Widths(np.array([outcome.mean(answers)]), np.array([outcome.half_width(coverage)]))
    if not np.ptp(answers) or np.count_nonzero(outcome.patient_losses) < 2:
        return level
    knots = np.linspace(answers.min(), answers.max(), KNOTS)
    shares = np.array([np.interp(answers, knots, one) for one in np.eye(KNOTS)]).T
    # By patient and knot. Whoever has a whole row's worth near a knot counts once there.
    mass, squares = (
        np.array([np.bincount(table.patient_numbers, share * values) for share in shares.T]).T
        for values in (1.0, errors**2)
    )
    counts, sums = np.minimum(mass, 1), squares / np.maximum(mass, 1)
    losses = outcome.patient_losses
    others_loss = ((losses.sum() - losses) / (len(losses) - 1))[:, None]
    others = _spread(sums.sum(axis=0) - sums, counts.sum(axis=0) - counts, others_loss)
    scales = (shares * others[table.patient_numbers]).sum(axis=1)
    if _surprise(outcome, scales) >= _surprise(outcome, np.sqrt(others_loss[table.patient_numbers, 0])):
        return level
    factor = Outcome(table, (table.labels + errors / scales)[:, None]).half_width(coverage)
    return Widths(knots, factor * _spread(sums.sum(axis=0), counts.sum(axis=0), losses.mean()))


def unseen_half_widths(outcome: Outcome, coverage: float = COVERAGE) -> Floats:
    """For each row, from the errors of other patients alone."""
    half_widths = np.empty(len(outcome.table))
    for others, own in outcome.table.folds(COVERAGE_FOLDS, seed=0):
        rest = Outcome(outcome.table.take(others), outcome.output[others])
        half_widths[own] = fit_widths(rest, coverage).at(outcome.answers[own])
    return half_widths


def coverage_by_range(outcome: Outcome, half_widths: Floats, by: Floats) -> tuple[RangeCoverage, ...]:
    """`by` is each row's estimate or its reference. The ranges have round ends, and are the same for both."""
    both = np.concatenate([outcome.answers, outcome.table.labels])
    edges = np.asarray(MaxNLocator(MAX_RANGES, steps=[1, 2, 5, 10]).tick_values(both.min(), both.max()))
    places = np.clip(np.digitize(by, edges) - 1, 0, len(edges) - 2)
    found = []
    for place, (low, high) in enumerate(pairwise(edges.tolist())):
        if (rows := places == place).any():
            part, widths = outcome.take(rows), half_widths[rows]
            found.append(
                RangeCoverage(
                    low,
                    high,
                    part.table.patient_count,
                    len(widths),
                    round(part.covered(widths), 3),
                    float(f"{part.mean(widths):.4g}"),
                )
            )
    return tuple(found)


def _spread(sums: Floats, counts: Floats, overall: Floats | float) -> Floats:
    return np.sqrt((sums + PRIOR_PATIENTS * overall) / (counts + PRIOR_PATIENTS))


def _surprise(outcome: Outcome, scales: Floats) -> float:
    """The negative log-likelihood of normal errors of these sizes."""
    return outcome.mean(np.log(scales) + (outcome.errors / scales) ** 2 / 2)
