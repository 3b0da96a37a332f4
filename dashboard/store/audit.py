"""The log of who did and saw what. Nothing here changes or removes an entry."""

from collections.abc import Iterator
from dataclasses import dataclass

import sqlalchemy as sa

from dashboard.store.database import Database
from dashboard.store.tables import audit
from dashboard.times import MINUTE_MS

# An open page asks again every few seconds. It gets one entry in this long.
_SAME_VIEW_MS = 5 * MINUTE_MS


@dataclass(frozen=True)
class Entry:
    time_ms: int
    account: str
    action: str
    patient: str = ""
    detail: str = ""


def record(connection: sa.Connection, entry: Entry) -> None:
    connection.execute(sa.insert(audit).values(vars(entry)))


def record_view(database: Database, entry: Entry) -> None:
    same = [audit.c[name] == value for name, value in vars(entry).items() if name != "time_ms"]
    recent = sa.select(audit.c.id).where(*same, audit.c.time_ms > entry.time_ms - _SAME_VIEW_MS)
    with database.read() as connection:
        if connection.execute(recent.limit(1)).first():
            return
    with database.write() as connection:
        record(connection, entry)


def read_newest(
    connection: sa.Connection, account: str, patient: str, before: int, limit: int
) -> dict[int, Entry]:
    """By their numbers, newest first. An empty filter, or `before` 0, is none."""
    query = sa.select(audit).order_by(audit.c.id.desc()).limit(limit)
    if account:
        # A change to an account is filed under that account, and names who made it.
        query = query.where((audit.c.account == account) | (audit.c.detail == f"by {account}"))
    if patient:
        query = query.where(audit.c.patient == patient)
    if before:
        query = query.where(audit.c.id < before)
    return {number: Entry(*entry) for number, *entry in connection.execute(query)}


def read_entries(
    database: Database, account: str | None = None, patient: str | None = None
) -> Iterator[Entry]:
    """Oldest first."""
    query = sa.select(*audit.c["time_ms", "account", "action", "patient", "detail"]).order_by(audit.c.id)
    if account is not None:
        query = query.where(audit.c.account == account)
    if patient is not None:
        query = query.where(audit.c.patient == patient)
    with database.read() as connection:
        for row in connection.execute(query.execution_options(yield_per=1000)):
            yield Entry(*row)
