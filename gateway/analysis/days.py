"""One person's dated recordings as days, through the pipeline and the diary that a live gateway uses."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from msgspec import Struct

from gateway.alerts.daily.diary import Diary
from gateway.alerts.daily.entries import DailyAlert, Day, Entry
from gateway.analysis import day_words, tables
from gateway.baseline.wearing import Wearings
from gateway.config import AlertSettings
from gateway.days.tally import DatedWindow
from gateway.errors import InputError
from gateway.estimates import Estimator
from gateway.messages.payloads import SCHEMA
from gateway.pipeline import Pipeline
from gateway.sources.files import ReadOptions, open_recording
from gateway.sources.files.wfdb import find_header

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Wide enough for the shifted dates of anonymised data sets.
_YEARS = range(1900, 3000)
# A header's time is in whole seconds, so files that follow one another may seem to overlap by this much.
_ROUNDING = timedelta(seconds=2)
_SHOWN_ALERTS = 5


class Days(Struct, frozen=True):
    """What `precordia days --json` prints."""

    schema: Literal[1]
    days: list[Day]
    alerts: list[DailyAlert]

    def table(self, name: str) -> tables.Columns:
        """The columns of "days" or "alerts"."""
        makers = {
            "days": lambda: tables.tabulate_days(self.days),
            "alerts": lambda: tables.tabulate_alerts(self.alerts),
        }
        return tables.choose_table(name, makers)

    def plot(self, *measures: str) -> "Figure":
        """Draw each measure that has a value, or those that are named, with the usual range."""
        from gateway.analysis.report.figures import plot_days

        return plot_days(self.days, measures)

    def __repr__(self) -> str:
        states = ", ".join(f"{n} {state}" for state, n in Counter(day.state for day in self.days).items())
        lines = [
            f"Days from {self.days[0].date} to {self.days[-1].date}: {states}" if self.days else "No days"
        ]
        if (unshown := len(self.alerts) - _SHOWN_ALERTS) > 0:
            lines.append(f"  {unshown} earlier alerts (see .alerts)")
        lines += [f"  {each.date} {day_words.describe_event(each)}" for each in self.alerts[-_SHOWN_ALERTS:]]
        return "\n".join(lines if self.alerts else [*lines, f"  {day_words.describe_silence(self.days)}"])


@dataclass(frozen=True)
class DatedFile:
    """All that is held of a recording until its turn.

    Attributes:
        start: In UTC.
        zone: The patient's, or None for the machine's.
        second_start: The same as `start`, unless the clock showed that time twice, as summer time ended.
    """

    path: Path
    start: datetime
    second_start: datetime
    duration_s: float
    zone: tzinfo | None

    @property
    def end(self) -> datetime:
        return self.start + timedelta(seconds=self.duration_s)


def find_zone(name: str | None) -> tzinfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"--timezone is {name!r}, but must be a name like Europe/Oslo or UTC.") from None


def date_files(
    paths: Iterable[Path], options: ReadOptions, zone: tzinfo | None, note: Callable[[str], object]
) -> list[DatedFile]:
    """Open each recording, so that a bad one is refused before the work, and put them in order of time."""
    records = dict.fromkeys(find_header(path) or path for path in paths)
    if options.companion and len(records) > 1:
        raise InputError(
            "--companion belongs to one recording. Leave it out, or join each pair into one file."
        )
    files = sorted((_date(path, options, zone, note) for path in records), key=lambda file: file.start)
    placed: list[DatedFile] = []
    repeated: list[DatedFile] = []
    for file in files:
        if placed and file.start < min(placed[-1].end - _ROUNDING, file.second_start):
            repeated.append(replace(file, start=file.second_start))
        else:
            placed.append(file)
    return sorted(placed + repeated, key=lambda file: file.start)


def read_days(
    files: Sequence[DatedFile],
    options: ReadOptions,
    estimator: Estimator,
    settings: AlertSettings | None = None,
    note: Callable[[str], object] = lambda text: None,
    progress: Callable[[float], object] = lambda done_s: None,
) -> Days:
    """The last day is taken to be over. `progress` is called with the seconds of signal done."""
    diary, done_s = Diary(settings=settings), 0.0
    entries: list[Entry] = []
    for window in _windows(files, options, estimator, note):
        entries += diary.add(window)
        progress(done_s := done_s + window.duration_s)
    if diary.state.today:
        entries += diary.turn_to(diary.state.today + timedelta(days=1))
    days = [entry for entry in entries if isinstance(entry, Day)]
    if not days:
        raise InputError("The recordings hold no signal. Check them with `precordia analyze`.")
    return Days(SCHEMA, days, [entry for entry in entries if isinstance(entry, DailyAlert)])


def _date(path: Path, options: ReadOptions, zone: tzinfo | None, note: Callable[[str], object]) -> DatedFile:
    try:
        recording = open_recording(path, options)
    except InputError as error:
        raise InputError(str(error) if path.stem in str(error) else f"{path}: {error}") from None
    if (start := recording.start) is None or start.year not in _YEARS:
        raise InputError(
            f"{path} does not say when it was recorded, so it has no day. Give a WFDB header a base time and "
            "date (09:30:00 31/12/2030), an EDF file its start date, or a text file a column of Unix times "
            "or of times like 2030-12-31T09:30:00.004. A date like 01/02/2030 is ambiguous."
        )
    for text in recording.notes:
        note(text)
    # An offset in the file is the patient's own, but UTC is only how their logger counts.
    if zone is None and start.utcoffset():
        zone = start.tzinfo
    first, second = (start.replace(tzinfo=start.tzinfo or zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    return DatedFile(path, first, max(first, second), recording.duration_s or 0.0, zone)


def _windows(
    files: Sequence[DatedFile], options: ReadOptions, estimator: Estimator, note: Callable[[str], object]
) -> Iterator[DatedWindow]:
    wearings = Wearings(estimator)
    covered_to, covered_by = datetime.min.replace(tzinfo=UTC), Path()
    for file in files:
        if file.start + _ROUNDING < covered_to:
            note(
                f"{file.path} overlaps {covered_by} in time. What they share is read from {covered_by.name}."
            )
            if file.duration_s and file.end <= covered_to + _ROUNDING:
                continue
        recording = open_recording(file.path, options)
        for report in Pipeline(recording.info, estimator).run(recording.blocks()):
            span = report.estimates
            end = file.start + timedelta(seconds=span.end_s)
            duration_s, put_on = span.end_s - span.start_s, wearings.observe(span, end).put_on
            put_on = put_on and put_on.astimezone(file.zone)
            window = DatedWindow(end.astimezone(file.zone), duration_s, span.estimates, put_on)
            if duration_s > 0 and window.middle >= covered_to:
                covered_to, covered_by = end, file.path
                yield window
