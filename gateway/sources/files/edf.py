"""EDF, EDF+ and BDF: a text header, then records that each hold a stretch of every signal.

We read it ourselves because edfio loads a BDF whole and maps an EDF into memory. Tests hold us to it.
"""

import bisect
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gateway.disk.decoding import decode_field, file_size, open_binary, read_head
from gateway.errors import InputError
from gateway.samples import NS_PER_S
from gateway.sources.files import limits
from gateway.sources.files.dating import edf_start
from gateway.sources.files.options import ReadOptions
from gateway.sources.files.packing import PACKINGS, Packing
from gateway.sources.files.signals import Channel, Chunk, even_times_ns, frame_spans

_EDF, _BDF = b"0       ", b"\xffBIOSEMI"
# The file's own part of the header has this size, and so has each signal's.
_HEADER_BYTES = 256
_SIGNAL_FIELD_BYTES = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "filtering": 80,
    "samples in a record": 8,
}
# A record is read whole. The standard recommends at most 30,720 samples.
_MAX_RECORD_SAMPLES = 2**21
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_ONSET = re.compile(rb"[-+]\d{1,12}(\.\d*)?(?=[\x14\x15])")


@dataclass(frozen=True)
class _Signal:
    """Where a signal lies in a record. Its value is code × `gain` + `offset`."""

    columns: slice
    gain: float
    offset: float


@dataclass(frozen=True)
class _Records:
    """The records of a file. `clock` is where each states its own time, in a file that may have pauses."""

    path: Path
    packing: Packing
    first_byte: int
    samples: int
    length_s: float
    clock: slice | None

    def read(self, span: range) -> NDArray[np.int32]:
        codes = self.packing.read(
            self.path, self.first_byte, span.start * self.samples, len(span) * self.samples
        )
        return codes[: len(codes) // self.samples * self.samples].reshape(-1, self.samples)

    def onsets_s(self, span: range) -> list[float]:
        if self.clock is None:
            return [record * self.length_s for record in span]
        onsets_s = []
        with open_binary(self.path) as file:
            for record in span:
                file.seek(
                    self.first_byte + (record * self.samples + self.clock.start) * self.packing.group_bytes
                )
                if not (onset := _ONSET.match(file.read(64))):
                    raise InputError(
                        f"{self.path} is damaged: record {record + 1} has no time. Export it again."
                    )
                onsets_s.append(float(onset[0]))
        return onsets_s

    def onset_s(self, record: int) -> float:
        return self.onsets_s(range(record, record + 1))[0]


@dataclass(frozen=True)
class EdfFile:
    channels: tuple[Channel, ...]
    duration_s: float
    notes: tuple[str, ...]
    signals: tuple[_Signal, ...]
    records: _Records
    count: int
    start: datetime | None

    def read(self, indices: Sequence[int], start_s: float, end_s: float) -> Iterator[Chunk]:
        records, signals = self.records, [self.signals[index] for index in indices]
        per_record = signals[0].columns.stop - signals[0].columns.start
        within_ns = even_times_ns(0, per_record, self.channels[indices[0]].rate_hz)
        origin_s = records.onset_s(0)
        first = bisect.bisect(range(self.count), origin_s + start_s, key=records.onset_s) - 1
        stop = bisect.bisect(range(self.count), origin_s + end_s, key=records.onset_s)
        last_ns = -1
        for span in frame_spans(range(first, stop), 1 / records.length_s, records.samples, 0, math.inf):
            codes = records.read(span)
            onsets_s = np.array(records.onsets_s(span[: len(codes)])) - origin_s
            limits.check_duration(str(records.path), onsets_s.max(initial=0))
            times_ns = (np.rint(onsets_s * NS_PER_S).astype(np.int64)[:, None] + within_ns).ravel()
            if (np.diff(times_ns, prepend=last_ns) <= 0).any():
                raise InputError(f"{records.path} is damaged: its records overlap in time. Export it again.")
            last_ns = times_ns.max(initial=last_ns)
            yield Chunk(
                times_ns, np.stack([codes[:, s.columns].ravel() * s.gain + s.offset for s in signals])
            )


def is_edf(head: bytes) -> bool:
    # Text in columns may begin with a padded zero too, but it soon has a line end.
    return head.startswith(_BDF) or (head.startswith(_EDF) and b"\n" not in head[:_HEADER_BYTES])


def open_edf(path: Path, options: ReadOptions) -> EdfFile:
    head = _read_header(path, 0)
    count = int(_number(path, "number of signals", head[252:256]))
    limits.check_channel_count(str(path), count)
    fields = _signal_fields(_read_header(path, count)[_HEADER_BYTES:], count)
    labels = [decode_field(field["label"]) for field in fields]
    if all(label in _ANNOTATIONS for label in labels):
        raise InputError(f"{path} has no signals, only annotations. Give the recording that they belong to.")
    columns = _columns(path, fields)
    clocks = [place for label, place in zip(labels, columns, strict=True) if label in _ANNOTATIONS]
    records = _Records(
        path,
        packing=PACKINGS[24 if head.startswith(_BDF) else 16],
        first_byte=(count + 1) * _HEADER_BYTES,
        samples=columns[-1].stop,
        length_s=_number(path, "length of a record", head[244:252]),
        clock=clocks[0] if clocks and head[195:197] == b"+D" else None,
    )
    if records.length_s <= 0:
        raise InputError(
            f"{path} has no sampling rate: its records last {records.length_s:g} s. Export it again."
        )
    held, notes = _count_records(records, int(_number(path, "number of records", head[236:244])), options)
    described = [
        _describe(label, field, place, records)
        for label, field, place in zip(labels, fields, columns, strict=True)
        if label not in _ANNOTATIONS
    ]
    channels, signals = zip(*described, strict=True)
    duration_s = records.onset_s(held - 1) - records.onset_s(0) + records.length_s
    if duration_s < held * records.length_s / 2:
        raise InputError(f"{path} is damaged: its records overlap in time. Export it again.")
    return EdfFile(channels, duration_s, notes, signals, records, held, edf_start(head, records.onset_s(0)))


def _read_header(path: Path, signals: int) -> bytes:
    header = read_head(path, size_bytes := (signals + 1) * _HEADER_BYTES)
    if len(header) < size_bytes:
        raise InputError(f"{path} is cut short within its header. Copy or export it again.")
    return header


def _parse(field: bytes) -> float:
    try:
        return float(field.replace(b",", b".").strip(b" \0"))
    except ValueError:
        return math.nan


def _number(path: Path, name: str, field: bytes) -> float:
    if not math.isfinite(value := _parse(field)):
        raise InputError(
            f"{path} has a damaged header: its {name} is {decode_field(field)!r}. Export it again."
        )
    return value


def _signal_fields(data: bytes, count: int) -> list[dict[str, bytes]]:
    """The header lists one field for every signal before it goes on to the next field."""
    fields: list[dict[str, bytes]] = [{} for _ in range(count)]
    position = 0
    for name, size_bytes in _SIGNAL_FIELD_BYTES.items():
        for field in fields:
            field[name] = data[position : position + size_bytes]
            position += size_bytes
    return fields


def _columns(path: Path, fields: list[dict[str, bytes]]) -> list[slice]:
    columns = []
    stop = 0
    for field in fields:
        start, stop = (
            stop,
            stop + int(_number(path, "number of samples in a record", field["samples in a record"])),
        )
        columns.append(slice(start, stop))
    if any(place.stop < place.start for place in columns):
        raise InputError(f"{path} claims a negative number of samples in a record. Export it again.")
    if not 0 < stop <= _MAX_RECORD_SAMPLES:
        raise InputError(
            f"{path} claims {stop} samples in a record, which must be 1 to {_MAX_RECORD_SAMPLES}. "
            "If it is not damaged, export it with shorter records."
        )
    return columns


def _count_records(records: _Records, claimed: int, options: ReadOptions) -> tuple[int, tuple[str, ...]]:
    path = records.path
    held = records.packing.samples_in(file_size(path) - records.first_byte) // records.samples
    held_s = held * records.length_s
    if claimed > held:
        # A recorder that is switched off leaves its last record unfinished, and nothing more is lost.
        allowed = options.allow_cut or claimed == held + 1
        return held, (limits.accept_cut(str(path), held_s, claimed * records.length_s, allowed),)
    if not held:
        raise InputError(f"{path} has a header but no samples. Copy or export it again.")
    if claimed <= 0:
        return held, (f"{path} was not closed and states no length. Reading the {held_s:g} s there.",)
    if claimed < held:
        return claimed, (f"{path} has data beyond the length that its header states, which is not read.",)
    return held, ()


def _describe(
    label: str, field: dict[str, bytes], columns: slice, records: _Records
) -> tuple[Channel, _Signal]:
    low, high, low_code, high_code = (
        _parse(field[f"{kind} {end}"]) for kind in ("physical", "digital") for end in ("minimum", "maximum")
    )
    unit, rate_hz = decode_field(field["unit"]), (columns.stop - columns.start) / records.length_s
    gain = (high - low) / (high_code - low_code) if high_code != low_code else 0.0
    if not (rate_hz and gain and math.isfinite(gain)):
        fault = "its range is empty or not a number" if rate_hz else "it has no samples"
        return Channel(label, unit, rate_hz, fault=fault), _Signal(columns, 0, 0)
    limits.check_rate(str(records.path), rate_hz)
    return Channel(label, unit, rate_hz, max(abs(low), abs(high))), _Signal(
        columns, gain, low - low_code * gain
    )
