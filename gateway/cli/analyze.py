"""`precordia analyze`: a recording to estimates."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from gateway.cli.baseline import blaming_baseline
from gateway.cli.read_options import open_noted, with_read_options
from gateway.cli.site import AgeOption, ConfigOption, HeightOption, StateOption, WeightOption, find_state_dir
from gateway.errors import InputError

if TYPE_CHECKING:
    from gateway.sources.files import ReadOptions

# A shorter recording is done before a bar could be read.
_LONG_S = 600


@with_read_options
def analyze(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The recording.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print a row for each estimate of each window.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="OUT.html", help="Also write a page that shows what was found.")
    ] = None,
    baseline_file: Annotated[
        Path | None,
        typer.Option("--baseline", metavar="FILE", help="A recording of the same patient at rest."),
    ] = None,
    exercise_test: Annotated[
        bool, typer.Option("--exercise-test", help="Treat the whole recording as one exercise test.")
    ] = False,
    ao_rule: Annotated[
        Literal["followed", "peak", "zero_crossing"],
        typer.Option(help="How aortic opening and closure are placed."),
    ] = "followed",
    sound_rule: Annotated[
        Literal["cycles", "paper"], typer.Option(help="How the heart rate is found in the sound.")
    ] = "cycles",
    age: AgeOption = None,
    height: HeightOption = None,
    weight: WeightOption = None,
    config_file: ConfigOption = None,
    state: StateOption = None,
    *,
    read_options: "ReadOptions",
) -> None:
    """Estimate what a recording shows, window by window."""
    import msgspec

    from gateway import api
    from gateway.cli.analysis_csv import write_csv

    if as_json and as_csv:
        raise InputError("Give --json or --csv, not both.")
    demographics = api.Demographics(age, height, weight)
    if state and not state.is_dir():
        typer.echo(f"There is no state folder {state}, so only the shipped models are used.", err=True)
    recording = open_noted(file, read_options)
    # A companion belongs to the recording whose clock it shares.
    baseline = open_noted(baseline_file, replace(read_options, companion=None)) if baseline_file else None
    with progress_bar(recording.duration_s) as progress, blaming_baseline(baseline_file):
        analysis = api.analyze(
            recording,
            baseline=baseline,
            demographics=demographics,
            exercise_test=exercise_test,
            options=api.FeatureOptions(ao_rule=ao_rule, sound_rule=sound_rule),
            state_dir=find_state_dir(config_file, state),
            report=report,
            progress=progress,
            details=False,
        )
    if as_json:
        typer.echo(msgspec.json.encode(analysis))
    elif as_csv:
        write_csv(analysis, sys.stdout)
    else:
        from gateway.cli.analysis_tables import print_analysis

        print_analysis(analysis)
    if report:
        typer.echo(f"The report is in {report}.", err=True)


@contextmanager
def progress_bar(duration_s: float | None) -> Iterator[Callable[[float], None]]:
    """On a terminal only, and gone once the work is done."""
    if not sys.stderr.isatty() or (duration_s is not None and duration_s < _LONG_S):
        yield lambda done_s: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Analysing", total=duration_s)
        yield lambda done_s: bar.update(task, completed=done_s)
