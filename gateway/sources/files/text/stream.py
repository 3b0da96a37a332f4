"""Streaming the columns of one text file on an even clock."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gateway.errors import InputError
from gateway.samples import NS_PER_S
from gateway.sources.files.signals import Channel, Chunk
from gateway.sources.files.text import clock
from gateway.sources.files.text.layout import Layout
from gateway.sources.files.text.lines import read_batches
from gateway.sources.files.text.opensignals import Conversion
from gateway.sources.files.text.rows import Column, Rows, split_rows
from gateway.sources.files.text.timing import Timing


@dataclass(frozen=True)
class TextSource:
    """A file's rows. `last_line_is_cut` leaves out a last line that the file's end has broken off."""

    path: Path
    encoding: str
    layout: Layout
    last_line_is_cut: bool

    def rows(self) -> Iterator[Rows]:
        for batch in read_batches(self.path, self.encoding):
            cut = batch.is_last and self.last_line_is_cut
            yield split_rows(self.path, self.layout, replace(batch, lines=batch.lines[:-1]) if cut else batch)


@dataclass(frozen=True)
class TextSignal:
    """A column of samples. A `sparse` one is slower than the rows, and has a clock of its own."""

    column: Column
    conversion: Conversion
    period_s: float
    sparse: bool


@dataclass(frozen=True)
class TextFile:
    """Text as signals. `origin_s` is the time, as `timing` gives it, that counts as zero."""

    channels: tuple[Channel, ...]
    duration_s: float | None
    notes: tuple[str, ...]
    source: TextSource
    timing: Timing
    signals: tuple[TextSignal, ...]
    origin_s: float
    start: datetime | None

    def read(self, indices: Sequence[int], start_s: float, end_s: float) -> Iterator[Chunk]:
        signals = [self.signals[index] for index in indices]
        batches = self._stamped(signals)
        # A count of samples is exact already.
        timed = (
            self._even_out(batches, signals[0].period_s)
            if self.timing.is_clock
            else ((batch[1], batch[2:]) for batch in batches)
        )
        last_ns = -1
        for times_s, values in timed:
            times_ns = np.rint((times_s - self.origin_s) * NS_PER_S).astype(np.int64)
            # Where jitter is as large as a gap, the runs on its two sides can overlap by a sample or so.
            rising = times_ns > np.maximum.accumulate(np.append(last_ns, times_ns))[:-1]
            last_ns = times_ns.max(initial=last_ns)
            if last_ns >= start_s * NS_PER_S:
                yield Chunk(times_ns[rising], values[:, rising])
            if last_ns >= end_s * NS_PER_S:
                return

    def _stamped(self, signals: Sequence[TextSignal]) -> Iterator[NDArray[np.float64]]:
        """Batches whose rows are the line numbers, the stamps, and then each signal."""
        path = self.source.path
        for rows, stamps_s in self.timing.stamp(path, self.source.rows()):
            values = [s.column.read(path, rows) * s.conversion.gain + s.conversion.offset for s in signals]
            batch = np.stack([rows.lines, stamps_s, *values])
            needed = batch if any(signal.sparse for signal in signals) else batch[:2]
            yield batch[:, ~np.isnan(needed).any(axis=0)]

    def _even_out(
        self, batches: Iterator[NDArray[np.float64]], period_s: float
    ) -> Iterator[tuple[NDArray[np.float64], NDArray[np.float64]]]:
        """Give each row's even time and values once enough rows after it have been seen."""
        context = clock.context_rows(period_s)
        held, first_row, done = next(batches), 0, 0
        while True:
            following = next(batches, None)
            stop = held.shape[1] - (0 if following is None else context)
            if stop > done:
                even = clock.even_out(held[1], first_row, period_s)
                self._check_pace(held[0, done:stop][even.off_pace[done:stop]], period_s)
                yield even.times_s[done:stop], held[2:, done:stop]
                dropped = max(0, stop - context)
                held, first_row, done = held[:, dropped:], first_row + dropped, stop - dropped
            if following is None:
                return
            held = np.concatenate([held, following], axis=1)

    def _check_pace(self, off_pace_lines: NDArray[np.float64], period_s: float) -> None:
        if off_pace_lines.size:
            raise InputError(
                f"{self.source.path}, from about line {off_pace_lines[0]:.0f}: the times do not keep to the "
                f"file's rate of {1 / period_s:.5g} Hz. Split the file where its rate changes, or to ignore "
                "the times, give the sampling rate with --rate HZ."
            )
