"""A linear SVR with a squared loss, solved for every candidate feature at once.

Forward selection tries over 1,000 tiny fits, and scikit-learn's checks around each take far longer than
the fit. A test holds this to its `LinearSVR`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from training.table import Table

# Newton's method is exact once it knows which rows lie within epsilon, which takes a few steps.
_MAX_STEPS = 20


@dataclass(frozen=True)
class LinearSelector:
    """`c` and `epsilon` are scikit-learn's, and as there the intercept is penalised too."""

    c: float
    epsilon: float

    def errors(
        self, train: Table, test: Table, chosen: Sequence[str], candidates: Sequence[str]
    ) -> NDArray[np.float64]:
        """With each candidate beside those chosen: the squared error, summed over the test's patients."""
        names = [*chosen, *candidates]
        known, unseen = (table.matrix(names).astype(np.float64) for table in (train, test))
        mean, spread = known.mean(axis=0), known.std(axis=0)
        spread[spread == 0] = 1
        known, unseen = (_designs((rows - mean) / spread, len(chosen)) for rows in (known, unseen))
        answers = (unseen @ self._solve(known, train))[..., 0]
        return np.asarray(np.square(answers - test.labels) @ test.weights)

    def _solve(self, designs: NDArray[np.float64], table: Table) -> NDArray[np.float64]:
        # Which side of the tube each row lies on, or 0 inside it. At first every answer is zero.
        sides = np.broadcast_to(self._sides(table.labels), designs.shape[:2])
        for _ in range(_MAX_STEPS):
            weighted = (designs * (2 * self.c * table.weights * np.abs(sides))[..., None]).swapaxes(1, 2)
            targets = (table.labels - self.epsilon * sides)[..., None]
            slopes = np.linalg.solve(weighted @ designs + np.eye(designs.shape[2]), weighted @ targets)
            before, sides = sides, self._sides(table.labels - (designs @ slopes)[..., 0])
            if np.array_equal(before, sides):
                break
        return np.asarray(slopes, dtype=np.float64)

    def _sides(self, residuals: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(np.sign(residuals) * (np.abs(residuals) > self.epsilon))


def _designs(rows: NDArray[np.float64], chosen: int) -> NDArray[np.float64]:
    """As (candidate, row, column): a one, the chosen features, and that candidate."""
    shared, candidates = np.c_[np.ones(len(rows)), rows[:, :chosen]], rows[:, chosen:].T[..., None]
    return np.concatenate([np.broadcast_to(shared, (len(candidates), *shared.shape)), candidates], axis=2)
