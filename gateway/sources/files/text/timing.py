"""When each row of a text file was sampled: by its time column, a sample counter or a stated rate."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gateway.errors import InputError
from gateway.samples import NS_PER_S
from gateway.sources.files import cells, limits
from gateway.sources.files.channels import words
from gateway.sources.files.options import ReadOptions
from gateway.sources.files.text.clock import measure_period_s
from gateway.sources.files.text.layout import Heading, Layout
from gateway.sources.files.text.rows import Column, Rows
from gateway.sources.files.text.stamps import find_clock_format, is_clock_text, parse_moment
from gateway.sources.files.units import ns_per

_TIME_NAME = re.compile(r"\b(t|ts|time\w*|\w*stamp|datetime|elapsed|epoch|zeit|temps|tiempo|tempo|tijd)\b")
_STATED_RATE = re.compile(
    r"\b(?:sampl\w*[ _]?(?:rate|freq\w*)|fs)(?:[ _]*[(\[]?hz[)\]]?)?[\s\"':=,;]+"
    r"(?P<number>\d+(?:[.,]\d+)?) ?(?P<kilo>k(?=hz))?(?!\d|[.,]\d| ?ms)",
    re.IGNORECASE,
)
# Units of time are a thousand apart, so just one of them puts a rate in a range of a thousand to one.
_LIKELY_RATES_HZ = (20, 20_000)
# Jitter can swap neighbouring stamps, but not by this much.
_MAX_STEP_BACK_S = 1.0
# A clock in this range counts from 1970: it is between the years 2001 and 2096.
_UNIX_TIMES_S = (1e9, 4e9)
_WAYS_OUT = "give the sampling rate with --rate HZ"


@dataclass(frozen=True)
class Timing:
    """A row's time is (its value in `column` − `zero`) × `unit_s`. Without a column, the value is its number.

    Attributes:
        cycle: The value at which the column starts again from zero, if it does.
        is_clock: The column is a clock, which another file could share, and not a count of samples.
    """

    column: Column | None
    unit_s: float
    zero: float = 0.0
    cycle: int | None = None
    is_clock: bool = False

    def stamp(self, path: Path, batches: Iterator[Rows]) -> Iterator[tuple[Rows, NDArray[np.float64]]]:
        """Give each batch with its rows' times in seconds, NaN where a row has none."""
        count, previous = 0, self.zero
        for rows in batches:
            if self.column is None:
                values = np.arange(count, count := count + len(rows.lines), dtype=np.float64)
            else:
                values = self.column.read(path, rows)
            known = np.flatnonzero(~np.isnan(values))
            values[known] = self._unwrap(values[known], previous)
            back = np.diff(values[known], prepend=previous) * self.unit_s < -_MAX_STEP_BACK_S
            if back.any():
                raise InputError(
                    f"{path}, line {rows.lines[known[back][0]]}: the time goes backwards. "
                    f"Sort the rows or split the file there, or to ignore the times, {_WAYS_OUT}."
                )
            previous = values[known[-1]] if known.size else previous
            limits.check_duration(str(path), (previous - self.zero) * self.unit_s)
            yield rows, (values - self.zero) * self.unit_s

    def _unwrap(self, values: NDArray[np.float64], previous: float) -> NDArray[np.float64]:
        if self.cycle is None:
            return values
        steps = np.diff(values, prepend=previous)
        # A counter only rises, whereas a clock may jitter backwards.
        turns = np.rint(steps / self.cycle) if self.is_clock else np.floor(steps / self.cycle)
        # The first step is from a value that is already unwrapped, so it brings in all the earlier turns.
        return values - self.cycle * np.cumsum(np.minimum(turns, 0), dtype=np.float64)


def find_timing(
    path: Path, layout: Layout, columns: Sequence[Column], head: Rows, tail: Rows, options: ReadOptions
) -> tuple[Timing, list[str]]:
    """How to time the rows, and what that assumes.

    Raises:
        InputError: Neither the file nor the options give the sampling rate.
    """
    if options.rate_hz is not None:
        limits.check_rate("--rate", options.rate_hz)
        return Timing(None, 1 / options.rate_hz), []
    if column := _find_time_column(layout, columns, head):
        return _time_by_column(path, layout.headings[column.position], column, head, tail, options)
    for line in layout.preamble:
        if match := _STATED_RATE.search(line[:1000]):
            rate_hz = _stated_rate_hz(path, match)
            return Timing(None, 1 / rate_hz), [
                f"Taking the sampling rate, {rate_hz:g} Hz, from {match[0].strip()!r}."
            ]
    raise InputError(
        f"{path} has no time column and states no sampling rate. Add a column time_s, or {_WAYS_OUT}."
    )


def find_start(timing: Timing, columns: Sequence[Column], head: Rows) -> datetime | None:
    """When the first row was sampled. A sensor's own clock times the rows well, but is seldom set."""
    for column in columns:
        if moment := parse_moment(next(_filled(head, column), "")):
            return moment
    zero_s, clock = timing.zero * timing.unit_s, timing.column if timing.is_clock else None
    if clock is None or clock.clock_format or "sensor" in words(clock.name):
        return None
    return datetime.fromtimestamp(zero_s, UTC) if _UNIX_TIMES_S[0] <= zero_s < _UNIX_TIMES_S[1] else None


def _stated_rate_hz(path: Path, match: re.Match[str]) -> float:
    if cells.is_ambiguous(match["number"]) and not match["kilo"]:
        raise InputError(f"{path} states an ambiguous rate, {match['number']!r}. Please {_WAYS_OUT}.")
    rate_hz = float(match["number"].replace(",", ".")) * (1000 if match["kilo"] else 1)
    limits.check_rate(str(path), rate_hz)
    return rate_hz


def _filled(rows: Rows, column: Column) -> Iterator[str]:
    trimmed = (cells.trim(cell).strip("'") for cell in rows.column(column.position))
    return (cell for cell in trimmed if not cells.is_missing(cell))


def _stated_unit_ns(heading: Heading) -> int | None:
    return next(filter(None, map(ns_per, [heading.unit, *words(heading.name).split()])), None)


def _find_time_column(layout: Layout, columns: Sequence[Column], head: Rows) -> Column | None:
    """The best clock: a readable one, then the sensor's own, then one of numbers, then one with a unit."""
    ranked = []
    for column, heading in zip(columns, layout.headings, strict=True):
        first, name = next(_filled(head, column), ""), words(heading.name)
        has_unit = _stated_unit_ns(heading) is not None
        is_named = _TIME_NAME.search(name) or ns_per(name) or (has_unit and column.position == 0)
        is_number, is_clock = cells.is_number(first), is_clock_text(first)
        if first and (is_named or is_clock):
            ranked.append(((is_number or is_clock, "sensor" in name, is_number, has_unit), column))
    return max(ranked, key=lambda item: item[0])[1] if ranked else None


def _time_by_column(
    path: Path, heading: Heading, column: Column, head: Rows, tail: Rows, options: ReadOptions
) -> tuple[Timing, list[str]]:
    first = next(_filled(head, column))
    if is_clock_text(first):
        clock_format = find_clock_format(first, [first, *_filled(tail, column)][-1])
        zero = clock_format.parse_s(first) if clock_format else None
        if clock_format is None or zero is None:
            raise InputError(
                f"{path}: the date in {first!r} is in no known form. Write it as 2024-12-31, or {_WAYS_OUT}."
            )
        return Timing(
            replace(column, clock_format=clock_format), 1.0, zero, clock_format.cycle_s, is_clock=True
        ), []
    values = column.read(path, head)
    values = values[~np.isnan(values)]
    if not values.size:
        raise InputError(f"{path}: the time column {column.name!r} holds no times. Please {_WAYS_OUT}.")
    notes = []
    unit_ns = _stated_unit_ns(heading) if options.time_unit is None else ns_per(options.time_unit)
    if unit_ns is None and options.time_unit is not None:
        raise InputError(f"--time-unit must be s, ms, us or ns, not {options.time_unit!r}.")
    if unit_ns is None:
        unit, unit_ns, rate_hz = _infer_unit(path, column, values)
        notes.append(
            f"The time column {column.name!r} has no unit. Taking it to be in {unit}, which gives a sampling "
            f"rate of {rate_hz:.5g} Hz; --time-unit sets it."
        )
    return Timing(column, unit_ns / NS_PER_S, float(values[0]), is_clock=True), notes


def _infer_unit(path: Path, column: Column, values: NDArray[np.float64]) -> tuple[str, int, float]:
    # Steps of one may be milliseconds, but they may as well count the samples, unless they count from 1970.
    counts_samples = np.median(np.diff(values, prepend=values[0])) == 1 and values[0] < 1e12
    for unit, unit_ns in (("s", NS_PER_S), ("ms", 10**6), ("µs", 10**3), ("ns", 1)):
        period_s = measure_period_s((values - values[0]) * (unit_ns / NS_PER_S))
        if period_s and not counts_samples and _LIKELY_RATES_HZ[0] <= 1 / period_s < _LIKELY_RATES_HZ[1]:
            return unit, unit_ns, 1 / period_s
    raise InputError(
        f"{path}: the time column {column.name!r} has no unit, and its steps do not show one. "
        f"Give --time-unit s, ms, us or ns, or {_WAYS_OUT}."
    )
