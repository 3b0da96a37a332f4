"""A diary in the state folder: its state, and a journal of the windows that are not yet in a closed day.

The state is written seldom, and whole. The journal gets a line a window and is not flushed, which spares an
SD card: a power cut costs the day its last minute or so. The state's version stands for both files.
"""

import os
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import get_args

import msgspec
from msgspec import Struct, field

from gateway.alerts.daily.diary import DiaryState
from gateway.days.tally import DatedWindow
from gateway.delivery.outbox.clock import Epoch
from gateway.disk.private_files import write_private
from gateway.disk.sealed_json import DamagedError, read_sealed, write_sealed
from gateway.messages.payloads import Origin

FORMAT_VERSION = 1


class Line(Struct, frozen=True, omit_defaults=True):
    """`guess` is the clock that dated the window, if it was not yet to be believed."""

    number: int
    window: DatedWindow
    guess: Epoch | None = None


class Kept(Struct):
    """The lines from `first_open` up to `unread` are the open day's. Later ones are news to `diary`.

    Attributes:
        believed: For each of the last few boots, the clock by which its guesses are put right.
    """

    diary: DiaryState = field(default_factory=DiaryState)
    first_open: int = 0
    unread: int = 0
    believed: tuple[Epoch, ...] = ()


class DiaryStore:
    """Each origin has its own, so that a recording or the simulator never moves a patient's usual range."""

    def __init__(self, state_dir: Path, patient: str, origin: Origin) -> None:
        self._path = state_dir / f"days-{patient}" / f"{origin}.json"
        self._journal_path = self._path.with_suffix(".journal")
        self.damaged_path = self._path.with_suffix(".json.damaged")

    def read(self) -> Kept | None:
        return read_sealed(self._path, Kept, FORMAT_VERSION)

    def load(self) -> Kept:
        """A file that cannot be read is set aside, since the days must go on. A newer one is refused."""
        try:
            return self.read() or Kept()
        except DamagedError:
            with suppress(OSError):  # On a disk this far gone, the first save fails too, and says so.
                self._path.replace(self.damaged_path)
            return Kept()

    def save(self, kept: Kept) -> None:
        write_sealed(self._path, kept, FORMAT_VERSION)

    def append(self, line: Line) -> None:
        with open(self._journal_path, "ab", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(_encode(line))

    def lines(self, first: int) -> Iterator[Line]:
        """Those from number `first` on. One that a power cut has torn is left out."""
        with suppress(OSError), self._journal_path.open("rb") as file:
            for text in file:
                checksum, _, content = text.rstrip(b"\n").partition(b" ")
                if content and checksum == b"%d" % zlib.crc32(content):
                    line = msgspec.json.decode(content, type=Line)
                    if line.number >= first:
                        yield line

    def trim(self, first: int) -> None:
        write_private(self._journal_path, b"".join(map(_encode, self.lines(first))))


def read_diaries(state_dir: Path, patient: str) -> list[Kept | None]:
    return [DiaryStore(state_dir, patient, origin).read() for origin in get_args(Origin)]


def _encode(line: Line) -> bytes:
    """The line break comes first, so that a torn line cannot take the next with it."""
    content = msgspec.json.encode(line)
    return b"\n%d %s" % (zlib.crc32(content), content)
