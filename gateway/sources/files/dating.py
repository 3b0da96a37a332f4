"""When a recording began, as its header says. A date that is absent, blanked or not valid gives None."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta

_WFDB_BASE = re.compile(r"(\d\d?):(\d\d?):(\d\d?(?:\.\d*)?)\s+(\d\d?)/(\d\d?)/(\d{4})")
# The gateway's own raw signal is dated by this comment, since WFDB's fields have no room for a zone.
_WFDB_COMMENT = re.compile(r"^# time: (\S{20,40})\s*$", re.MULTILINE)
_EDF_START = re.compile(rb"([ \d]\d)\D([ \d]\d)\D([ \d]\d)([ \d]\d)\D([ \d]\d)\D([ \d]\d)")
# EDF's years run from 1985, and programs that anonymise a file write that year's first day.
_EDF_FIRST_DAY = (1985, 1, 1)


def wfdb_start(record_line: str, header: str) -> datetime | None:
    if base := _WFDB_BASE.fullmatch(" ".join(record_line.split()[4:6])):
        hour, minute, second, day, month, year = base.groups()
        return _moment(map(int, (year, month, day, hour, minute)), float(second))
    with suppress(ValueError):
        if comment := _WFDB_COMMENT.search(header):
            return datetime.fromisoformat(comment[1])
    return None


def edf_start(head: bytes, onset_s: float) -> datetime | None:
    """`onset_s` is how long after the header's time the first record begins."""
    if head[88:168].startswith(b"Startdate X") or not (start := _EDF_START.fullmatch(head[168:184])):
        return None
    day, month, year, hour, minute, second = map(int, start.groups())
    year = _EDF_FIRST_DAY[0] + (year - _EDF_FIRST_DAY[0]) % 100
    if (year, month, day) == _EDF_FIRST_DAY:
        return None
    return _moment((year, month, day, hour, minute), second + onset_s)


def _moment(parts: Iterable[int], seconds: float) -> datetime | None:
    year, month, day, hour, minute = parts
    try:
        local = datetime(year, month, day, hour, minute)  # noqa: DTZ001 (the file gives no zone)
        return local + timedelta(seconds=seconds)
    except (ValueError, OverflowError):
        return None
