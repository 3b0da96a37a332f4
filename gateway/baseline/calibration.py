"""A patient's calibration in the state folder."""

from collections.abc import Sequence
from pathlib import Path

from msgspec import Struct

from gateway.disk.sealed_json import read_sealed, write_sealed
from gateway.errors import InputError
from gateway.inference.calibration import Calibration, Point
from gateway.methods import FEATURES_VERSION

FORMAT_VERSION = 1


class _Stored(Struct):
    features_version: int
    points: list[Point]


def load_calibration(state_dir: Path, patient: str) -> Calibration | None:
    path = _path(state_dir, patient)
    remedy = "Run `precordia calibrate --clear`, which sets it aside, and calibrate again."
    if (stored := read_sealed(path, _Stored, FORMAT_VERSION, remedy)) is None:
        return None
    if stored.features_version != FEATURES_VERSION:
        raise InputError(f"{path} holds features of another version than this gateway's. {remedy}")
    return Calibration(stored.points) if stored.points else None


def save_calibration(state_dir: Path, patient: str, points: Sequence[Point]) -> None:
    path = _path(state_dir, patient)
    try:
        write_sealed(path, _Stored(FEATURES_VERSION, list(points)), FORMAT_VERSION)
    except OSError as error:
        raise _unwritable(path, error) from None


def set_aside(state_dir: Path, patient: str) -> Path | None:
    """Take the calibration out of use, and say where it is kept. None if there was none."""
    path = _path(state_dir, patient)
    try:
        return path.replace(path.with_name(f"{path.name}.previous"))
    except FileNotFoundError:
        return None
    except OSError as error:
        raise _unwritable(path, error) from None


def _path(state_dir: Path, patient: str) -> Path:
    return state_dir / f"calibration-{patient}.json"


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path} cannot be written: {error.strerror}. Check the disk and the folder's owner.")
