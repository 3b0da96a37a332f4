"""An analysis as tables for a terminal."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator

from rich import box
from rich.console import Console, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from gateway.analysis.summary import Analysis, describe_irregular
from gateway.messages import wording
from gateway.messages.estimates import Estimate, WindowEstimates
from gateway.messages.reasons import explain

# A file or a pipe has no width of its own, and is easier to search if rows do not wrap.
_PIPED_WIDTH = 180
_COLUMN_WIDTH = 15
# Any narrower, and the summary's five columns would break words and numbers.
_NARROWEST_TABLE = 72


def print_analysis(analysis: Analysis) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _PIPED_WIDTH
    for part in (
        *_window_parts(analysis, console.width),
        *_summary_parts(analysis, console.width),
        "",
        wording.NOT_A_DEVICE,
    ):
        console.print(part)


def _summary_parts(analysis: Analysis, width: int) -> Iterator[RenderableType]:
    length = wording.describe_clock(analysis.duration_s)
    beats = f", {len(analysis.beats_s)} R peaks" if analysis.beats_s else ""
    title = f"The whole recording: {length}{beats}"
    given = [name for name, estimate in analysis.summary.items() if estimate.value is not None]
    if not given:
        yield f"{title}. Nothing could be estimated.\n"
    elif width < _NARROWEST_TABLE:
        yield Text(title, style="bold")
        yield from (_summary_paragraph(analysis, name) for name in given)
    else:
        yield _summary_table(analysis, title, given)
    if irregular := describe_irregular(analysis):
        yield Text(f"{irregular}\n", style="bold")
    labels_by_reason = defaultdict(list)
    for name, estimate in analysis.summary.items():
        if estimate.reason:
            strays = f" (given in only {_windows(analysis, name)})" if analysis.count_given(name) else ""
            labels_by_reason[estimate.reason].append(wording.describe_label(name) + strays)
    for reason, labels in labels_by_reason.items():
        yield f"Withheld, as {explain(reason)}:"
        yield Padding(Text("; ".join(labels), style="dim"), (0, 0, 0, 2), expand=False)


def _summary_table(analysis: Analysis, title: str, names: list[str]) -> Table:
    table = _table(title)
    for heading in ("Estimate", "Overall", "90 % interval", "Windows", "Rests on"):
        table.add_column(heading, overflow="fold")
    for name in names:
        table.add_row(*_summary_cells(analysis, name), style=_style(analysis.summary[name]))
    return table


def _summary_paragraph(analysis: Analysis, name: str) -> Text:
    label, value, interval, windows, basis = _summary_cells(analysis, name)
    interval = f" (90 % interval {interval})" if interval else ""
    return Text(f"{label}: {value}{interval}\n{windows} windows; {basis}\n", _style(analysis.summary[name]))


def _summary_cells(analysis: Analysis, name: str) -> tuple[str, str, str, str, str]:
    estimate = analysis.summary[name]
    return (
        wording.describe_label(name),
        wording.describe_value(name, estimate),
        wording.describe_interval(name, estimate),
        _windows(analysis, name),
        wording.describe_basis(estimate),
    )


def _windows(analysis: Analysis, name: str) -> str:
    return f"{analysis.count_given(name)} of {len(analysis.windows)}"


def _window_parts(analysis: Analysis, width: int) -> Iterator[RenderableType]:
    """A row a window, with the estimates that the recording gave at all, and a key to its marks."""
    shown = [name for name in analysis.summary if analysis.count_given(name)]
    columns = max(1, width // _COLUMN_WIDTH - 1)
    notes: dict[str, str] = {}
    for first in range(0, len(shown), columns):
        names = shown[first : first + columns]
        table = _table("By window, continued" if first else "By window")
        table.add_column("From", no_wrap=True)
        for name in names:
            label = textwrap.fill(wording.describe_label(name), _COLUMN_WIDTH - 2)
            unit = wording.describe_unit(analysis.summary[name].unit)
            table.add_column(f"{label}\n{unit}", justify="right", overflow="fold")
        for window in analysis.windows:
            table.add_row(
                wording.describe_clock(window.start_s), *(_cell(name, window, notes) for name in names)
            )
        yield table
    for note, mark in notes.items():
        yield f"  {mark} {note}"
    if notes:
        yield ""


def _cell(name: str, window: WindowEstimates, notes: dict[str, str]) -> Text:
    estimate = window.estimates[name]
    if estimate.value is None:
        note = f"withheld: {explain(estimate.reason or '')}"
        letter = chr(ord("a") + sum(mark.startswith("(") for mark in notes.values()))
        return Text(notes.setdefault(note, f"({letter})"), style=_style(estimate))
    marks = ""
    if estimate.evidence == "simulated":
        marks += notes.setdefault("from a model trained on SIMULATED patients", "~")
    if estimate.beats_baseline is False:
        marks += notes.setdefault(f"from a model that is {wording.NO_BETTER}", "?")
    return Text(marks + wording.describe_number(name, estimate.value), style=_style(estimate))


def _table(title: str) -> Table:
    return Table(
        title=title, title_justify="left", title_style="bold", box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1)
    )


def _style(estimate: Estimate) -> str:
    if estimate.value is None:
        return "dim"
    return "italic magenta" if estimate.evidence == "simulated" else ""
