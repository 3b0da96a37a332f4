"""Reference stroke volumes, from a table or from the command line."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from gateway.errors import InputError
from gateway.messages.orders import REFERENCE_ML
from gateway.sources.files.table import Row, read_table

_VOLUME = "stroke_volume_ml"
_DATE_AND_TIME = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T ]+(\d\d?)(:.+)")


@dataclass(frozen=True)
class Reference:
    """`time_s` is from a recording's start, or since 1970. `origin` says where the user wrote it."""

    stroke_volume_ml: float
    time_s: float
    origin: str

    def __post_init__(self) -> None:
        check_volume(self.stroke_volume_ml, self.origin)


def check_volume(stroke_volume_ml: float, origin: str) -> None:
    low, high = REFERENCE_ML
    if not low <= stroke_volume_ml <= high:
        raise InputError(
            f"{origin}: {stroke_volume_ml:g} mL is not a stroke volume from {low} to {high}. Check its unit."
        )


def read_references(path: Path, *, in_recording: bool) -> list[Reference]:
    """Times are in the column time_s for a recording, and in time, by the clock, for a running gateway."""
    rows = read_table(path, required=("time_s" if in_recording else "time", _VOLUME)).rows
    return [
        Reference(
            row.number(_VOLUME),
            row.number("time_s") if in_recording else _clock_time_s(row),
            f"{path}, line {row.line}",
        )
        for row in rows
    ]


def _clock_time_s(row: Row) -> float:
    """A time without a zone is this machine's. The year must come first, or day and month are a guess."""
    text = row.text("time")
    try:
        if match := _DATE_AND_TIME.fullmatch(text):
            year, month, day, hour, rest = match.groups()
            return datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{hour:0>2}{rest}").timestamp()
    except ValueError:
        pass
    raise row.error("time", f"{text[:40]!r} is not a date and time. Write it like 2026-03-01 14:05.")
