"""Writing a report. Nothing that draws is imported until then."""

import os
from collections.abc import Sequence
from pathlib import Path

from gateway.analysis.report.beats import BeatSampler
from gateway.analysis.summary import Analysis
from gateway.disk.private_files import write_private
from gateway.errors import InputError
from gateway.inference import Card
from gateway.sources.files import Recording


class ReportWriter:
    """Made before the analysis, so that a wrong path is refused before the work and not after it."""

    def __init__(self, path: Path) -> None:
        check_report_path(path)
        self._path = path
        self.beats = BeatSampler()

    def write(self, recording: Recording, analysis: Analysis, cards: Sequence[Card]) -> None:
        from gateway.analysis.report.page import render_report

        write_report(self._path, render_report(recording, analysis, self.beats.by_start_s, cards))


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
