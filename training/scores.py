"""How good a model's answers for unseen patients were. Every figure counts each patient once."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.stats import permutation_test
from scipy.stats import t as student
from sklearn.metrics import roc_auc_score

from training.table import Table

COVERAGE = 0.9
# Bland and Altman's limits hold 95 % of normal errors.
AGREEMENT_SD = 1.96
# "Clearly" is both: more than chance would give (the one-sided half of the usual 5 %), and enough to matter.
MAX_P_VALUE = 0.025
MIN_GAIN = 0.05


@dataclass(frozen=True, eq=False)
class Outcome:
    """Answers beside the truth. `output` has a column of values, or each class's share of the votes."""

    table: Table
    output: NDArray[np.float64]

    @classmethod
    def of(cls, table: Table, output: NDArray[np.float64]) -> Self:
        """Score what a user is shown: a regressor's every frame, a classifier's majority over a visit."""
        if not table.classes:
            return cls(table, output)
        _, first_rows, visit = np.unique(table.visits, return_index=True, return_inverse=True)
        votes = np.zeros((len(first_rows), output.shape[1]))
        np.add.at(votes, (visit, output.argmax(axis=1)), 1)
        return cls(table.take(first_rows), votes / votes.sum(axis=1, keepdims=True))

    @property
    def answers(self) -> NDArray[Any]:
        classes = self.table.classes
        return np.take(classes, self.output.argmax(axis=1)) if classes else self.output[:, 0]

    @property
    def errors(self) -> NDArray[np.float64]:
        """The answer less the reference, or for a classifier 1 where it was wrong."""
        if self.table.classes:
            return np.asarray(self.answers != self.table.labels, dtype=np.float64)
        return np.asarray(self.answers - self.table.labels, dtype=np.float64)

    @property
    def patient_losses(self) -> NDArray[np.float64]:
        losses = np.bincount(self.table.patient_numbers, self.table.weights * self.errors**2)
        return losses.astype(np.float64)

    @property
    def error(self) -> float:
        """The RMSE, or one less the balanced accuracy."""
        loss = float(self.patient_losses.mean())
        return loss if self.table.classes else loss**0.5

    @property
    def metrics(self) -> dict[str, float]:
        return _class_metrics(self) if self.table.classes else _value_metrics(self)

    def mean(self, values: NDArray[Any]) -> float:
        return float(np.average(values, weights=self.table.weights))

    def half_width(self, coverage: float = COVERAGE) -> float:
        """The error that a new patient's value stays within, with this probability.

        It is the wider of two bounds, each of which widens as patients get fewer. The conformal quantile
        assumes no shape, but in a small cohort it rests on the worst three or four patients, and so is
        often far too narrow. Student's prediction bound rests on them all.
        """
        count = self.table.patient_count
        conformal = _quantile(np.abs(self.errors), min(1.0, coverage * (count + 1) / count), self.table)
        normal = student.ppf((1 + coverage) / 2, max(count - 1, 1)) * self.error * (1 + 1 / count) ** 0.5
        return max(conformal, float(normal))

    def correlation(self, values: NDArray[Any]) -> float:
        """Pearson's, of some value of each row with its reference."""
        ours, theirs = (column - self.mean(column) for column in (values, self.table.labels))
        spread = (self.mean(ours**2) * self.mean(theirs**2)) ** 0.5
        return self.mean(ours * theirs) / spread if spread and np.ptp(values) else np.nan

    def within_patients(self) -> Self:
        """Answers and references, each less the patient's own mean, for those whose reference changed."""
        changed = self.take(self.table.varies(self.table.labels))
        table = changed.table
        return type(self)(
            replace(table, labels=table.centred(table.labels)), table.centred(changed.answers)[:, None]
        )

    def take(self, rows: NDArray[np.bool_]) -> Self:
        return type(self)(self.table.take(rows), self.output[rows])

    def covered(self, half_width: float | NDArray[np.float64]) -> float:
        return self.mean(np.abs(self.errors) <= half_width)


@dataclass(frozen=True)
class Comparison:
    """A model against one baseline. `gain` is the share of the baseline's error that the model removes."""

    baseline: Outcome
    gain: float
    p_value: float

    @property
    def clearly_better(self) -> bool:
        return self.gain >= MIN_GAIN and self.p_value <= MAX_P_VALUE


def compare(model: Outcome, baseline: Outcome, seed: int) -> Comparison:
    """Test by swapping the two losses of random patients. Windows of one patient are not more evidence."""
    test = permutation_test(
        (baseline.patient_losses - model.patient_losses,),
        np.mean,
        permutation_type="samples",
        alternative="greater",
        random_state=np.random.default_rng(seed),
    )
    gain = 1 - model.error / baseline.error if baseline.error else 0.0
    return Comparison(baseline, gain, float(test.pvalue))


def _quantile(values: NDArray[np.float64], level: float, table: Table) -> float:
    return float(np.quantile(values, level, weights=table.weights, method="inverted_cdf"))


def _value_metrics(outcome: Outcome) -> dict[str, float]:
    errors, labels = outcome.errors, outcome.table.labels
    bias = outcome.mean(errors)
    spread = AGREEMENT_SD * outcome.mean((errors - bias) ** 2) ** 0.5
    variance = outcome.mean((labels - outcome.mean(labels)) ** 2)
    within = outcome.within_patients()
    return {
        "rmse": outcome.error,
        "mean_patient_rmse": float(np.sqrt(outcome.patient_losses).mean()),
        "r": outcome.correlation(outcome.answers),
        **({"r_within": within.correlation(within.answers)} if len(within.table) else {}),
        "r2": 1 - outcome.error**2 / variance if variance else np.nan,
        "median_absolute_error": _quantile(np.abs(errors), 0.5, outcome.table),
        "bias": bias,
        "agreement_low": bias - spread,
        "agreement_high": bias + spread,
    }


def _class_metrics(outcome: Outcome) -> dict[str, float]:
    table = outcome.table
    areas = [
        roc_auc_score(table.labels == label, shares, sample_weight=table.weights)
        for label, shares in zip(table.classes, outcome.output.T, strict=True)
    ]
    per_patient = 1 / np.bincount(table.patient_numbers)[table.patient_numbers]
    return {
        "balanced_accuracy": 1 - outcome.error,
        "accuracy": 1 - float(np.average(outcome.errors, weights=per_patient)),
        "auc": float(np.mean(areas)),
    }
