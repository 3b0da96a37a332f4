"""Telling a recording's format. A new format is a module, and a row in `_FORMATS`."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from gateway.disk.decoding import detect_encoding, read_head
from gateway.errors import InputError
from gateway.sources.files.audio import is_audio, open_audio
from gateway.sources.files.edf import is_edf, open_edf
from gateway.sources.files.options import ReadOptions
from gateway.sources.files.signals import Signals
from gateway.sources.files.text.pair import open_text
from gateway.sources.files.wfdb import find_header, open_wfdb
from gateway.sources.files.wfdb_header import is_header


@dataclass(frozen=True)
class _Format:
    name: str
    suffixes: tuple[str, ...]
    recognises: Callable[[bytes], bool]
    open: Callable[[Path, ReadOptions], Signals]


_WFDB = _Format("a WFDB header", (".hea",), is_header, open_wfdb)
_TEXT = _Format("plain text", (".csv", ".tsv", ".txt"), lambda _: True, open_text)
_FORMATS = (
    _Format("EDF or BDF", (".edf", ".bdf"), is_edf, open_edf),
    _Format("WAV or FLAC sound", (".wav", ".flac"), is_audio, open_audio),
    _WFDB,
    _TEXT,
)


def open_signals(path: Path, options: ReadOptions) -> Signals:
    header = find_header(path)
    file_format = _WFDB if header else _recognise(path)
    if options.companion and file_format is not _TEXT:
        raise InputError(f"--companion joins two text files, and {path} is {file_format.name}. Leave it out.")
    return file_format.open(header or path, options)


def _recognise(path: Path) -> _Format:
    head, suffix = read_head(path), path.suffix.lower()
    if not head:
        raise InputError(f"{path} is empty. Copy or export it again.")
    found = next(candidate for candidate in _FORMATS if candidate.recognises(head))
    named = next((candidate for candidate in _FORMATS if suffix in candidate.suffixes), found)
    # WFDB compresses its signal files as FLAC, and without their header they would pass for sound.
    if found is _TEXT or suffix == ".dat":
        _require_text(path, head, named)
    # The parser says more exactly what is wrong with a header than that it looks like any other text.
    if named is found or (named, found) == (_WFDB, _TEXT):
        return named
    raise InputError(
        f"{path} is named as {named.name} but holds {found.name}. "
        f"If it is the right file, rename it to end in {found.suffixes[0]}."
    )


def _require_text(path: Path, head: bytes, named: _Format) -> None:
    try:
        detect_encoding(path, head)
    except InputError as error:
        if path.suffix.lower() in (".dat", ".mat"):
            header = path.with_suffix(".hea").name
            raise InputError(
                f"{error} If it is part of a WFDB record, its header {header} is missing."
            ) from error
        if named is not _TEXT:
            raise InputError(f"{error} It is not {named.name}, as its name says.") from error
        raise
