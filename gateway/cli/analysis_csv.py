"""An analysis as CSV: a row for each estimate of each window."""

import csv
from typing import TextIO

from gateway.analysis.summary import ROW_FIELDS, Analysis


def write_csv(analysis: Analysis, file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(ROW_FIELDS)
    writer.writerows(map(_cell, row.values()) for row in analysis.rows())


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    # A class's name comes from a model's card, and a spreadsheet would run one that starts like a formula.
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) else value
