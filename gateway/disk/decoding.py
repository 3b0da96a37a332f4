"""Opening files, and reading text in whatever encoding it was saved."""

import codecs
import io
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from gateway.errors import InputError

# How much of a file is looked at to tell what it is.
HEAD_BYTES = 65_536
# Headers, manifests and configuration files are read whole.
MAX_SMALL_FILE_BYTES = 8 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SIGNATURES = (
    (b"PK\x03\x04", "a ZIP archive or a spreadsheet. Unpack it, or save it as CSV"),
    (b"\xd0\xcf\x11\xe0", "an Excel or Word file. Save it as CSV"),
    (b"\x1f\x8b", "compressed with gzip. Unpack it first"),
    (b"%PDF", "a PDF document. Export the data itself"),
    (b"\x89PNG", "a picture. Export the data itself"),
    (b"\xff\xd8\xff", "a picture. Export the data itself"),
    (b"MATLAB", "a MATLAB file. Save it as CSV or WFDB"),
    (b"\x89HDF", "an HDF5 file. Save it as CSV or EDF"),
    (b"\x93NUMPY", "a NumPy file. Save it as CSV, or pass the arrays to the Python API"),
    (b"version https://git-lfs", "a Git LFS pointer. Fetch the file itself with `git lfs pull`"),
)
# µV and s² as DOS wrote them, which some instruments still do.
_DOS_UNITS = re.compile(rb"\xe6V|/s\xfd")
_FOREIGN_WORD = re.compile(rb"[\x80-\xff]{3}")
_NOT_IN_WINDOWS_1252 = re.compile(rb"[\x81\x8d\x8f\x90\x9d]")
# What Windows and macOS save in, outside Unicode. Rarer code pages would only win by chance.
_CODE_PAGES = [*(f"cp{page}" for page in (*range(1250, 1258), 850, 932, 949, 950)), "gb18030", "mac_roman"]
_CONTROL_CHARACTERS = frozenset(map(chr, range(32))) - set("\t\n\r\f\x1a")


@contextmanager
def open_binary(path: Path) -> Iterator[BinaryIO]:
    """Open a regular local file, and turn any failure to read it into an InputError."""
    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):
            kind = "a folder" if stat.S_ISDIR(mode) else "a pipe or a device"
            raise InputError(f"{path} is {kind}. Give the path of a file.")
        with path.open("rb") as file:
            yield file
    except FileNotFoundError as error:
        raise InputError(f"{path} does not exist. Check the path.") from error
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check the path and its permissions."
        ) from error


def file_size(path: Path) -> int:
    with open_binary(path) as file:
        return os.fstat(file.fileno()).st_size


def read_head(path: Path, size_bytes: int = HEAD_BYTES) -> bytes:
    with open_binary(path) as file:
        return file.read(size_bytes)


def read_text(path: Path) -> str:
    """Read a small text file in any common encoding, without its byte-order mark and with `\\n` line ends.

    Raises:
        InputError: The file is missing, unreadable, too large, or not text.
    """
    data = read_head(path, MAX_SMALL_FILE_BYTES + 1)
    encoding = detect_encoding(path, data)
    if len(data) > MAX_SMALL_FILE_BYTES:
        raise InputError(
            f"{path} is larger than {MAX_SMALL_FILE_BYTES // 2**20} MB, the limit for a header, "
            "a table or a configuration. Check that it is the right file."
        )
    try:
        text = io.TextIOWrapper(io.BytesIO(data), encoding).read()
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: the text is cut short or mixes encodings. Save it again as UTF-8."
        ) from error
    # A file saved twice can have two marks, and DOS tools end theirs with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a")


def detect_encoding(path: Path, data: bytes) -> str:
    """The encoding of a file that starts with `data`.

    Raises:
        InputError: It is not text.
    """
    for signature, description in _SIGNATURES:
        if data.startswith(signature):
            raise InputError(f"{path} is {description}.")
    encoding = _unicode_encoding(data)
    sample = data[:HEAD_BYTES].decode(encoding or "latin-1", errors="replace")
    # A logger that lost power leaves zeros after its last line.
    sample = sample.rstrip("\0") or sample
    if sum(character in _CONTROL_CHARACTERS for character in sample) > len(sample) / 100:
        raise InputError(f"{path} holds binary data of an unknown format. Check that it is the right file.")
    return encoding or _code_page(data[:MAX_SMALL_FILE_BYTES])


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero that goes with each digit and Latin letter.
    head = data[:1024]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    # Legacy text is almost never valid UTF-8 by chance, so a stray byte does not outvote the rest.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(data, final=len(data) < HEAD_BYTES)
    invalid = text.count("\ufffd")
    valid = len(text) - len(text.encode("ascii", "ignore")) - invalid
    return "utf-8" if valid >= 2 * invalid else None


def _code_page(data: bytes) -> str:
    """A legacy encoding is not marked, so it is judged from the lines that have bytes beyond ASCII."""
    if _DOS_UNITS.search(data):
        return "cp850"
    # Western text has a lone accent or µ here and there: too little for statistics, which then guess wildly.
    if _FOREIGN_WORD.search(data) or _NOT_IN_WINDOWS_1252.search(data):
        from charset_normalizer import from_bytes

        sample = b"\n".join(line for line in data.splitlines() if not line.isascii())[:HEAD_BYTES]
        if match := from_bytes(sample, cp_isolation=_CODE_PAGES).best():
            return match.encoding
    return "latin-1" if _NOT_IN_WINDOWS_1252.search(data) else "cp1252"


def decode_field(field: bytes) -> str:
    """A padded field of a binary header. It should be ASCII, but units such as µV often are not."""
    try:
        return field.decode().strip(" \0")
    except UnicodeDecodeError:
        return field.decode("cp850" if _DOS_UNITS.search(field) else "latin-1").strip(" \0")
