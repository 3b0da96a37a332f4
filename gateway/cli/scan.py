"""`precordia scan`: the sensors in range."""

import logging
from typing import Annotated

import typer

from gateway.cli.site import ConfigOption
from gateway.errors import InputError, PrecordiaError

_LONGEST_SCAN_S = 600


def _check_seconds(seconds: float) -> float:
    if not 0 < seconds <= _LONGEST_SCAN_S:
        raise InputError(f"--seconds is {seconds:g}, but must be above 0 and at most {_LONGEST_SCAN_S}.")
    return seconds


SecondsOption = Annotated[
    float, typer.Option("--seconds", metavar="N", callback=_check_seconds, help="How long to look.")
]
SCAN_S = 8.0


def scan(config_file: ConfigOption = None, seconds: SecondsOption = SCAN_S) -> None:
    """List the sensors in range, nearest first."""
    import asyncio

    from gateway.cli.setup.draft import paired_address
    from gateway.cli.setup.sensors import WAKE_IT, find_nearby
    from gateway.config import default_config_path

    quieten_libraries()
    paired = paired_address(config_file or default_config_path(), must_exist=config_file is not None)
    typer.echo(f"Looking for {seconds:g} s...", err=True)
    sensors = asyncio.run(find_nearby(seconds))
    if not sensors:
        raise PrecordiaError(f"No patch, Polar H10 or Movesense was found. {WAKE_IT}")
    for sensor in sensors:
        typer.echo(f"{sensor}{'  (this gateway)' * (sensor.address == paired)}")


def quieten_libraries() -> None:
    """A set-up command words each fault itself, and a log line beside that would only say it again."""
    logging.disable(logging.WARNING)
