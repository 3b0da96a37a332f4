"""`precordia demo`: the whole path, with no hardware."""

import logging
import math
import os
from typing import Annotated

import typer

from gateway.errors import InputError


def demo(
    seconds: Annotated[
        float | None, typer.Option(metavar="N", help="Stop after this long, instead of at Ctrl-C.")
    ] = None,
) -> None:
    """Open a ward of simulated patients, with no hardware."""
    # Before numpy loads. Its matrices here are small, and threads that spin for them take twice the CPU.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from gateway.cli.demo.show import run_demo
    from gateway.service.process import run_until_signalled

    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError(f"--seconds is {seconds:g}, but must be a positive number.")
    run_until_signalled(lambda stop: run_demo(stop, seconds), logging.WARNING)
