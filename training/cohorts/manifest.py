"""A cohort of the user's own: a CSV with one row a reference measurement. See docs/training.md."""

import difflib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path

from gateway.errors import InputError
from gateway.patient import Demographics
from gateway.sources.files import ReadOptions, cells
from gateway.sources.files.table import Row, Table, read_table
from training.cohorts.cohort import Cohort, Value, Visit
from training.cohorts.manifest_references import read_cells, read_series
from training.cohorts.references import CHANGES, LABELS, REFERENCES, STAGE, STROKE_VOLUME, VO2
from training.cohorts.stretch import Excerpt, FileStretch

DESCRIPTION = "a manifest (a CSV file with the columns patient and recording)"

_REQUIRED = ("patient", "recording")
_DEMOGRAPHICS = tuple(field.name for field in fields(Demographics))
_REFERENCES = tuple(reference.column for reference in REFERENCES)
_PREFIXES = ("", "baseline_")
_TIMES = tuple(prefix + name for prefix in _PREFIXES for name in ("start_s", "end_s"))
_WITH_UNITS = (*_TIMES, "rate_hz", *_DEMOGRAPHICS, *_REFERENCES)
_READING = ("ecg", "scg", "ecg_unit", "scg_unit", "time_unit", "companion")
_COLUMNS = (*_REQUIRED, *_WITH_UNITS, *_READING, "baseline", "series")
# What people call a reference, where that is too unlike our name to be found by spelling.
_SHORT_NAMES = {"vo2": VO2.column, "stage": STAGE.column, "sv": STROKE_VOLUME.column}
# People round a recording's length up to the second.
_END_SLACK_S = 1.0
# The gateway's own bounds on a baseline.
_SHORTEST_HALF_S = 20
_LONGEST_BASELINE_S = 600


def recognises(source: Path) -> bool:
    return source.is_file()


def read(source: Path) -> Cohort:
    table = read_table(source, _REQUIRED)
    _check_columns(table)
    _check_patients(table)
    visits = tuple(_visit(row) for row in table.rows)
    labels = [label.column for label in LABELS]
    if not any(label in visit.references for visit in visits for label in labels):
        raise InputError(f"{source} has no reference values. Fill in a column of: {', '.join(labels)}.")
    visits += tuple(_unchanged_pairs(table.rows, visits))
    return Cohort(visits, f"The site's own cohort, from {source.name}.")


def _check_columns(table: Table) -> None:
    """Columns of the user's own are welcome, but a misspelt one of ours must not be ignored in silence."""
    absent = [column for column in _COLUMNS if column not in table.columns]
    for column in (column for column in table.columns if column not in _COLUMNS):
        stems = (column, column.rpartition("_")[0])
        meant = [name for name in absent if name in _WITH_UNITS and name.rpartition("_")[0] in stems]
        meant += [name for short, name in _SHORT_NAMES.items() if short in stems and name in absent]
        if meant := meant or difflib.get_close_matches(column, absent, cutoff=0.85):
            raise InputError(
                f"{table.path}, column {column}: did you mean {meant[0]}? "
                "Rename it so, with values in that unit, or give it a name less like it."
            )


def _check_patients(table: Table) -> None:
    """One person under two names would stand on both sides of a split, and flatter every figure."""
    by_spelling: dict[str, Row] = {}
    by_file: dict[Path, Row] = {}
    for row in table.rows:
        patient = row.text("patient")
        first = by_spelling.setdefault(patient.casefold(), row)
        if first.text("patient") != patient:
            raise row.error("patient", f"line {first.line} has {first.text('patient')!r}. Spell both alike.")
        for column in ("recording", "baseline") if _is_given(row, "baseline") else ("recording",):
            first = by_file.setdefault(_stem(row, column), row)
            if first.text("patient") != patient:
                raise row.error(
                    column, f"line {first.line} gives it to {first.text('patient')!r}. Correct one of them."
                )


def _visit(row: Row) -> Visit:
    demographics, recording = _demographics(row), _stretch(row, "recording")
    references: dict[str, Value] = dict(read_cells(row))
    if _is_given(row, "series"):
        try:
            series = read_series(_path(row, "series"), recording.start_s)
        except InputError as error:
            raise row.error("series", str(error)) from error
        if twice := sorted(references.keys() & series.keys()):
            raise row.error(twice[0], "the row's series gives this too. Keep one of them.")
        references |= series
    origin = f"{row.path.name}, line {row.line}"
    return Visit(row.text("patient"), origin, recording, references, demographics, _baseline(row, references))


def _baseline(row: Row, references: Mapping[str, Value]) -> FileStretch | None:
    changes = [change.column for change in CHANGES if change.column in references]
    if not changes:
        return None
    if not _is_given(row, "baseline"):
        raise row.error("baseline", f"{changes[0]} is a change. Name the recording that it is counted from.")
    baseline = _stretch(row, "baseline", prefix="baseline_")
    spans = [(row.optional_number(f"{p}start_s") or 0, row.optional_number(f"{p}end_s")) for p in _PREFIXES]
    overlap = max(start_s for start_s, _ in spans) < min(end_s or math.inf for _, end_s in spans)
    if overlap and _stem(row, "baseline") == _stem(row, "recording"):
        raise row.error(
            "baseline", "it overlaps the row's own stretch. Part them with baseline_end_s, start_s."
        )
    return baseline


def _unchanged_pairs(rows: Sequence[Row], visits: Sequence[Visit]) -> Iterator[Visit]:
    """Each baseline's second half against its first, since even an unchanged patient's beats differ."""
    seen = set()
    for row, visit in zip(rows, visits, strict=True):
        if not isinstance(whole := visit.baseline, FileStretch):
            continue
        half_s = min(whole.duration_s or 0, _LONGEST_BASELINE_S) / 2
        key = (_stem(row, "baseline"), whole.start_s)
        zeros = {c.column: 0.0 for c in CHANGES if c.column in visit.references and (key, c) not in seen}
        if zeros and half_s >= _SHORTEST_HALF_S:
            seen |= {(key, change) for change in CHANGES if change.column in zeros}
            yield replace(
                visit,
                origin=f"{visit.origin}, the halves of its baseline",
                recording=Excerpt(whole, half_s, 2 * half_s),
                references=zeros,
                baseline=Excerpt(whole, 0, half_s),
                source="unchanged",
            )


def _demographics(row: Row) -> Demographics:
    values = {column: row.optional_number(column) for column in _DEMOGRAPHICS}
    for column, value in values.items():
        try:
            Demographics(**{column: value})
        except InputError as error:
            raise row.error(column, str(error)) from error
    return Demographics(**values)


def _stretch(row: Row, column: str, prefix: str = "") -> FileStretch:
    start, end = f"{prefix}start_s", f"{prefix}end_s"
    start_s, end_s = row.optional_number(start) or 0.0, row.optional_number(end)
    if start_s < 0:
        raise row.error(start, f"{start_s:g} is negative. Count seconds from the recording's start.")
    if end_s is not None and end_s <= start_s:
        raise row.error(end, f"{end_s:g} is not after {start}. Count seconds from the recording's start.")
    path, options = _path(row, column), _read_options(row)
    if options.companion and path != _path(row, "recording"):
        raise row.error(column, "with a companion, the baseline must be a stretch of the same recording.")
    try:
        stretch = FileStretch(path, options, start_s, end_s)
    except InputError as error:
        raise row.error(column, str(error)) from error
    length_s = stretch.file_duration_s
    for name, time_s in ((start, start_s), (end, (end_s or 0.0) - _END_SLACK_S)):
        if length_s is not None and time_s >= length_s:
            raise row.error(name, f"the recording ends at {length_s:.1f} s. Give a time within it.")
    return stretch


def _is_given(row: Row, column: str) -> bool:
    return not cells.is_missing(row.cells.get(column, ""))


def _stem(row: Row, column: str) -> Path:
    """A file without its suffix, because a WFDB record goes by its header's name or its signal file's."""
    return _path(row, column).with_suffix("")


def _read_options(row: Row) -> ReadOptions:
    given = {column: text for column, text in row.cells.items() if text}
    return ReadOptions(
        ecg=given.get("ecg"),
        scg=tuple(name.strip() for name in given["scg"].split(",")) if "scg" in given else None,
        rate_hz=row.optional_number("rate_hz"),
        ecg_unit=given.get("ecg_unit"),
        scg_unit=given.get("scg_unit"),
        time_unit=given.get("time_unit"),
        companion=_path(row, "companion") if "companion" in given else None,
    )


def _path(row: Row, column: str) -> Path:
    """A path from the manifest's folder, which may have been written on Windows."""
    try:
        path = (row.path.parent / Path(row.text(column).replace("\\", "/")).expanduser()).resolve()
    except (OSError, RuntimeError, ValueError) as error:
        raise row.error(column, f"this is not a usable path ({error}). Correct it.") from error
    if not path.name:
        raise row.error(column, "this is a folder. Give the path of a file.")
    return path
