"""Writing a report. Its path is checked before the work, and without importing anything that draws."""

import os
from pathlib import Path

from gateway.disk.private_files import write_private
from gateway.errors import InputError


def check_report_path(path: Path) -> None:
    # Swapped arguments must not overwrite the recording.
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError(f"The report is a web page, so {path} must be a file name that ends in .html.")
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"The report cannot go in {path.parent}. Give a folder that you can write to.")


def write_report(path: Path, page: str) -> None:
    try:
        write_private(path, page.encode(errors="replace"))
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
