"""`precordia-dashboard serve`."""

import gc
import logging
import signal
import socket
from pathlib import Path
from typing import Annotated, Any

import typer

from dashboard.cli.location import Location, open_database
from dashboard.errors import DashboardError
from dashboard.loopback import is_loopback
from dashboard.store.accounts import read_members, require_account
from dashboard.store.database import Database
from dashboard.times import MINUTE_MS

_log = logging.getLogger(__name__)

# Whoever reads the address may publish at once, so it waits this long for the subscription.
_PATIENCE_S = 15.0


def _broker(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Broker")


def serve(
    broker: Annotated[str, _broker("mqtts://HOST:PORT, or mqtt://HOST:PORT for plain text.")],
    location: Location = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8050,
    no_data_minutes: Annotated[
        int | None,
        typer.Option(
            min=1, max=525_600, help="Alert after this long without data, and not after a missed day."
        ),
    ] = None,
    sign_in_link: Annotated[
        str | None,
        typer.Option(metavar="ACCOUNT", help="Print a link that signs in as this account. Loopback only."),
    ] = None,
    username: Annotated[str | None, _broker("The user name at the broker.")] = None,
    password_file: Annotated[Path | None, _broker("A file that holds its password alone.")] = None,
    ca_file: Annotated[Path | None, _broker("Trust this CA, and not the system's.")] = None,
    cert_file: Annotated[Path | None, _broker("A client certificate.")] = None,
    key_file: Annotated[Path | None, _broker("Its key.")] = None,
    allow_plain_text: Annotated[
        bool, _broker("Allow mqtt:// beyond loopback.", "--allow-plain-text")
    ] = False,
    mqtt311: Annotated[bool, _broker("Do not try MQTT 5 first.", "--mqtt311")] = False,
    client_id: Annotated[str | None, _broker("Names this instance's session. Default: dashboard.")] = None,
    share: Annotated[
        str | None,
        _broker("Instances with the same name divide the windows. Make it unguessable: openssl rand -hex 16"),
    ] = None,
    admin_username: Annotated[
        str | None, _broker("Another account, with the role admin, by which to enrol homes.")
    ] = None,
    admin_password_file: Annotated[Path | None, _broker("A file that holds its password alone.")] = None,
    homes_broker: Annotated[str | None, _broker("The broker's URL for homes. Default: --broker.")] = None,
) -> None:
    """Store what the gateways publish, and serve the pages. Prints their address."""
    import uvicorn

    from dashboard.homes.office import open_office
    from dashboard.homes.registrar import Registrar
    from dashboard.intake.broker import BrokerOptions, resolve
    from dashboard.intake.subscriber import Subscriber
    from dashboard.notify.notifier import Notifier
    from dashboard.upkeep import keeping_up
    from dashboard.web.app import create_app
    from dashboard.web.site import SignInLink, Site

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("dashboard").setLevel(logging.INFO)
    options = BrokerOptions(
        broker,
        client_id,
        share,
        username,
        password_file,
        ca_file,
        cert_file,
        key_file,
        allow_plain_text,
        mqtt311,
    )
    target = resolve(options)
    office = open_office(options, admin_username, admin_password_file, homes_broker)
    if sign_in_link and not is_loopback(host):
        raise DashboardError("--sign-in-link works only on loopback. Leave out --host, or use a password")
    with open_database(location) as database, _listen(host, port) as listener:
        _check_accounts(database, sign_in_link)
        link = SignInLink(sign_in_link) if sign_in_link else None
        silence_ms = no_data_minutes and no_data_minutes * MINUTE_MS
        subscriber = Subscriber(target, database, silence_ms)
        notifier = Notifier(database, silence_ms, lambda: subscriber.problem)
        registrar = Registrar(office, database) if office else None
        app = create_app(
            Site(database, lambda: subscriber.problem, link, silence_ms=silence_ms, registrar=registrar)
        )
        # No access log: addresses hold patients' ids and the link's token.
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            ws="none",
            timeout_graceful_shutdown=5,
        )
        server = uvicorn.Server(config)
        # uvicorn raises the signal again when it has stopped, which would skip the clean-up below.
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, server.handle_exit)
        # A busy intake sets off full collections, which need not walk all that has been imported.
        gc.freeze()
        subscriber.start(_PATIENCE_S)
        notifier.start()
        if registrar:
            registrar.start()
        try:
            name = f"[{host}]" if ":" in host else host
            print(f"http://{name}:{listener.getsockname()[1]}{link.path if link else '/'}", flush=True)
            with keeping_up(database):
                server.run([listener])
        finally:
            subscriber.stop()
            notifier.stop()
            if registrar:
                registrar.stop()


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise DashboardError(
            f"cannot listen on {host}:{port} ({error.strerror}). Change --host or --port"
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if not is_loopback(host):
        _log.warning("The pages are plain HTTP. Let nothing but a TLS proxy reach this port.")
    return listener


def _check_accounts(database: Database, linked: str | None) -> None:
    with database.read() as connection:
        if linked:
            require_account(connection, linked)
        elif not (members := read_members(connection)):
            _log.warning("Nobody can sign in yet. Run: precordia-dashboard account add NAME --admin")
        elif not any(member.admin for member in members.values()):
            _log.warning("There is no administrator. Run: precordia-dashboard account admin NAME")
