"""Integers as WFDB and EDF files pack them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gateway.disk.decoding import open_binary

Codes = NDArray[np.int32]


@dataclass(frozen=True)
class Packing:
    """Groups of `group_samples` integers of `bits` bits, each group in `group_bytes` bytes."""

    bits: int
    group_bytes: int
    group_samples: int
    unpack: Callable[[bytes], Codes]

    def samples_in(self, size_bytes: int) -> int:
        return max(0, size_bytes) * self.group_samples // self.group_bytes

    def read(self, path: Path, byte_offset: int, first: int, count: int) -> Codes:
        """Read `count` integers from the `first`, or as many as there are."""
        group, skip = divmod(first, self.group_samples)
        groups = -(-(skip + count) // self.group_samples)
        with open_binary(path) as file:
            file.seek(byte_offset + group * self.group_bytes)
            data = file.read(groups * self.group_bytes)
        stop = min(skip + count, self.samples_in(len(data)))
        return self.unpack(data + bytes(-len(data) % self.group_bytes))[skip:stop]


def _plain(dtype: str, zero: int = 0) -> Packing:
    size = np.dtype(dtype).itemsize
    return Packing(
        8 * size, size, 1, lambda data: np.subtract(np.frombuffer(data, dtype), zero, dtype=np.int32)
    )


def _signed(columns: list[Codes], bits: int) -> Codes:
    """Interleave the columns, and extend the sign of their lowest `bits` bits."""
    return (np.stack(columns, axis=1).ravel() << (32 - bits)) >> (32 - bits)


def _columns(data: bytes, dtype: str, count: int) -> list[Codes]:
    return list(np.frombuffer(data, dtype).reshape(-1, count).T.astype(np.int32))


def _unpack_24(data: bytes) -> Codes:
    low, middle, high = _columns(data, "u1", 3)
    return _signed([low | middle << 8 | high << 16], 24)


def _unpack_212(data: bytes) -> Codes:
    first, shared, second = _columns(data, "u1", 3)
    return _signed([first | shared << 8, second | (shared >> 4) << 8], 12)


def _unpack_310(data: bytes) -> Codes:
    first, second = _columns(data, "<u2", 2)
    return _signed([first >> 1, second >> 1, first >> 11 | (second >> 11) << 5], 10)


def _unpack_311(data: bytes) -> Codes:
    (word,) = _columns(data, "<i4", 1)
    return _signed([word, word >> 10, word >> 20], 10)


# By WFDB's format numbers. EDF packs as 16 does, and BDF as 24.
PACKINGS = {
    16: _plain("<i2"),
    24: Packing(24, 3, 1, _unpack_24),
    32: _plain("<i4"),
    61: _plain(">i2"),
    80: _plain("u1", 2**7),
    160: _plain("<u2", 2**15),
    212: Packing(12, 3, 2, _unpack_212),
    310: Packing(10, 4, 3, _unpack_310),
    311: Packing(10, 4, 3, _unpack_311),
}
