"""`precordia enrol`: take the clinic's file, and pick the sensor."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.scan import SCAN_S, SecondsOption, quieten_libraries
from gateway.cli.site import ConfigOption


def enrol(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="As it was downloaded from the dashboard.")],
    config_file: ConfigOption = None,
    address: Annotated[
        str | None, typer.Option("--address", metavar="ADDRESS", help="The sensor, as `scan` lists it.")
    ] = None,
    strips: Annotated[
        bool, typer.Option("--strips", help="The patient agrees that 10 s of signal may go to the clinic.")
    ] = False,
    seconds: SecondsOption = SCAN_S,
) -> None:
    """Make this the gateway of the file's patient. In a terminal, it then asks which sensor is theirs."""
    from gateway.cli.setup.draft import Draft
    from gateway.cli.setup.enrolment import read_enrolment, take_up
    from gateway.cli.setup.pairing import Wishes, pair_sensor
    from gateway.config import default_config_path

    quieten_libraries()
    path = config_file or default_config_path()
    enrolment, draft = read_enrolment(file), Draft(path)
    if strips:
        draft.set("clinic.strips", True)
    config, failure = take_up(enrolment, draft)
    typer.echo(f"This is the gateway of {config.patient.id}. The settings are in {path}.")
    if failure:
        typer.echo(f"The clinic cannot be reached now: {failure}. See `precordia doctor`.", err=True)
    typer.echo("Delete the file and any copy of it: it holds the password.", err=True)
    if address or (config.sensor is None and sys.stdin.isatty()):
        wishes = {"sensor.address": address} if address else {}
        config = pair_sensor(Draft(path), Wishes(wishes, seconds, forget=False, bond=True, ask=not address))
    if sensor := config.sensor:
        typer.echo(f"Its sensor is the {sensor.kind} at {sensor.address}.")
        typer.echo("A gateway that is running takes this up when it is restarted.", err=True)
    else:
        typer.echo("Next, pick the sensor: `precordia pair`.", err=True)
