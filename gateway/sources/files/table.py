"""Small tables, such as cohort manifests and calibration tables, as people save them."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from gateway.disk.decoding import read_text
from gateway.errors import InputError
from gateway.sources.files import cells

# The header is looked for this far down, and the delimiter judged from as many rows.
_HEAD_ROWS = 100

_Line = tuple[int, list[str]]


@dataclass(frozen=True)
class Row:
    """One row of a table. A column that the table lacks reads as an empty cell.

    Attributes:
        line: Its line in the file, counted from 1.
        cells: Its trimmed text, by normalised column name.
        decimal_mark: What settles whether 1,234 is above a thousand; None if the table leaves that open.
    """

    path: Path
    line: int
    cells: Mapping[str, str]
    decimal_mark: str | None

    def error(self, column: str, problem: str) -> InputError:
        """An error to raise about one cell."""
        return InputError(f"{self.path}, line {self.line}, column {column}: {problem}")

    def text(self, column: str) -> str:
        if not (text := self.cells.get(column, "")):
            raise self.error(column, "the cell is empty. Fill it in.")
        return text

    def number(self, column: str) -> float:
        if (value := self.optional_number(column)) is None:
            raise self.error(column, "the cell has no value. Fill in a number.")
        return value

    def optional_number(self, column: str) -> float | None:
        """The cell's number, or None where it is empty or says NA, null or the like."""
        text = self.cells.get(column, "")
        if cells.is_missing(text):
            return None
        mark = self.decimal_mark or "."
        if cells.is_ambiguous(text) and mark not in text:
            whole, rest = re.split("[.,]", text)
            raise self.error(column, f"{text!r} is ambiguous. Write {whole}{rest} or {whole}{mark}{rest}0.")
        if (value := cells.parse_number(text, mark)) is None:
            raise self.error(column, f"{text[:40]!r} is not a number. Write a plain number, without a unit.")
        return value


@dataclass(frozen=True)
class Table:
    path: Path
    columns: tuple[str, ...]
    rows: tuple[Row, ...]


def normalise_name(name: str) -> str:
    """A column's name in lower case with underscores: `Weight (kg)` gives `weight_kg`."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).casefold()))


def read_table(path: Path, required: Sequence[str] = ()) -> Table:
    """Read a table in any common encoding, delimiter and line ending.

    Titles above the header, comments, empty rows and a row of units are passed over.

    Args:
        required: Normalised names of columns that must be there. They also tell the header from a title.

    Raises:
        InputError: The file is not a table, lacks a required column or has no rows.
    """
    text = read_text(path)
    delimiter = max(cells.DELIMITERS, key=lambda candidate: _fit(text, candidate, required))
    lines = _split(path, text, delimiter)
    if not lines:
        raise InputError(f"{path} is empty. It needs a row of column names and a row of values.")
    position = _find_header(lines, required)
    names = _column_names(path, lines[position], required)
    body = [line for line in lines[position + 1 :] if _is_data(line[1], names)]
    if len(body) > 1 and _is_units(body[0][1], [row for _, row in body[1:]]):
        del body[0]
    if not body:
        raise InputError(f"{path} has column names but no rows. Add at least one.")
    mark = cells.decimal_mark(cell for _, row in body for cell in row)
    rows = []
    for number, row in body:
        if len(row) > len(names):
            raise InputError(
                f"{path}, line {number}: {len(row)} cells under {len(names)} column names. "
                f"Put quotes around any cell that holds {delimiter!r}, or name the extra column."
            )
        padded = row + [""] * (len(names) - len(row))
        rows.append(
            Row(path, number, {name: cell for name, cell in zip(names, padded, strict=True) if name}, mark)
        )
    return Table(path, tuple(name for name in names if name), tuple(rows))


def _fit(text: str, delimiter: str, required: Sequence[str]) -> tuple[int, int]:
    """How well a delimiter splits the text: the required names that it shows, and the rows that it parts."""
    head = [line[:10_000] for line in text.split("\n", _HEAD_ROWS)[:_HEAD_ROWS] if not cells.is_comment(line)]
    rows = [cells.split_line(line, delimiter) for line in head]
    return max((_named(row, required) for row in rows), default=0), sum(len(row) > 1 for row in rows)


def _named(row: list[str], required: Sequence[str]) -> int:
    return len(set(required).intersection(map(normalise_name, row)))


def _split(path: Path, text: str, delimiter: str) -> list[_Line]:
    # A comment may hold a stray quote, which would swallow the rows after it.
    source = (line.replace('"', "") if line.startswith("# ") else line for line in io.StringIO(f"{text}\n\0"))
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    lines = []
    number = 1
    try:
        for row in reader:
            # The zero that we put after the last line lands in a cell only if its quote is still open.
            if row and row[-1].endswith("\n\0"):
                raise csv.Error
            if trimmed := cells.trim_row(row):
                lines.append((number, trimmed))
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {number}: a quote is never closed, or a cell is huge. Correct it."
        ) from error
    return lines


def _find_header(lines: list[_Line], required: Sequence[str]) -> int:
    """The first row with the most required names, or else the first that is about as full as most rows."""
    head = [row for _, row in lines[:_HEAD_ROWS]]
    filled = [0 if cells.is_comment(row[0]) else sum(map(bool, row)) for row in head]
    usual = max(Counter(filter(None, filled)).items(), key=lambda item: (item[1], item[0]), default=(0, 0))[0]
    return max(range(len(head)), key=lambda at: (_named(head[at], required), filled[at] >= usual))


def _column_names(path: Path, header: _Line, required: Sequence[str]) -> list[str]:
    number, row = header
    names = [normalise_name(cell) for cell in row]
    if missing := [name for name in required if name not in names]:
        found = ", ".join(repr(cell[:40]) for cell in row[:40])
        raise InputError(
            f"{path} has no column {', '.join(missing)}. Line {number} has {found}. Add or rename it."
        )
    for name, count in Counter(filter(None, names)).items():
        if count > 1:
            raise InputError(f"{path}, line {number}: {count} columns are named {name}. Rename all but one.")
    return names


def _is_units(first: list[str], rest: list[list[str]]) -> bool:
    """Whether a row has no first cell, and its others are words that stand above numbers."""
    filled = [at for at, cell in enumerate(first) if not cells.is_missing(cell)]
    below = [row[at] for row in rest for at in filled if at < len(row) and not cells.is_missing(row[at])]
    has_numbers = any(map(cells.is_number, first))
    return bool(below) and 0 not in filled and not has_numbers and all(map(cells.is_number, below))


def _is_data(row: list[str], names: list[str]) -> bool:
    # "#12" may well be a patient, so only a mark and a space, or a mark on a lone cell, makes a comment.
    comment = cells.is_comment(row[0]) and (len(row) == 1 or row[0].lstrip("#%/")[:1] in ("", " "))
    units = all(re.fullmatch(r"|[(\[].*[)\]]", cell) for cell in row)
    return not (comment or units or [normalise_name(cell) for cell in row] == names)
