"""Judging a learner on patients that no part of its fitting saw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import NDArray

from export.variant import guard_limits, support_limits, training_ranges
from gateway.inference.card import Input
from gateway.inference.model import within_guards, within_training
from training.intervals import Widths, fit_widths, unseen_half_widths
from training.learner import Fitted, Learner
from training.scores import Comparison, Outcome, compare
from training.table import Indices, Table

HOLD_OUT_ONE_IN = 5
# Each feature is shuffled up to this often, until about this many rows have been.
IMPORTANCE_SHUFFLES = 5
IMPORTANCE_ROWS = 2_000
# The papers leave one patient out at a time. With more patients than any of theirs, that only costs time.
MAX_LEFT_OUT_IN_TURN = 60
QUICK_FOLDS = 5


@dataclass(frozen=True, eq=False)
class Fold:
    fitted: Fitted
    train: Indices
    test: Indices


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """`table` has every row that was fitted on. Only its measured rows are scored."""

    table: Table
    folds: tuple[Fold, ...]

    def outcome(self, table: Table | None = None) -> Outcome:
        """Answer each row with the model that never saw its patient. `table` may be other rows of theirs."""
        table = self.table.measured() if table is None else table
        output = np.full((len(table), max(1, len(self.table.classes))), np.nan)
        for fold in self.folds:
            if (rows := np.isin(table.patients, np.unique(self.table.patients[fold.test]))).any():
                output[rows] = fold.fitted.output(table.take(rows))
        return Outcome.of(table, output)

    def answered(self, guards: Sequence[str] = (), states: Sequence[str] = ()) -> float:
        """The share of unseen patients' frames that the gateway would not call outside the training data."""
        within: NDArray[np.bool_] = np.empty(len(self.table), dtype=bool)
        for fold in self.folds:
            rows = self.table.matrix(fold.fitted.features)
            ranges = training_ranges(fold.fitted.features, rows[fold.train])
            limits = find_limits(self.table.take(fold.train), guards, states)
            guarded = within_guards(self.table.take(fold.test).features, limits)
            within[fold.test] = within_training(rows[fold.test], ranges) & guarded
        return float(
            np.average(within[self.table.is_from("measured")], weights=self.table.measured().weights)
        )

    def importances(self, seed: int) -> dict[str, float]:
        """How much the error on unseen patients grows when each feature is shuffled, the largest first."""
        rng = np.random.default_rng(seed)
        table, intact = self.table.measured(), self.outcome().error
        shuffles = min(IMPORTANCE_SHUFFLES, -(-IMPORTANCE_ROWS // len(table)))

        def error_without(name: str) -> float:
            features = {**table.features, name: rng.permutation(table.features[name])}
            return self.outcome(replace(table, features=features)).error

        rises = {
            name: float(np.mean([error_without(name) for _ in range(shuffles)])) - intact
            for name in sorted({name for fold in self.folds for name in fold.fitted.features})
        }
        return dict(sorted(rises.items(), key=lambda item: -item[1]))


@dataclass(frozen=True, eq=False)
class Judged:
    """Answers for unseen patients, held against each simple guess."""

    outcome: Outcome
    comparisons: Mapping[str, Comparison]

    @property
    def beats_baseline(self) -> bool:
        return bool(self.comparisons) and all(one.clearly_better for one in self.comparisons.values())


@dataclass(frozen=True, eq=False)
class Validated(Judged):
    """A model fitted on every patient, and how the same procedure did on those that it did not see."""

    fitted: Fitted
    validation: CrossValidation

    @cached_property
    def widths(self) -> Widths:
        return fit_widths(self.outcome)

    @cached_property
    def unseen_half_widths(self) -> NDArray[np.float64]:
        return unseen_half_widths(self.outcome)

    @cached_property
    def unchanged(self) -> Outcome | None:
        """The answers for the pairs that we made from one state, whose every change is false."""
        table = self.validation.table
        rows = table.is_from("unchanged")
        return self.validation.outcome(table.take(rows)) if rows.any() else None


@dataclass(frozen=True, eq=False)
class HoldOut:
    """One fifth of the patients, answered with a model and an interval from the other four fifths."""

    outcome: Outcome
    half_width: NDArray[np.float64] | None


def find_limits(table: Table, guards: Sequence[str], states: Sequence[str]) -> list[Input]:
    """Beyond these a model that was fitted on the table gives no answer."""
    limits = {name: guard_limits(name, table.features[name]) for name in guards}
    limits |= {name: support_limits(name, table.features[name], table.patients) for name in states}
    return list(limits.values())


def papers_folds(table: Table) -> int | None:
    return None if table.measured().patient_count <= MAX_LEFT_OUT_IN_TURN else QUICK_FOLDS


def cross_validate(learner: Learner, table: Table, folds: int | None, seed: int) -> CrossValidation:
    """Fit anew in each fold. A `folds` of None leaves one patient out at a time."""
    splits = table.folds(folds, seed)
    fits = Parallel()(delayed(learner.fit)(table.take(train), seed) for train, _ in splits)
    return CrossValidation(table, tuple(Fold(fit, *split) for fit, split in zip(fits, splits, strict=True)))


def validate(
    learner: Learner, table: Table, baselines: Mapping[str, Learner], folds: int | None, seed: int
) -> Validated:
    """Hold a learner against its baselines on the measured rows, then fit it on everyone."""
    table.measured().require_enough()
    validation = cross_validate(learner, table, folds, seed)
    outcome = validation.outcome()
    comparisons = _comparisons(outcome, table.measured(), baselines, folds, seed)
    return Validated(outcome, comparisons, learner.fit(table, seed), validation)


def judge(outcome: Outcome, baselines: Mapping[str, Learner], folds: int | None, seed: int) -> Judged:
    """For a regressor. The baselines are fitted on the very rows that are scored."""
    return Judged(outcome, _comparisons(outcome, outcome.table, baselines, folds, seed))


def _comparisons(
    outcome: Outcome, table: Table, baselines: Mapping[str, Learner], folds: int | None, seed: int
) -> dict[str, Comparison]:
    return {
        name: compare(outcome, cross_validate(baseline, table, folds, seed).outcome(), seed)
        for name, baseline in baselines.items()
    }


def hold_out(learner: Learner, table: Table, folds: int | None, seed: int) -> HoldOut:
    measured = table.measured()
    test = measured.take(measured.folds(HOLD_OUT_ONE_IN, seed)[0][1])
    train = table.take(~np.isin(table.patients, test.patients))
    outcome = Outcome.of(test, learner.fit(train, seed).output(test))
    if table.classes:
        return HoldOut(outcome, None)
    return HoldOut(
        outcome, fit_widths(cross_validate(learner, train, folds, seed).outcome()).at(outcome.answers)
    )
