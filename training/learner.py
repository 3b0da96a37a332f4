"""Selection, scaling, tuning and fitting as one step, so that validation cannot leave any outside a fold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from export.graph import reference_output
from training.selector import LinearSelector
from training.table import Table

# Selection tries far more candidates than tuning, so it makes do with fewer folds.
SELECTION_FOLDS = 5
TUNING_FOLDS = 10
CALIBRATION_FOLDS = 3
# The best of many useless candidates lowers the error a little by luck alone.
MIN_SELECTION_GAIN = 0.02


@dataclass(frozen=True, eq=False)
class Fitted:
    estimator: Any
    features: tuple[str, ...]
    settings: Mapping[str, object]

    def output(self, table: Table) -> NDArray[np.float64]:
        """A row for each of the table's: the value, or each class's probability."""
        return reference_output(self.estimator, table.matrix(self.features))


@dataclass(frozen=True, eq=False)
class Learner:
    """How to get from a table to a model.

    Attributes:
        estimator: An unfitted scikit-learn estimator or pipeline.
        features: Always used.
        candidates: Added one at a time, the best first, while the error falls. At least one is taken.
        select: Take exactly this many candidates instead.
        selector: A quicker model to select with.
        grid: Settings to tune after selection, which runs with the estimator's own.
        frames_per_visit: Fit on no more than this many.
    """

    estimator: Any
    features: tuple[str, ...] = ()
    candidates: tuple[str, ...] = ()
    select: int | None = None
    selector: LinearSelector | None = None
    frames_per_visit: int | None = None
    grid: Mapping[str, Sequence[object]] | Sequence[Mapping[str, Sequence[object]]] = field(
        default_factory=dict
    )

    def fit(self, table: Table, seed: int) -> Fitted:
        table = table.thinned(self.frames_per_visit)
        # On tables this small, checking the same settings again is much of the work.
        with config_context(skip_parameter_validation=True):
            features = self._select(table, seed)
            return self._fit(table, features, self._tune(table, features, seed), seed)

    def _select(self, table: Table, seed: int) -> tuple[str, ...]:
        chosen, best = self.features, np.inf
        folds = _split(table, SELECTION_FOLDS, seed) if self.candidates else []
        for _ in self.candidates[: self.select]:
            left = [name for name in self.candidates if name not in chosen]
            if self.selector is None:
                errors = [self._error(folds, (*chosen, name), {}, seed) for name in left]
            else:
                errors = np.sum(
                    [self.selector.errors(*fold, chosen, left) for fold in folds], axis=0
                ).tolist()
            error, name = min(zip(errors, left, strict=True))
            if self.select is None and error >= (1 - MIN_SELECTION_GAIN) * best:
                break
            chosen, best = (*chosen, name), error
        return chosen

    def _tune(self, table: Table, features: tuple[str, ...], seed: int) -> Mapping[str, object]:
        if not self.grid:
            return {}
        folds = _split(table, TUNING_FOLDS, seed)
        options: list[Mapping[str, object]] = list(ParameterGrid(self.grid))
        return min(options, key=lambda settings: self._error(folds, features, settings, seed))

    def _error(
        self,
        folds: Sequence[tuple[Table, Table]],
        features: tuple[str, ...],
        settings: Mapping[str, object],
        seed: int,
    ) -> float:
        """The squared error of values or probabilities, summed over the held-out patients."""
        total = 0.0
        for train, test in folds:
            output = self._fit(train, features, settings, seed).output(test)
            truth = test.labels[:, None] == np.array(train.classes) if train.classes else test.labels[:, None]
            total += float(test.weights @ np.square(output - truth).sum(axis=1))
        return total

    def _fit(
        self, table: Table, features: tuple[str, ...], settings: Mapping[str, object], seed: int
    ) -> Fitted:
        estimator = clone(self.estimator).set_params(**settings)
        is_pipeline = isinstance(estimator, Pipeline)
        weights = {}
        for name, step in estimator.steps if is_pipeline else [("", estimator)]:
            if has_fit_parameter(step, "sample_weight"):
                weights[f"{name}__sample_weight" if is_pipeline else "sample_weight"] = table.weights
            if hasattr(step, "random_state"):
                step.random_state = seed
            # Left alone, a calibrator would split one patient's frames between its own folds.
            if hasattr(step, "cv"):
                step.cv = table.folds(CALIBRATION_FOLDS, seed)
        estimator.fit(table.matrix(features).astype(np.float64), table.labels, **weights)
        return Fitted(estimator, features, settings)


def _split(table: Table, count: int, seed: int) -> list[tuple[Table, Table]]:
    return [(table.take(train), table.take(test)) for train, test in table.folds(count, seed)]
