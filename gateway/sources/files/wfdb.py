"""WFDB records, PhysioNet's format: a text header, and signal files or segments beside it."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from gateway.disk.decoding import read_text
from gateway.errors import InputError
from gateway.sources.files import limits
from gateway.sources.files.channels import names_an_accelerometer
from gateway.sources.files.options import ReadOptions
from gateway.sources.files.signals import Channel, Chunk, even_times_ns, frame_spans
from gateway.sources.files.wfdb_header import Header, SignalLine, read_header
from gateway.sources.files.wfdb_signals import (
    StoredSignal,
    beside,
    fault,
    full_scale,
    locate_signals,
    read_values,
)

# In place of a segment's or a signal file's name: nothing was recorded.
_ABSENT = "~"


@dataclass(frozen=True)
class _Segment:
    """Its place among the record's frames, and its signals by their position among the record's channels."""

    frames: range
    signals: dict[int, StoredSignal]


@dataclass(frozen=True)
class WfdbRecord:
    channels: tuple[Channel, ...]
    duration_s: float
    notes: tuple[str, ...]
    frame_rate_hz: float
    segments: tuple[_Segment, ...]
    start: datetime | None

    def read(self, indices: Sequence[int], start_s: float, end_s: float) -> Iterator[Chunk]:
        rate_hz = self.channels[indices[0]].rate_hz
        for segment in self.segments:
            if not segment.signals.keys() >= set(indices):
                continue
            signals = [segment.signals[index] for index in indices]
            width, origin = max(signal.file.frame_samples for signal in signals), segment.frames.start
            for span in frame_spans(segment.frames, self.frame_rate_hz, width, start_s, end_s):
                values = read_values(signals, range(span.start - origin, span.stop - origin))
                yield Chunk(
                    even_times_ns(span.start * signals[0].line.per_frame, values.shape[1], rate_hz), values
                )


def find_header(path: Path) -> Path | None:
    """The header of the record that `path` names by a signal file or without a suffix."""
    # Unlike Path.is_file, this does not raise for a name that is too long or a folder that is closed to us.
    exists = os.path.isfile
    names = [] if exists(path) else [path.name]
    if path.suffix.lower() in (".dat", ".mat"):
        # A record with several signal files tells them apart by an ending, as in 100_e.dat.
        names += [path.stem, path.stem.rpartition("_")[0]]
    for header in (path.parent / f"{name}{suffix}" for name in names for suffix in (".hea", ".HEA")):
        if exists(header) and (header.stem in (path.name, path.stem) or path.name in read_text(header)):
            return header
    return None


def open_wfdb(path: Path, options: ReadOptions) -> WfdbRecord:
    header = read_header(path)
    rate_hz = header.frame_rate_hz or options.rate_hz
    if rate_hz is None:
        raise InputError(f"{path} gives no sampling rate. Give it with --rate HZ; WFDB's default is 250.")
    parts = list(_parts(header))
    if not parts:
        raise InputError(f"{path} has no signals: all of its segments are empty. Give another record.")
    # The first segment lists every signal of the record, even if it holds none of them.
    layout = parts[0][1].signals
    notes: list[str] = []
    segments = []
    for start, part in parts:
        signals = _match(layout, part, header)
        frames = _count_frames(part, signals, rate_hz, options, notes)
        segments.append(_Segment(range(start, start + frames), signals))
    channels = tuple(_channel(line, index, segments, rate_hz) for index, line in enumerate(layout))
    for channel in channels:
        limits.check_rate(str(path), channel.rate_hz)
    duration_s = segments[-1].frames.stop / rate_hz
    return WfdbRecord(channels, duration_s, tuple(notes), rate_hz, tuple(segments), header.start)


def _parts(header: Header) -> Iterator[tuple[int, Header]]:
    """The header of each segment, with the frame at which it starts."""
    if not header.segments:
        yield 0, header
    start = 0
    for segment in header.segments:
        if segment.name != _ABSENT:
            part = read_header(beside(header, f"{segment.name}.hea"))
            if part.segments or part.frame_rate_hz not in (None, header.frame_rate_hz):
                raise InputError(f"{part.path} is not a segment of {header.path}. Copy the record again.")
            yield start, replace(part, frames=segment.frames)
        start += segment.frames


def _match(layout: Sequence[SignalLine], part: Header, record: Header) -> dict[int, StoredSignal]:
    names = [line.name for line in layout]
    same_order = names == [line.name for line in part.signals]
    signals = {}
    for position, signal in enumerate(locate_signals(part)):
        if signal.line.file_name == _ABSENT or fault(signal.line) or signal.line.name not in names:
            continue
        index = position if same_order else names.index(signal.line.name)
        expected = layout[index]
        if (signal.line.per_frame, _unit(signal.line)) != (expected.per_frame, _unit(expected)):
            raise InputError(
                f"{signal.line.name!r} changes its rate or unit in {part.path}, a segment of {record.path}. "
                "Open the segments one at a time."
            )
        signals[index] = signal
    return signals


def _unit(line: SignalLine) -> str:
    """WFDB's default is mV, which is believed of anything but an accelerometer."""
    return line.unit or ("" if names_an_accelerometer(line.name) else "mV")


def _count_frames(
    part: Header, signals: dict[int, StoredSignal], rate_hz: float, options: ReadOptions, notes: list[str]
) -> int:
    held = {file.path: file.count_frames() for file in {signal.file for signal in signals.values()}}
    if not held:
        return part.frames or 0
    shortest = min(sorted(held), key=lambda path: held[path])
    if part.frames is None and not held[shortest]:
        raise InputError(f"{shortest} is empty. Copy the record again.")
    if part.frames is not None and held[shortest] < part.frames:
        held_s, claimed_s = held[shortest] / rate_hz, part.frames / rate_hz
        notes.append(limits.accept_cut(str(shortest), held_s, claimed_s, options.allow_cut))
    return min(max(held.values()), part.frames) if part.frames is not None else held[shortest]


def _channel(line: SignalLine, index: int, segments: Sequence[_Segment], frame_rate_hz: float) -> Channel:
    stored = next((segment.signals[index].line for segment in segments if index in segment.signals), None)
    rate_hz = frame_rate_hz * line.per_frame
    if stored is None:
        reason = fault(line) if line.file_name != _ABSENT else None
        return Channel(line.name, _unit(line), rate_hz, fault=reason or "it has no samples")
    return Channel(line.name, _unit(line), rate_hz, full_scale(stored))
