"""`precordia trust`: give a home its clinic's key, where no enrolment file did."""

from typing import Annotated

import typer

from gateway.cli.site import ConfigOption, StateOption, find_state_dir


def trust(
    key: Annotated[
        str | None, typer.Argument(metavar="[KEY]", help="From the patient's settings on the dashboard.")
    ] = None,
    config_file: ConfigOption = None,
    state: StateOption = None,
) -> None:
    """Take commands from the clinic that has this key. With none, show the key in use."""
    from gateway.config.clinic_key import load_clinic_key, store_clinic_key

    state_dir = find_state_dir(config_file, state)
    if key is not None:
        store_clinic_key(state_dir, key)
    trusted = load_clinic_key(state_dir)
    typer.echo(f"This home trusts {trusted}" if trusted else "This home trusts no clinic's key.")
