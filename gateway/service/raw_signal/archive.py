"""A folder of WFDB records under a size cap. Its calls block, and raise OSError."""

import errno
import os
import re
import shutil
from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from gateway.disk.private_files import write_private
from gateway.service.raw_signal.wfdb import PIECE_S, Layout, Piece

FORMAT_VERSION = 1
RECORD_S = 3600
# Always left free: room for an outbox that holds 30 days, and more than `doctor` asks for.
RESERVE_BYTES = 600 * 10**6

# Records are ordered by their number, because a Raspberry Pi's clock can go back.
_FILE = re.compile(r"(?P<record>[0-9]{8}_[0-9]{8}T[0-9]{6}Z)\.(?:hea|dat)")
# A header takes one block of the disk.
_HEADER_BYTES = 4096


@dataclass(frozen=True)
class Entry:
    """A piece, with what a header must say if a record begins with it."""

    piece: Piece
    layout: Layout
    axis: int
    time: datetime
    comments: tuple[str, ...]


class Archive:
    """Files with names unlike its own are neither counted nor deleted.

    Attributes:
        cramped: At the last write the disk, and not the cap, limited what is kept.
    """

    def __init__(self, folder: Path, max_bytes: int) -> None:
        self._folder = folder
        self._max_bytes = max_bytes
        self._record: str | None = None
        self._follows: tuple[int, int] | None = None
        self.cramped = False

    def append(self, entry: Entry) -> None:
        # After a failure the signal file may end inside a frame, so nothing more is added to it.
        record, self._record = self._record, None
        piece = entry.piece
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        sizes = self._sizes()
        number = int(max(sizes, default="0").partition("_")[0]) + 1
        self._make_room(sizes, len(piece.frames) + _HEADER_BYTES)
        carries_on = self._follows == (entry.axis, piece.start_s) and piece.start_s % RECORD_S
        if record and carries_on and all(file.exists() for file in self._files(record)):
            with self._files(record)[1].open("ab") as signals:
                signals.write(piece.frames)
        else:
            record = f"{number:08}_{entry.time:%Y%m%dT%H%M%SZ}"
            self._begin(record, entry)
        self._record, self._follows = record, (entry.axis, piece.start_s + PIECE_S)

    def _begin(self, record: str, entry: Entry) -> None:
        """The header comes second, so that none ever names a signal file that is absent or empty."""
        header, signals = self._files(record)
        comments = (f"Precordia raw signal, format {FORMAT_VERSION}", *entry.comments)
        with open(signals, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(entry.piece.frames)
            file.flush()
            os.fsync(file.fileno())
        write_private(header, entry.layout.header(record, comments).encode())

    def _files(self, record: str) -> tuple[Path, Path]:
        return self._folder / f"{record}.hea", self._folder / f"{record}.dat"

    def _sizes(self) -> Counter[str]:
        sizes: Counter[str] = Counter()
        for file in self._folder.iterdir():
            if match := _FILE.fullmatch(file.name):
                sizes[match["record"]] += max(file.lstat().st_size, _HEADER_BYTES)
        return sizes

    def _make_room(self, sizes: Counter[str], needed_bytes: int) -> None:
        used_bytes = sizes.total()
        spare_bytes = used_bytes + shutil.disk_usage(self._folder).free - RESERVE_BYTES
        self.cramped = spare_bytes < self._max_bytes
        room_bytes = min(spare_bytes, self._max_bytes) - needed_bytes
        for record in sorted(sizes):
            if used_bytes <= room_bytes:
                break
            for file in self._files(record):
                file.unlink(missing_ok=True)
            used_bytes -= sizes[record]
        if room_bytes < 0:
            raise OSError(errno.ENOSPC, "the disk is nearly full, and the rest is left to the outbox")
