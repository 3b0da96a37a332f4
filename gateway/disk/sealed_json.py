"""JSON with a format version and a checksum, for what the state folder keeps of a patient."""

import zlib
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import msgspec
from msgspec import Raw, Struct

from gateway.disk.private_files import write_private
from gateway.errors import InputError

T = TypeVar("T")


class DamagedError(InputError):
    """The file is of no use, and a new one may take its place."""


class MisreadError(DamagedError):
    """The file is as it was written, and this version cannot make sense of it."""


class _Versioned(Struct):
    """The one field that every format will keep."""

    version: int


class _File(_Versioned):
    # A flipped digit would still be valid JSON, and would look like a change in the patient.
    crc32: int
    content: Raw


def write_sealed(path: Path, value: Struct, version: int) -> None:
    """Raises OSError, and then the file is as it was."""
    content = msgspec.json.encode(value)
    write_private(path, msgspec.json.encode(_File(version, zlib.crc32(content), Raw(content))))


def read_sealed(path: Path, kind: type[T], version: int, remedy: str = "") -> T | None:
    """None if there is no such file.

    Raises:
        DamagedError: With `remedy`, for a file that is not what was written.
        InputError: For one that may well be sound: another user's, or of a later version.
    """
    try:
        data = path.read_bytes()
        if (found := msgspec.json.decode(data, type=_Versioned).version) > version:
            raise InputError(
                f"{path} has format {found}, from a newer Precordia. It was left untouched. "
                "Upgrade Precordia, or use another state directory."
            )
        file = msgspec.json.decode(data, type=_File)
        if zlib.crc32(bytes(file.content)) == file.crc32:
            with suppress(msgspec.ValidationError):
                return msgspec.json.decode(file.content, type=kind)
            raise MisreadError(f"{path} is damaged, or not what this version expects. {remedy}")
    except (FileNotFoundError, NotADirectoryError):
        return None
    except PermissionError:
        raise InputError(f"{path} belongs to another user. Run this as the gateway's user.") from None
    except (OSError, msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        pass  # The decoder's own words may quote a patient's values, and this reaches the log.
    raise DamagedError(f"{path} is damaged. {remedy}")
