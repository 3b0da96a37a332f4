"""The subcommands."""

import typer

from dashboard.cli import account
from dashboard.cli.audit import audit
from dashboard.cli.key import key
from dashboard.cli.purge import purge
from dashboard.cli.serve import serve
from gateway.messages.wording import NOT_A_DEVICE

app = typer.Typer(
    help=f"The clinic's dashboard. {NOT_A_DEVICE}",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(serve)
app.add_typer(account.app, name="account")
app.command()(audit)
app.command()(key)
app.command()(purge)
