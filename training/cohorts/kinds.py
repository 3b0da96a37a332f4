"""From what a user names on the command line to a cohort."""

from pathlib import Path
from typing import Protocol

from gateway.errors import InputError
from training.cohorts import manifest, oxygen_uptake, rhythms, scg_rhc, simulated, valve_patients
from training.cohorts.cohort import Cohort


class Kind(Protocol):
    """What a cohort's module has."""

    DESCRIPTION: str

    def recognises(self, source: Path) -> bool: ...

    def read(self, source: Path) -> Cohort: ...


KINDS: tuple[Kind, ...] = (manifest, scg_rhc, valve_patients, oxygen_uptake, rhythms, simulated)


def open_cohort(source: Path) -> Cohort:
    for kind in KINDS:
        if kind.recognises(source):
            return kind.read(source)
    problem = "is not a cohort" if source.exists() else "does not exist"
    raise InputError(f"{source} {problem}. Give one of: {'; '.join(kind.DESCRIPTION for kind in KINDS)}.")
