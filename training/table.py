"""Rows of features with their labels. The only ways to split them keep each patient on one side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gateway.errors import InputError
from gateway.inference.model import feature_rows
from training.cohorts.cohort import Source

# A 90 % interval needs the errors of nine other patients.
MIN_PATIENTS = 10
# With fewer, a fold within a fold can be left with nobody of that class.
MIN_PATIENTS_A_CLASS = 5

Indices = NDArray[np.intp]


class TooLittleDataError(InputError):
    """The cohort cannot support one model. It may still support another."""


@dataclass(frozen=True, eq=False)
class Table:
    """One row a frame. A feature that is not known for a row is NaN.

    Attributes:
        labels: Floats, or strings for a classifier.
        visits: The number of the cohort's visit that each row came from.
        sources: Each row's `Source`. None if all were measured.
    """

    features: Mapping[str, NDArray[np.float64]]
    labels: NDArray[Any]
    patients: NDArray[np.str_]
    visits: NDArray[np.int64]
    sources: NDArray[np.str_] | None = None

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def classes(self) -> tuple[str, ...]:
        """Sorted, as scikit-learn has them. Empty when the labels are numbers."""
        return tuple(np.unique(self.labels).tolist()) if self.labels.dtype.kind == "U" else ()

    @cached_property
    def patient_numbers(self) -> Indices:
        """Each row's patient, numbered from 0."""
        return np.unique(self.patients, return_inverse=True)[1]

    @cached_property
    def patient_count(self) -> int:
        return len(np.unique(self.patients))

    @cached_property
    def weights(self) -> NDArray[np.float64]:
        """Count each patient once, however long their recording, and each class equally."""
        weights = 1 / np.bincount(self.patient_numbers)[self.patient_numbers]
        for label in self.classes:
            rows = self.labels == label
            weights[rows] *= self.patient_count / len(self.classes) / weights[rows].sum()
        return weights

    def matrix(self, names: Sequence[str]) -> NDArray[np.float32]:
        """The features exactly as the gateway would hand them to a model."""
        return feature_rows(self.features, names)

    def take(self, rows: Indices | NDArray[np.bool_]) -> Self:
        features = {name: column[rows] for name, column in self.features.items()}
        sources = None if self.sources is None else self.sources[rows]
        return type(self)(features, self.labels[rows], self.patients[rows], self.visits[rows], sources)

    def is_from(self, source: Source) -> NDArray[np.bool_]:
        return np.full(len(self), source == "measured") if self.sources is None else self.sources == source

    def measured(self) -> Self:
        """The only rows that may be scored, and the only ones that a baseline is fitted on."""
        rows = self.is_from("measured")
        return self if rows.all() else self.take(rows)

    def varies(self, values: NDArray[Any]) -> NDArray[np.bool_]:
        """Mark the rows of the patients whose values are not all the same."""
        first_rows = np.unique(self.patient_numbers, return_index=True)[1]
        differs = values != values[first_rows][self.patient_numbers]
        return np.isin(self.patient_numbers, self.patient_numbers[differs])

    def centred(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """Each row's value, less its patient's mean."""
        means = np.bincount(self.patient_numbers, values) / np.bincount(self.patient_numbers)
        return np.where(self.varies(values), values - means[self.patient_numbers], 0.0)

    def thinned(self, per_visit: int | None) -> Self:
        """At most so many rows of each visit, evenly spread. Neighbours share most of their beats."""
        if per_visit is None:
            return self
        visits = (np.flatnonzero(self.visits == visit) for visit in np.unique(self.visits))
        parts = (part for rows in visits for part in np.array_split(rows, min(per_visit, len(rows))))
        return self.take(np.array([part[len(part) // 2] for part in parts], dtype=np.intp))

    def knows(self, name: str) -> bool:
        return name in self.features and bool(np.isfinite(self.features[name]).any())

    def complete(self, names: Sequence[str]) -> Self:
        """The rows that have all of these features."""
        if not all(name in self.features for name in names):
            return self.take(np.zeros(len(self), dtype=bool))
        return self.take(np.flatnonzero(np.isfinite(self.matrix(names)).all(axis=1)))

    def folds(self, count: int | None, seed: int) -> list[tuple[Indices, Indices]]:
        """Training and test rows for each fold. A count of None leaves one patient out at a time."""
        count = min(count or self.patient_count, self.patient_count)
        order = np.random.default_rng(seed).permutation(self.patient_count)
        if self.classes:
            # Dealing the patients out class by class gives each fold its share of a rare one.
            first_rows = np.unique(self.patient_numbers, return_index=True)[1]
            order = order[np.argsort(self.labels[first_rows][order], kind="stable")]
        fold_of_row = (np.argsort(order) % count)[self.patient_numbers]
        return [(np.flatnonzero(fold_of_row != k), np.flatnonzero(fold_of_row == k)) for k in range(count)]

    def require_enough(self) -> None:
        """Refuse a cohort on which a model could be fitted but not judged."""
        if self.patient_count < MIN_PATIENTS:
            raise TooLittleDataError(
                f"Only {self.patient_count} patients have both a reference value and usable signals, and "
                f"validation needs at least {MIN_PATIENTS}. Add patients: more of the same ones cannot help."
            )
        if len(np.unique(self.labels)) < 2:
            raise TooLittleDataError(
                f"Every reference value is {self.labels[0]}. Check that column of the cohort."
            )
        for label in self.classes:
            count = len(np.unique(self.patients[self.labels == label]))
            if count < MIN_PATIENTS_A_CLASS:
                raise TooLittleDataError(
                    f"Only {count} patients are of class {label}, and validation needs at least "
                    f"{MIN_PATIENTS_A_CLASS} of each. Add patients of that class."
                )
