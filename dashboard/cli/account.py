"""`precordia-dashboard account`."""

import sys
from typing import Annotated

import typer

from dashboard.cli.location import Location, open_database
from dashboard.store import accounts
from dashboard.times import now_ms

app = typer.Typer(help="Manage the staff's accounts and their patients.", no_args_is_help=True)

Name = Annotated[str, typer.Argument(help="The account's name.")]
_PATIENTS = typer.Argument(metavar="PATIENT...", help="Patients' ids, as in their gateways' topics.")


@app.command()
def add(
    name: Name,
    patients: Annotated[list[str] | None, _PATIENTS] = None,
    no_password: Annotated[
        bool, typer.Option("--no-password", help="Only `serve --sign-in-link` will open it.")
    ] = False,
    admin: Annotated[bool, typer.Option("--admin", help="It also manages staff and patients.")] = False,
    location: Location = None,
) -> None:
    """Add an account. Its password is asked for, or read from standard input."""
    with open_database(location) as database:
        secret = None if no_password else _read_password()
        accounts.add_account(database, name, secret, patients or (), admin=admin)


@app.command()
def password(name: Name, location: Location = None) -> None:
    """Set a new password, end the account's sessions and lift its lock-out."""
    with open_database(location) as database:
        accounts.set_password(database, name, _read_password())


@app.command()
def assign(
    name: Name,
    patients: Annotated[list[str], _PATIENTS],
    remove: Annotated[bool, typer.Option("--remove", help="Take these patients away instead.")] = False,
    location: Location = None,
) -> None:
    """Let an account see these patients."""
    with open_database(location) as database:
        (accounts.unassign if remove else accounts.assign)(database, name, patients)


@app.command()
def admin(
    name: Name,
    remove: Annotated[bool, typer.Option("--remove", help="Make it a clinician's again.")] = False,
    location: Location = None,
) -> None:
    """Make an account an administrator, who manages staff and patients in the browser."""
    with open_database(location) as database:
        accounts.set_admin(database, name, admin=not remove)


@app.command()
def admins(location: Location = None) -> None:
    """Print the administrators' names, one a line."""
    with open_database(location) as database, database.read() as connection:
        for member in accounts.read_members(connection).values():
            if member.admin:
                typer.echo(member.name)


@app.command()
def remove(name: Name, location: Location = None) -> None:
    """Remove an account. Its notes and its entries in the audit log stay."""
    with open_database(location) as database:
        accounts.remove_account(database, name)


@app.command("list")
def list_accounts(location: Location = None) -> None:
    """Show each account's patients, and the patients whom nobody sees."""
    with open_database(location) as database, database.read() as connection:
        for name in accounts.read_accounts(connection):
            typer.echo(" ".join([f"{name}:", *accounts.read_assigned(connection, name)]))
        if unassigned := accounts.read_unassigned(connection, now_ms()):
            typer.echo(" ".join(["(nobody):", *unassigned]))


def _read_password() -> str:
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    return sys.stdin.readline().rstrip("\r\n")
