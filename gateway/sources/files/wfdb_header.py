"""The header of a WFDB record.

We parse it ourselves because wfdb-python drops every character outside ASCII, which turns µV into V, takes
some local paths for URLs, and brings in pandas. Tests hold our reader to that library.
"""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from gateway.disk.decoding import read_text
from gateway.errors import InputError
from gateway.sources.files import limits
from gateway.sources.files.dating import wfdb_start

# The format's own default, for a gain that is absent or zero.
_DEFAULT_GAIN = 200.0
# Real lines are short, and the bound keeps the matching quick.
_LONGEST_LINE = 1000

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
_RECORD = re.compile(
    rf"[^\s/,;]+(?:/(?P<segments>\d{{1,30}}))?\s+(?P<signals>\d{{1,30}})"
    rf"(?:\s+(?P<rate>{_NUMBER})(?:/\S+)?(?:\s+(?P<frames>\d{{1,30}})(?:\s.*)?)?)?"
)
_SIGNAL = re.compile(
    r"(?P<file>\S+)\s+(?P<format>\d{1,3})"
    r"(?:x(?P<per_frame>\d{1,6}))?(?::(?P<skew>\d{1,12}))?(?:\+(?P<offset>\d{1,12}))?"
    rf"(?:\s+(?P<gain>{_NUMBER})(?:\((?P<baseline>-?\d{{1,18}})\))?(?:/(?P<unit>\S*))?"
    r"(?:\s+\d+(?:\s+(?P<zero>-?\d{1,18})(?:\s+-?\d+(?:\s+-?\d+(?:\s+\d+)?)?)?)?)?"
    r"(?:\s+(?P<name>.*))?)?"
)
_SEGMENT = re.compile(r"(?P<name>\S+)\s+(?P<frames>\d{1,30})")


@dataclass(frozen=True)
class SignalLine:
    """One signal. Its value in `unit` is (code − `baseline`) / `gain`, stored `skew` frames late."""

    name: str
    unit: str
    file_name: str
    format: int
    per_frame: int
    skew: int
    byte_offset: int
    gain: float
    baseline: int


@dataclass(frozen=True)
class SegmentLine:
    name: str
    frames: int


@dataclass(frozen=True)
class Header:
    """A record's signals, or the segments that it is made of. None is a field that the header leaves out."""

    path: Path
    frame_rate_hz: float | None
    frames: int | None
    signals: tuple[SignalLine, ...] = ()
    segments: tuple[SegmentLine, ...] = ()
    start: datetime | None = None


def is_header(head: bytes) -> bool:
    lines = [line[:_LONGEST_LINE] for line in _content(head.decode("latin-1"))[:2]]
    # Columns of numbers would fit both patterns, but no signal file is named by a number alone.
    return len(lines) == 2 and bool(
        _RECORD.fullmatch(lines[0])
        and _SIGNAL.fullmatch(lines[1])
        and re.match(r"\S+\.[a-zA-Z]+\s", lines[1])
    )


def read_header(path: Path) -> Header:
    lines = _content(text := read_text(path))
    if not lines:
        raise InputError(f"{path} is empty, where a WFDB header was expected. Copy the record again.")
    record = _parse(_RECORD, lines[0], path, "record")
    rate_hz = None if record["rate"] is None else float(record["rate"])
    if rate_hz is not None:
        limits.check_rate(str(path), rate_hz)
    limits.check_channel_count(str(path), int(record["signals"]))
    frames = int(record["frames"] or 0) or None
    kind, count = ("segment", record["segments"]) if record["segments"] else ("signal", record["signals"])
    listed = lines[1 : int(count) + 1]
    if len(listed) < int(count) or not listed:
        raise InputError(
            f"{path} claims {count} {kind}s and describes {len(listed)}. "
            "It is cut short or damaged: copy it again."
        )
    start = wfdb_start(lines[0], text)
    if kind == "segment":
        matches = [_parse(_SEGMENT, line, path, kind) for line in listed]
        segments = tuple(SegmentLine(m["name"], int(m["frames"])) for m in matches)
        return Header(path, rate_hz, frames, segments=segments, start=start)
    signals = [_signal(_parse(_SIGNAL, line, path, kind), number) for number, line in enumerate(listed, 1)]
    return Header(path, rate_hz, frames, signals=tuple(signals), start=start)


def _content(text: str) -> list[str]:
    lines = (line.strip() for line in text.splitlines())
    return [line for line in lines if line and not line.startswith("#")]


def _parse(pattern: re.Pattern[str], line: str, path: Path, kind: str) -> re.Match[str]:
    match = pattern.fullmatch(line[:_LONGEST_LINE])
    if match is None:
        raise InputError(
            f"{path} is not a valid WFDB header: {line[:80]!r} is not a {kind} line. "
            "Correct the line, or copy the record again."
        )
    return match


def _signal(match: re.Match[str], number: int) -> SignalLine:
    zero = int(match["zero"] or 0)
    return SignalLine(
        name=match["name"] or f"signal {number}",
        unit=match["unit"] or "",
        file_name=match["file"],
        format=int(match["format"]),
        per_frame=int(match["per_frame"] or 1) or 1,
        skew=int(match["skew"] or 0),
        byte_offset=int(match["offset"] or 0),
        gain=float(match["gain"] or 0) or _DEFAULT_GAIN,
        baseline=int(match["baseline"] or zero),
    )
