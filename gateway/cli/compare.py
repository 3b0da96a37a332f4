"""`precordia compare`: how unlike two recordings' heartbeats are."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.read_options import open_noted, with_read_options
from gateway.errors import InputError
from gateway.messages.reasons import explain

if TYPE_CHECKING:
    from gateway.sources.files import ReadOptions


@with_read_options
def compare(
    first: Annotated[Path, typer.Argument(metavar="A", help="A recording.")],
    second: Annotated[Path, typer.Argument(metavar="B", help="The recording to compare it with.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    *,
    read_options: "ReadOptions",
) -> None:
    """Give the DTW distance between two recordings' heart sounds or, without sound, their SCGs."""
    from gateway.methods.sounds.comparison import (
        choose_cycle,
        find_scg_cycle,
        find_sound_cycle,
        measure_distance,
    )
    from gateway.windows.withheld import WithheldError

    if read_options.companion:
        raise InputError("--companion belongs to one recording, and compare reads two. Leave it out.")
    recordings = [(path, open_noted(path, read_options)) for path in (first, second)]
    silent = [str(path) for path, recording in recordings if not recording.info.sound_rate_hz]
    if silent and not all(recording.info.scg_rate_hz for _, recording in recordings):
        raise InputError(
            f"There is no sound channel in {' or '.join(silent)}. Give two recordings with heart sounds, "
            "or two with an ECG and an SCG. If a channel has an unusual name, --sound names it."
        )
    signal, label, find = (
        ("scg", "SCGs", find_scg_cycle) if silent else ("sound", "heart sounds", find_sound_cycle)
    )
    cycles = []
    for path, recording in recordings:
        try:
            cycles.append(choose_cycle(recording.info, recording.blocks(), find))
        except WithheldError as error:
            raise InputError(
                f"{path} gives no cycle to compare, as {explain(error.reason)}. "
                "Record half a minute at rest, in a quiet room."
            ) from None
    # A microphone's polarity is an accident of its wiring, but an accelerometer's axis has a direction.
    distance = round(measure_distance(cycles[0].samples, cycles[1].samples, either_polarity=not silent), 3)
    beats = [cycle.beats for cycle in cycles]
    if as_json:
        typer.echo(json.dumps({"schema": 1, "signal": signal, "distance": distance, "beats": beats}))
    else:
        typer.echo(f"DTW distance between the {label}: {distance:.3f} (0 is the same shape)")
        typer.echo(f"From {beats[0]} beats of A and {beats[1]} of B.")
