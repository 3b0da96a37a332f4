"""`precordia doctor`: what is wrong, and how to mend it."""

from typing import Annotated

import typer

from gateway.cli.scan import quieten_libraries
from gateway.cli.site import ConfigOption, StateOption

_COLOURS = {"ok": "green", "note": "yellow", "FAIL": "red"}


def doctor(
    config_file: ConfigOption = None,
    state: StateOption = None,
    stored: Annotated[
        bool, typer.Option("--stored", help="Only try the configuration and the state, changing nothing.")
    ] = False,
) -> None:
    """Check the machine, the sensor and the broker. Exits with 1 if anything needs mending."""
    from gateway.cli.setup.doctor import examine
    from gateway.cli.setup.sensors import printable
    from gateway.cli.setup.trial import try_stored
    from gateway.config import default_config_path

    quieten_libraries()
    failures = 0
    for subject, finding in (try_stored if stored else examine)(config_file or default_config_path(), state):
        failures += finding.verdict == "FAIL"
        verdict = typer.style(f"{finding.verdict:<4}", fg=_COLOURS[finding.verdict])
        typer.echo(f"{verdict}  {subject:<13}  {printable(finding.text)}")
    typer.echo(f"\nTo mend: {failures}. Start from the top." if failures else "\nAll is well.")
    raise typer.Exit(1 if failures else 0)
