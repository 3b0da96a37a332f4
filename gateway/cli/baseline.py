"""`precordia baseline`: record the patient at rest, for later estimates to be compared with."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.read_options import open_noted, with_read_options
from gateway.cli.site import (
    ConfigOption,
    PatientOption,
    StateOption,
    find_config,
    find_patient,
    find_state_dir,
)
from gateway.errors import InputError

if TYPE_CHECKING:
    from gateway.baseline.store import StoredBaseline
    from gateway.sources.files import ReadOptions


@with_read_options
def baseline(
    recording: Annotated[
        Path | None,
        typer.Option("--from", metavar="FILE", help="Make it from a recording, not the running gateway."),
    ] = None,
    show: Annotated[bool, typer.Option("--show", help="Describe the baseline in use.")] = False,
    config_file: ConfigOption = None,
    state: StateOption = None,
    patient: PatientOption = None,
    *,
    read_options: "ReadOptions",
) -> None:
    """Record the patient's resting baseline. It takes about two minutes of keeping still."""
    from gateway.baseline.store import load_baseline, save_baseline
    from gateway.service.control import notify, send_command

    if show and recording:
        raise InputError("Give --show or --from FILE, not both.")
    state_dir = find_state_dir(config_file, state)
    if show:
        typer.echo(_describe(load_baseline(state_dir, find_patient(config_file, patient))))
    elif recording:
        patient = find_patient(config_file, patient)
        stored = _read_baseline(recording, read_options, patient)
        save_baseline(state_dir, stored)
        notify(state_dir, "baseline-reload", patient)
        typer.echo(_describe(stored))
    else:
        # A state folder alone names no patient, and its gateway need not be the configured one.
        if patient is not None or config_file or (not state and find_config(None)):
            patient = find_patient(config_file, patient)
        for step in send_command(state_dir, "baseline", patient):
            typer.echo(step.text, err=step.state != "done")


@contextmanager
def blaming_baseline(path: Path | None) -> Iterator[None]:
    """Name the recording that gave no baseline, since a command may read two."""
    from gateway.baseline.builder import NoBaselineError

    try:
        yield
    except NoBaselineError as error:
        raise InputError(f"{path}: {error}") from None


def _read_baseline(path: Path, options: "ReadOptions", patient: str) -> "StoredBaseline":
    from gateway.baseline.builder import BaselineBuilder
    from gateway.baseline.store import StoredBaseline

    recording = open_noted(path, options)
    builder = BaselineBuilder(keep_signal=True)
    builder.read(recording.info, recording.blocks())
    with blaming_baseline(path):
        return StoredBaseline.of(builder, patient, datetime.now(UTC), simulated=False)


def _describe(stored: "StoredBaseline | None") -> str:
    if stored is None:
        return "There is no baseline. Record one with `precordia baseline`."
    resting, conditions = stored.baseline, stored.baseline.conditions
    axes = "one axis" if len(conditions.gravity_mg) == 1 else "three axes"
    lines = [
        f"Baseline of {stored.patient}, made {stored.made.astimezone():%Y-%m-%d %H:%M %Z}",
        f"Signal: {resting.duration_s:.0f} s, {axes} at {conditions.scg_rate_hz:.0f} Hz"
        + (", simulated" if stored.simulated else ""),
        f"Resting heart rate: {conditions.heart_rate_bpm:.0f}/min",
        f"Gravity: {', '.join(str(round(axis_mg)) for axis_mg in conditions.gravity_mg)} mg",
    ]
    if resting.repeatability.drift is None:
        lines.append("It is too short to show how well the patient repeats, so scg_change is less sensitive.")
    if not resting.is_comparable:
        lines.append("It was made by a rule that this version lacks, and is not used. Record a new one.")
    return "\n".join(lines)
