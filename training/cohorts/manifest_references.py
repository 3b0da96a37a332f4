"""A manifest's reference values: those in a row's own cells, and those in the series that it names."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from gateway.errors import InputError
from gateway.sources.files import cells
from gateway.sources.files.table import Row, read_table
from training.cohorts.references import REFERENCES, Reference
from training.cohorts.series import Readings

_VARYING = tuple(reference for reference in REFERENCES if not reference.classes)


def read_cells(row: Row) -> dict[str, float | str]:
    values = {one.column: _class(row, one) if one.classes else _number(row, one) for one in REFERENCES}
    return {column: value for column, value in values.items() if value is not None}


def read_series(path: Path, start_s: float) -> dict[str, Readings]:
    """The file's times count from the recording's start, and those returned from `start_s`."""
    rows = read_table(path, ("time_s",)).rows
    for before, row in pairwise(rows):
        if row.number("time_s") <= before.number("time_s"):
            raise row.error("time_s", f"this is not later than line {before.line}. Sort the rows by time.")
    series = {}
    for reference in _VARYING:
        values = ((row.number("time_s") - start_s, _number(row, reference)) for row in rows)
        if known := [(time_s, value) for time_s, value in values if value is not None]:
            series[reference.column] = Readings(*np.array(known).T)
    if not series:
        columns = ", ".join(reference.column for reference in _VARYING)
        raise InputError(f"{path} has no reference values. Fill in a column of: {columns}.")
    return series


def _number(row: Row, reference: Reference) -> float | None:
    column, (low, high) = reference.column, reference.limits
    value = row.optional_number(column)
    if value is not None and not low <= value <= high:
        raise row.error(
            column, f"{value:g} is not from {low:g} to {high:g} {reference.unit}. Check its unit."
        )
    return value


def _class(row: Row, reference: Reference) -> str | None:
    text = row.cells.get(reference.column, "")
    if cells.is_missing(text):
        return None
    classes = {label.casefold(): label for label in reference.classes}
    if text.casefold() not in classes:
        choices = " or ".join(reference.classes)
        raise row.error(reference.column, f"{text[:40]!r} is not {choices}. Correct it, or leave it empty.")
    return classes[text.casefold()]
