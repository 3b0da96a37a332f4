"""Opening a text file: what its first and last rows show of its columns, rates and length."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gateway.disk.decoding import detect_encoding, read_head
from gateway.errors import InputError
from gateway.sources.files import cells, limits
from gateway.sources.files.options import ReadOptions
from gateway.sources.files.signals import Channel
from gateway.sources.files.text import clock
from gateway.sources.files.text.layout import Layout, find_layout
from gateway.sources.files.text.lines import Batch, read_batches, read_tail
from gateway.sources.files.text.opensignals import Conversion, OpenSignalsHeader, read_opensignals_header
from gateway.sources.files.text.rows import Column, Rows, holds_samples
from gateway.sources.files.text.stream import TextFile, TextSignal, TextSource
from gateway.sources.files.text.timing import Timing, find_start, find_timing

# How a column spells its numbers is judged from this many of them.
_SAMPLE_CELLS = 200
# A column with a value in fewer of the rows than this was sampled more slowly, and is not merely patchy.
_SPARSE_SHARE = 0.9
# Two measurements that agree this well are of one clock.
_SAME_RATE = 0.01
# A rate this near a whole number is that number, so that 125 Hz is not refused for measuring 124.999.
_WHOLE_RATE = 2e-4


@dataclass(frozen=True, eq=False)
class _Sample:
    """Some filled cells of a column, and the rows of the head in which it is filled."""

    cells: list[str]
    filled: NDArray[np.bool_]


def open_text_file(path: Path, options: ReadOptions) -> TextFile:
    encoding = detect_encoding(path, read_head(path))
    batch = next(read_batches(path, encoding))
    opensignals = read_opensignals_header(path, batch.lines)
    layout = find_layout(path, batch.lines, opensignals.headings if opensignals else None)
    tail, is_cut = _read_tail(path, encoding, layout, batch)
    source = TextSource(path, encoding, layout, is_cut)
    head = next(source.rows())
    samples = [_sample(head.column(position)) for position in range(head.width)]
    columns = _columns(layout, samples, whole_numbers=opensignals is not None)
    if opensignals and options.rate_hz is None:
        timing, notes = _count_samples(path, columns[0], head, opensignals), list[str]()
    else:
        timing, notes = find_timing(path, layout, columns, head, tail, options)
    if is_cut:
        notes.append(f"{path} is cut short in its last line, which is left out.")
    ((_, stamps_s),) = timing.stamp(path, iter([head]))
    period_s = _row_period_s(path, timing, stamps_s)
    conversions = opensignals.conversions if opensignals else [Conversion()] * len(columns)
    periods_s = [period_s]
    signals = [
        _signal(column, conversion, stamps_s, sample, periods_s)
        for column, conversion, sample in zip(columns, conversions, samples, strict=True)
    ]
    channels = [
        Channel(
            heading.name, heading.unit, _rate_hz(signal.period_s), fault=_fault(signal, sample, batch.is_last)
        )
        for heading, signal, sample in zip(layout.headings, signals, samples, strict=True)
    ]
    times_s = stamps_s[~np.isnan(stamps_s)]
    if timing.is_clock:
        times_s = clock.even_out(times_s, 0, period_s).times_s
    last_s = float(times_s[-1]) if batch.is_last else _last_stamp_s(timing, tail)
    duration_s = None if last_s is None else round(last_s - float(times_s[0]) + period_s, 6)
    start = find_start(timing, columns, head)
    return TextFile(
        tuple(channels), duration_s, tuple(notes), source, timing, tuple(signals), float(times_s[0]), start
    )


def _read_tail(path: Path, encoding: str, layout: Layout, head: Batch) -> tuple[Rows, bool]:
    """The last rows, and whether the file ends in the middle of one."""
    lines = head.lines[layout.first_line - 1 :] if head.is_last else read_tail(path, encoding)[1:]
    rows = [row for line in lines[-_SAMPLE_CELLS:] if (row := cells.split_line(line, layout.delimiter))]
    is_cut = False
    if len(rows) > 1 and cells.trim(lines[-1]) and any(map(str.isdigit, lines[-1][:2])):
        broken_number = rows[-1][-1].endswith(("-", "e", "E", "+")) and cells.is_number(rows[-2][-1])
        is_cut = broken_number or lines[-1].count(layout.delimiter) < min(map(len, rows[:-1])) - 1
    width = len(layout.headings)
    whole = [row + [""] * (width - len(row)) for row in rows[: len(rows) - is_cut] if len(row) <= width]
    whole = [row for row in whole if holds_samples(row)]
    return Rows(np.zeros(len(whole), np.int64), [cell for row in whole for cell in row], width), is_cut


def _sample(texts: list[str]) -> _Sample:
    missing = {text for text in set(texts) if cells.is_missing(cells.trim(text))}
    filled = np.array([text not in missing for text in texts], dtype=np.bool_)
    spread = np.flatnonzero(filled)[:: max(1, int(filled.sum()) // _SAMPLE_CELLS)]
    return _Sample([cells.trim(texts[row]) for row in spread], filled)


def _columns(layout: Layout, samples: list[_Sample], whole_numbers: bool) -> list[Column]:
    marks = [cells.decimal_mark(sample.cells) for sample in samples]
    shown = set(marks) - {None}
    usual = ("," if shown == {","} else ".") if shown else _likely_decimal_mark(samples, whole_numbers)
    return [
        Column(heading.name, position, mark or usual)
        for position, (heading, mark) in enumerate(zip(layout.headings, marks, strict=True))
    ]


def _likely_decimal_mark(samples: list[_Sample], whole_numbers: bool) -> str:
    """For a file in which every mark has just three digits after it, so that it may group thousands."""
    for sample in samples:
        if marked := next(filter(cells.is_ambiguous, sample.cells), None):
            # 996 and 1,000 in one column are whole numbers.
            groups = whole_numbers or any(cell.lstrip("-").isdigit() for cell in sample.cells)
            return "," if ("," in marked) != groups else "."
    return "."


def _count_samples(path: Path, counter: Column, head: Rows, header: OpenSignalsHeader) -> Timing:
    return Timing(
        counter, 1 / header.rate_hz, float(np.nan_to_num(counter.read(path, head)[0])), header.counter_cycle
    )


def _row_period_s(path: Path, timing: Timing, stamps_s: NDArray[np.float64]) -> float:
    known_s = stamps_s[~np.isnan(stamps_s)]
    if len(known_s) < 2:
        raise InputError(f"{path} has fewer than two samples. Copy or export it again.")
    period_s = clock.measure_period_s(known_s) if timing.is_clock else timing.unit_s
    if period_s is None:
        raise InputError(
            f"{path}: its times do not advance, perhaps because a spreadsheet rounded them. "
            "Export it again, or give the sampling rate with --rate HZ."
        )
    limits.check_rate(str(path), 1 / period_s)
    return period_s


def _signal(
    column: Column,
    conversion: Conversion,
    stamps_s: NDArray[np.float64],
    sample: _Sample,
    periods_s: list[float],
) -> TextSignal:
    """`periods_s` holds the rows' period and gathers the others, so that one sensor's axes get the same."""
    if sample.filled.mean() >= _SPARSE_SHARE:
        return TextSignal(column, conversion, periods_s[0], sparse=False)
    own_s = stamps_s[sample.filled & ~np.isnan(stamps_s)]
    period_s = (clock.measure_period_s(own_s) if own_s.size else None) or periods_s[0]
    periods_s.append(period_s)
    period_s = next(known_s for known_s in periods_s if abs(known_s / period_s - 1) < _SAME_RATE)
    return TextSignal(column, conversion, period_s, sparse=period_s != periods_s[0])


def _rate_hz(period_s: float) -> float:
    rate_hz = 1 / period_s
    return (
        float(round(rate_hz)) if abs(round(rate_hz) / rate_hz - 1) < _WHOLE_RATE else float(f"{rate_hz:.7g}")
    )


def _fault(signal: TextSignal, sample: _Sample, is_whole_file: bool) -> str | None:
    if not sample.cells and is_whole_file:
        return "it is empty"
    if sum(map(cells.is_number, sample.cells)) < len(sample.cells) / 2:
        return "it does not hold numbers"
    return signal.conversion.fault


def _last_stamp_s(timing: Timing, tail: Rows) -> float | None:
    if timing.column is None or timing.cycle:
        return None
    values = (timing.column.parse(cell.strip("'")) for cell in reversed(tail.column(timing.column.position)))
    last = next((value for value in values if value is not None), None)
    return None if last is None or last < timing.zero else (last - timing.zero) * timing.unit_s
