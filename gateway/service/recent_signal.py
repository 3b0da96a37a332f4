"""Samples of the last hours' signal, for a reference value that is typed in afterwards.

They would take 15 MB of memory. So they lie in a file that has no name, which no other program can open
and which goes when the gateway does.
"""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import msgspec

from gateway.baseline.calibration import TimedExcerpt
from gateway.baseline.excerpt import Excerpt

# One window in this long is near enough to any reference, and spares the card three writes in four.
EVERY_S = 115
# More than a window at the highest rates. What is not written takes no room.
_SLOT_BYTES = 4 * 2**20


class RecentSignal:
    def __init__(self, folder: Path, span_s: float) -> None:
        self._folder = folder
        self._capacity = int(span_s // EVERY_S) + 1
        self._file: IO[bytes] | None = None
        self._count = 0
        self._last_s = -float(EVERY_S)
        # Each slot's time and size.
        self._slots: dict[int, tuple[float, int]] = {}

    def is_due(self, time_s: float) -> bool:
        return abs(time_s - self._last_s) >= EVERY_S

    def add(self, time_s: float, excerpt: Excerpt) -> None:
        slot, content = self._count % self._capacity, msgspec.msgpack.encode(excerpt)
        self._count, self._last_s = self._count + 1, time_s
        self._slots.pop(slot, None)
        try:
            self._file = self._file or tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115 - see close
            if os.pwrite(self._file.fileno(), content[:_SLOT_BYTES], slot * _SLOT_BYTES) == len(content):
                self._slots[slot] = time_s, len(content)
        except OSError:
            pass  # The outbox reports a failing disk, and a calibration works without its signal.

    def __iter__(self) -> Iterator[TimedExcerpt]:
        for slot in list(self._slots):
            if self._file and slot in self._slots:
                time_s, size = self._slots[slot]
                content = os.pread(self._file.fileno(), size, slot * _SLOT_BYTES)
                yield TimedExcerpt(time_s, msgspec.msgpack.decode(content, type=Excerpt))

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._file, self._slots = None, {}
