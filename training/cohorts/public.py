"""Where the public data behind the shipped real-data models is kept."""

import os
from pathlib import Path

from gateway.errors import InputError

_FOLDERS = {"sv_ridge": "valve-patients", "vo2_activity_forest": "oxygen-uptake", "rhythm_forest": "rhythms"}
_DEFAULT_DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def locate(model: str) -> Path:
    if model not in _FOLDERS:
        raise InputError(
            f"No cohort was given, which will do only for {', '.join(_FOLDERS)}. "
            "Give a manifest, a data set's folder or the word simulated (see docs/training.md)."
        )
    folder = Path(os.environ.get("PRECORDIA_DATA") or _DEFAULT_DATA) / _FOLDERS[model]
    if not folder.is_dir():
        raise InputError(
            f"No cohort was given, and the data for {model} is not in {folder}. Set PRECORDIA_DATA to the "
            f"folder that holds {folder.name}, or give a manifest of your own (see docs/training.md)."
        )
    return folder
