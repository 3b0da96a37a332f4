"""The `precordia` command: its subcommands, and how a failure reaches the user."""

import sys
from typing import Annotated

import typer

from gateway import __version__
from gateway.cli import exercise, models
from gateway.cli.analyze import analyze
from gateway.cli.baseline import baseline
from gateway.cli.calibrate import calibrate
from gateway.cli.compare import compare
from gateway.cli.days import days
from gateway.cli.demo.command import demo
from gateway.cli.doctor import doctor
from gateway.cli.enrol import enrol
from gateway.cli.output import reporting_full_disk
from gateway.cli.pair import pair
from gateway.cli.run import run
from gateway.cli.scan import scan
from gateway.cli.trust import trust
from gateway.cli.tuning import tune_process
from gateway.cli.watch import watch
from gateway.errors import InputError, PrecordiaError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(demo)
app.command()(analyze)
app.command()(days)
app.command()(compare)
app.command()(run)
app.command()(scan)
app.command()(enrol)
app.command()(pair)
app.command()(watch)
app.command()(doctor)
app.command()(baseline)
app.command()(calibrate)
app.command()(trust)
app.add_typer(exercise.app, name="exercise")
app.add_typer(models.app, name="models")


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"precordia {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """An open gateway for chest patches. Research software, not a medical device."""


def main() -> None:
    tune_process()
    try:
        with reporting_full_disk():
            app(prog_name="precordia")
    except PermissionError as error:
        place = error.filename or "A file"
        typer.echo(f"precordia: {place} is closed to this user. Check the path and its owner.", err=True)
        sys.exit(2)
    except PrecordiaError as error:
        typer.echo(f"precordia: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
