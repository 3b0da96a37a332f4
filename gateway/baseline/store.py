"""A patient's baseline in the state folder."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct
from msgspec.structs import replace

from gateway.baseline.builder import BaselineBuilder
from gateway.baseline.describing import Describer, repertoire
from gateway.baseline.excerpt import Excerpt
from gateway.disk.private_files import write_private
from gateway.disk.sealed_json import DamagedError, read_sealed, write_sealed
from gateway.errors import InputError
from gateway.methods.comparison.value import Baseline

FORMAT_VERSION = 1
RECORD_ANEW = "Record a new one with `precordia baseline`."


class StoredBaseline(Struct, frozen=True):
    """A baseline, whose it is, and what it came from.

    Attributes:
        simulated: True if no real person was behind the signals.
        signal: One excerpt for each of the baseline's windows. The first release kept none.
        repertoire: What `repertoire` gave when the windows were described.
    """

    patient: str
    made: Annotated[datetime, Meta(tz=True)]
    simulated: bool
    baseline: Baseline
    signal: tuple[Excerpt, ...] = ()
    repertoire: int = 0

    @classmethod
    def of(cls, builder: BaselineBuilder, patient: str, made: datetime, simulated: bool) -> "StoredBaseline":
        return cls(patient, made, simulated, builder.build(), builder.excerpts(), repertoire())


def load_baseline(state_dir: Path, patient: str) -> StoredBaseline | None:
    path = _path(state_dir, patient)
    stored = read_sealed(path, StoredBaseline, FORMAT_VERSION, RECORD_ANEW)
    if stored and stored.patient != patient:
        raise DamagedError(f"The baseline {path} is another patient's. {RECORD_ANEW}")
    return _completed(stored) if stored and stored.signal and stored.repertoire != repertoire() else stored


def _completed(stored: StoredBaseline) -> StoredBaseline:
    """With the features and rules added since, made from its signal. What it had stays as it was."""
    describer, windows = Describer(), []
    for old, excerpt in zip(stored.baseline.windows, stored.signal, strict=True):
        new = describer.describe(excerpt.window())
        systolic = {
            rule: new.systolic.get(rule, {}) | old.systolic.get(rule, {})
            for rule in old.systolic | new.systolic
        }
        windows.append(replace(old, systolic=systolic, morphology=new.morphology | old.morphology))
    return replace(stored, baseline=replace(stored.baseline, windows=tuple(windows)), repertoire=repertoire())


def save_baseline(state_dir: Path, stored: StoredBaseline) -> None:
    """Keep the one that it replaces. At every instant a sound one of the two is in place."""
    path = _path(state_dir, stored.patient)
    try:
        try:
            if load_baseline(state_dir, stored.patient):
                write_private(Path(f"{path}.previous"), path.read_bytes())
        except DamagedError:
            # It must not push out the good one before it.
            path.replace(f"{path}.damaged")
        write_sealed(path, stored, FORMAT_VERSION)
    except OSError as error:
        raise InputError(
            f"The baseline cannot be saved as {path}: {error.strerror}. Check the disk and its owner."
        ) from None


def _path(state_dir: Path, patient: str) -> Path:
    return state_dir / f"baseline-{patient}.json"
