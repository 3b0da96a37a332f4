"""`precordia days`: one person's dated recordings to daily readings and alerts."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.analyze import progress_bar
from gateway.cli.baseline import blaming_baseline
from gateway.cli.read_options import open_noted, with_read_options
from gateway.cli.site import AgeOption, ConfigOption, HeightOption, StateOption, WeightOption, find_state_dir

if TYPE_CHECKING:
    from gateway.analysis.days import Days
    from gateway.sources.files import ReadOptions


@with_read_options
def days(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The recordings, in any order.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="OUT.html", help="Also write a page with the trends.")
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="The person's, like Europe/Oslo, if not this machine's."),
    ] = None,
    baseline_file: Annotated[
        Path | None,
        typer.Option("--baseline", metavar="FILE", help="A recording of the same person at rest."),
    ] = None,
    age: AgeOption = None,
    height: HeightOption = None,
    weight: WeightOption = None,
    config_file: ConfigOption = None,
    state: StateOption = None,
    *,
    read_options: "ReadOptions",
) -> None:
    """Give a reading for each day of one person's recordings, and the alerts that a gateway would raise."""
    import msgspec

    from gateway.analysis.days import date_files, find_zone, read_days
    from gateway.analysis.report.writer import check_report_path, write_report
    from gateway.baseline.builder import build_baseline
    from gateway.config import load_config
    from gateway.estimates import Estimator
    from gateway.inference import load_models
    from gateway.patient import Demographics

    if report:
        check_report_path(report)
    # Only if it is named: the usual one is that of this machine's patient, who may be somebody else.
    config = load_config(config_file) if config_file else None
    body = Demographics(age, height, weight)
    note = functools.cache(lambda text: typer.echo(text, err=True))
    dated = date_files(files, read_options, find_zone(timezone), note)
    resting = open_noted(baseline_file, read_options) if baseline_file else None
    with blaming_baseline(baseline_file):
        baseline = build_baseline(resting.info, resting.blocks()) if resting else None
    estimator = Estimator(
        load_models(find_state_dir(config_file, state)),
        config.patient.demographics() if config and body == Demographics() else body,
        allow_simulated=config is not None and config.models.allow_simulated,
        baseline=baseline,
    )
    with progress_bar(sum(file.duration_s for file in dated)) as progress:
        found = read_days(dated, read_options, estimator, config.alerts if config else None, note, progress)
    if as_json:
        typer.echo(msgspec.json.encode(found))
    else:
        _print_days(found)
    if report:
        from gateway.analysis.report.days_page import render_days

        write_report(report, render_days(found))
        typer.echo(f"The report is in {report}.", err=True)


def _print_days(found: "Days") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    from gateway.analysis import day_words as words
    from gateway.messages.wording import NOT_A_DEVICE

    console, columns = Console(markup=False, highlight=False, emoji=False), words.table_columns(found.days)
    table = Table(Column("Day", no_wrap=True), "State", box=box.SIMPLE_HEAD, pad_edge=False)
    for kind in columns:
        # On a narrow terminal the headings wrap, and the numbers do not.
        width = max(len(words.describe_measure(kind, day)) for day in found.days)
        table.add_column(words.describe_heading(kind), width=max(width, len("Breathing")))
    for day in found.days:
        cells = (words.describe_measure(kind, day) for kind in columns)
        table.add_row(str(day.date), words.describe_state(day), *cells)
    console.print(table)
    console.print(
        "The usual range is in brackets, and * marks what has changed. --report shows the trends.\n"
    )
    for alert in found.alerts:
        console.print(f"{alert.date}  {words.describe_event(alert)}. {alert.text}", soft_wrap=True)
    console.print(*(() if found.alerts else (words.describe_silence(found.days),)), f"\n{NOT_A_DEVICE}")
