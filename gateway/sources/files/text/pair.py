"""Two text files on one clock, as Polar Sensor Logger saves a strap's ECG and its acceleration."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from gateway.errors import InputError
from gateway.sources.files.channels import words
from gateway.sources.files.options import ReadOptions
from gateway.sources.files.signals import Channel, Chunk, Signals
from gateway.sources.files.text.stream import TextFile
from gateway.sources.files.text.survey import open_text_file

_POLAR_CLOCK = "sensor timestamp"
_OTHER_HALF = {"ECG": "ACC", "ACC": "ECG", "ecg": "acc", "acc": "ecg"}


@dataclass(frozen=True)
class _Pair:
    channels: tuple[Channel, ...]
    duration_s: float | None
    notes: tuple[str, ...]
    first: TextFile
    second: TextFile
    start: datetime | None

    def read(self, indices: Sequence[int], start_s: float, end_s: float) -> Iterator[Chunk]:
        count = len(self.first.channels)
        if max(indices) < count:
            return self.first.read(indices, start_s, end_s)
        if min(indices) < count:
            raise InputError("The SCG's axes lie in two files. Name three from one file with --scg.")
        return self.second.read([index - count for index in indices], start_s, end_s)


def open_text(path: Path, options: ReadOptions) -> Signals:
    """Open a text file, together with its companion if it is given one or is half of a Polar pair."""
    first = open_text_file(path, options)
    companion = options.companion or _find_polar_half(path, first)
    if companion is None:
        return first
    second = open_text_file(companion, options)
    if not (first.timing.is_clock and second.timing.is_clock):
        raise InputError(
            f"{path} and {companion} can be aligned only by a time column in each. Leave out --rate."
        )
    starts_s = [file.timing.zero * file.timing.unit_s + file.origin_s for file in (first, second)]
    delays_s = [start_s - min(starts_s) for start_s in starts_s]
    ends_s = [
        delay_s + (file.duration_s or math.inf)
        for file, delay_s in zip((first, second), delays_s, strict=True)
    ]
    if max(delays_s) >= min(ends_s):
        raise InputError(
            f"{path} and {companion} do not overlap in time, so they are not one recording. "
            "Name the right file with --companion, or move this one away."
        )
    notes = (*first.notes, *second.notes, f"Reading {companion} with it, aligned by their time columns.")
    return _Pair(
        first.channels + second.channels,
        max(ends_s) if max(ends_s) < math.inf else None,
        notes,
        replace(first, origin_s=first.origin_s - delays_s[0]),
        replace(second, origin_s=second.origin_s - delays_s[1]),
        (second if delays_s[0] else first).start,
    )


def _find_polar_half(path: Path, file: TextFile) -> Path | None:
    if file.timing.column is None or words(file.timing.column.name) != _POLAR_CLOCK:
        return None
    name = re.sub("(.*)(ECG|ACC|ecg|acc)", lambda match: match[1] + _OTHER_HALF[match[2]], path.stem, count=1)
    other = path.with_stem(name)
    return other if other != path and other.is_file() else None
