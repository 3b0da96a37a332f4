"""The queue of notifications: a row for each piece of news and each person who is to hear it.

An instance takes a notice for a while before it sends it. If it dies meanwhile, the notice falls due again.
So each is sent at least once, and twice only after a crash.
"""

import secrets
from collections.abc import Collection
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import sqlalchemy as sa

from dashboard.store.database import upsert
from dashboard.store.tables import notices
from dashboard.times import MINUTE_MS

# Well over the time that one attempt is given.
HOLD_MS = 2 * MINUTE_MS
# The wait doubles from the first to the longest. Nothing is given up while it is still news.
_FIRST_WAIT_MS, _LONGEST_WAIT_MS = 5000, 5 * MINUTE_MS
_UNSENT = notices.c.sent_ms.is_(None)


class Kind(StrEnum):
    """The most pressing first."""

    UNANSWERED = "unanswered"
    URGENT = "urgent"
    NOT_RECEIVING = "not_receiving"
    REVIEW = "review"
    UNMONITORED = "unmonitored"
    TEST = "test"


class News(NamedTuple):
    """An account hears of one `cause` once in each `kind`. `patient` is None for the dashboard's own."""

    account: str
    patient: str | None
    cause: str
    kind: Kind


@dataclass(frozen=True)
class Notice:
    """`id` goes into the link, and says nothing of the patient."""

    id: str
    news: News
    queued_ms: int
    due_ms: int
    tries: int
    sent_ms: int | None


def enqueue(connection: sa.Connection, news: Collection[News], now_ms: int) -> None:
    times = {"queued_ms": now_ms, "due_ms": now_ms, "tries": 0}
    # In one order, so that no instance waits for one that waits for it.
    ordered = sorted(news, key=lambda each: (each.account, each.cause, each.kind))
    if rows := [each._asdict() | times | {"id": secrets.token_hex(8)} for each in ordered]:
        connection.execute(upsert(connection, notices).on_conflict_do_nothing(), rows)


def remove(connection: sa.Connection, ids: Collection[str]) -> None:
    if ids:
        statement = sa.delete(notices).where(notices.c.id == sa.bindparam("key"))
        connection.execute(statement, [{"key": each} for each in sorted(ids)])


def read_notices(connection: sa.Connection) -> list[Notice]:
    return [_notice(row) for row in connection.execute(sa.select(notices).order_by(notices.c.queued_ms))]


def read_notice(connection: sa.Connection, key: str) -> Notice | None:
    row = connection.execute(sa.select(notices).where(notices.c.id == key)).first()
    return _notice(row) if row else None


def read_due_accounts(connection: sa.Connection, now_ms: int) -> list[str]:
    query = sa.select(notices.c.account).where(_UNSENT, notices.c.due_ms <= now_ms).distinct()
    return sorted(connection.scalars(query))


def take(connection: sa.Connection, account: str, now_ms: int) -> list[Notice]:
    """All that are due for an account, which no other instance then gets."""
    due = sa.update(notices).where(notices.c.account == account, _UNSENT, notices.c.due_ms <= now_ms)
    statement = due.values(due_ms=now_ms + HOLD_MS, tries=notices.c.tries + 1).returning(*notices.c)
    return sorted(map(_notice, connection.execute(statement)), key=lambda each: (each.queued_ms, each.id))


def note_outcome(connection: sa.Connection, taken: list[Notice], now_ms: int, *, sent: bool) -> None:
    statement = sa.update(notices).where(notices.c.id.in_([each.id for each in taken]), _UNSENT)
    if sent:
        connection.execute(statement.values(sent_ms=now_ms))
        return
    wait_ms = min(_FIRST_WAIT_MS << (min(each.tries for each in taken) - 1), _LONGEST_WAIT_MS)
    connection.execute(statement.values(due_ms=now_ms + wait_ms))


def retry_now(connection: sa.Connection, now_ms: int) -> None:
    """For when an address has been put right."""
    connection.execute(sa.update(notices).where(_UNSENT, notices.c.tries > 0).values(due_ms=now_ms))


def _notice(row: Any) -> Notice:
    news = News(row.account, row.patient, row.cause, Kind(row.kind))
    return Notice(row.id, news, row.queued_ms, row.due_ms, row.tries, row.sent_ms)
