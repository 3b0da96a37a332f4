"""`precordia-dashboard key`."""

import typer

from dashboard.cli.location import Location, open_database
from dashboard.store.clinic_key import public_key


def key(location: Location = None) -> None:
    """Print the clinic's public key, for `precordia trust` in a home that was not enrolled by a file."""
    with open_database(location) as database:
        typer.echo(public_key(database))
