"""The lines of a text file of any size."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from gateway.disk.decoding import file_size, open_binary
from gateway.errors import InputError
from gateway.sources.files import limits

# Tens of thousands of rows: enough to measure a clock by, and some tens of megabytes once split.
_BATCH_CHARACTERS = 2**20
_BATCH_LINES = 2**16


@dataclass(frozen=True)
class Batch:
    """Lines without their ends. `first` is the number of the first, counted from 1."""

    first: int
    lines: list[str]
    is_last: bool


def read_batches(path: Path, encoding: str) -> Iterator[Batch]:
    """The last line of the last batch is what follows the file's last line end, so usually it is empty."""
    # Only the head was seen when the encoding was chosen. A stray byte later spoils its own cell, no more.
    with open_binary(path) as binary, io.TextIOWrapper(binary, encoding, errors="replace") as file:
        first, unfinished = 1, ""
        while True:
            text = file.read(_BATCH_CHARACTERS)
            is_last = len(text) < _BATCH_CHARACTERS
            lines = (unfinished + text).rstrip("\0").split("\n")
            _check_lengths(path, first, lines)
            unfinished = "" if is_last else lines.pop()
            for start in range(0, len(lines), _BATCH_LINES):
                stop = start + _BATCH_LINES
                yield Batch(first + start, lines[start:stop], is_last and stop >= len(lines))
            if is_last:
                return
            first += len(lines)


def read_tail(path: Path, encoding: str) -> list[str]:
    """The last lines of a file, ending like those of `read_batches`. The first may be a part of one."""
    # Four bytes hold any byte-order mark, and a whole number of any encoding's code units.
    start = max(4, (file_size(path) - limits.MAX_LINE_CHARACTERS) // 4 * 4)
    with open_binary(path) as file:
        mark = file.read(4)
        file.seek(start)
        data = io.BytesIO(mark + file.read(2 * limits.MAX_LINE_CHARACTERS))
    return io.TextIOWrapper(data, encoding, errors="replace").read().rstrip("\0").split("\n")


def _check_lengths(path: Path, first: int, lines: list[str]) -> None:
    longest = max(lines, key=len)
    if len(longest) > limits.MAX_LINE_CHARACTERS:
        raise InputError(
            f"{path}, line {first + lines.index(longest)}: longer than the limit of "
            f"{limits.MAX_LINE_CHARACTERS} characters. A recording has one sample a line."
        )
