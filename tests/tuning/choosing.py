"""Choosing constants inside folds split by person, by running the product's own code with each candidate."""

from contextlib import ExitStack
from dataclasses import dataclass
from itertools import product
from types import ModuleType
from unittest.mock import patch

FOLDS = 5


class OtherChoiceError(Exception):
    """The choice on everyone is not what the code holds."""


@dataclass(frozen=True)
class Constant:
    """A name that `module` looks up as it runs, and the values to try. A tie goes to the earlier."""

    module: ModuleType
    name: str
    values: tuple


def choose(constants, run, merit, describe, folds=FOLDS):
    """Print the cross-validated figures and the choice on everyone, and return the held-out outcomes.

    `run()` gives `{person: [outcome, ...]}`, and is called once for each combination of values, so do the
    work that they do not affect beforehand. `merit(outcomes)` is higher for better, and `describe(outcomes)`
    words the figures. Each person is scored with the values that did best on the other folds' people.
    """
    candidates = list(product(*(constant.values for constant in constants)))
    results = {values: _run_with(constants, values, run) for values in candidates}
    # Dealt in order, so that a prefix for each data set spreads every set over all the folds.
    people = sorted({person for result in results.values() for person in result})
    if len(people) < folds:
        raise ValueError(f"{len(people)} people cannot fill {folds} folds")

    def outcomes(values, among):
        return [outcome for person in among for outcome in results[values].get(person, ())]

    def best(among):
        return max(candidates, key=lambda values: merit(outcomes(values, among)))

    held_out = []
    for fold in range(folds):
        unseen = people[fold::folds]
        values = best([person for person in people if person not in unseen])
        held_out += outcomes(values, unseen)
        print(f"Fold {fold + 1} chose {_worded(constants, values)}")
    chosen = best(people)
    print(f"All {len(people)} people chose {_worded(constants, chosen)}, of {len(candidates)} candidates")
    print(f"On the people that chose: {describe(outcomes(chosen, people))}")
    print(f"Cross-validated: {describe(held_out)}", flush=True)
    held = tuple(getattr(constant.module, constant.name) for constant in constants)
    if held != chosen:
        raise OtherChoiceError(f"The code holds {_worded(constants, held)}")
    return held_out


def _run_with(constants, values, run):
    with ExitStack() as stack:
        for constant, value in zip(constants, values, strict=True):
            stack.enter_context(patch.object(constant.module, constant.name, value))
        return run()


def _worded(constants, values):
    return ", ".join(f"{constant.name} = {value}" for constant, value in zip(constants, values, strict=True))
