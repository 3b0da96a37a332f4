"""Where each member of staff is told. An address can hold a password, so pages show only its label."""

from dataclasses import dataclass, field

import sqlalchemy as sa

from dashboard.store.database import upsert
from dashboard.store.tables import accounts, addresses, notices

# Clinic settings: the Apprise address that e-mail goes through, how pages name it, and where links lead.
MAIL_SERVER, MAIL_SERVER_LABEL, DASHBOARD_URL = "mail_server", "mail_server_label", "dashboard_url"


@dataclass(frozen=True)
class Address:
    """`second` is for one who is told of the urgent alerts that nobody has acknowledged."""

    address: str = field(repr=False)
    label: str
    second: bool = False


@dataclass(frozen=True)
class Recipient:
    """`failure` is that of the last attempt, and stays until one succeeds."""

    account: str
    admin: bool
    failure: str | None
    failing_since_ms: int | None
    address: Address | None


def write_address(connection: sa.Connection, account: str, address: Address | None) -> None:
    if address is None:
        connection.execute(sa.delete(addresses).where(addresses.c.account == account))
        connection.execute(
            sa.delete(notices).where(notices.c.account == account, notices.c.sent_ms.is_(None))
        )
        return
    insert = upsert(connection, addresses).values(account=account, **vars(address))
    connection.execute(insert.on_conflict_do_update(index_elements=addresses.primary_key, set_=vars(address)))


def note_attempt(connection: sa.Connection, account: str, failure: str | None, now_ms: int) -> None:
    since_ms = sa.func.coalesce(addresses.c.failing_since_ms, now_ms) if failure else None
    own = sa.update(addresses).where(addresses.c.account == account)
    connection.execute(own.values(failure=failure, failing_since_ms=since_ms))


def read_unreached(connection: sa.Connection) -> list[str]:
    return sorted(connection.scalars(sa.select(addresses.c.account).where(addresses.c.failure.is_not(None))))


def read_recipients(connection: sa.Connection) -> dict[str, Recipient]:
    """Every account, by name."""
    columns = addresses.c["failure", "failing_since_ms", "address", "label", "second"]
    query = sa.select(*accounts.c["name", "admin"], *columns).outerjoin(addresses).order_by(accounts.c.name)
    return {
        name: Recipient(name, admin, failure, since_ms, Address(*address) if address[0] else None)
        for name, admin, failure, since_ms, *address in connection.execute(query)
    }
