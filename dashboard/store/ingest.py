"""Storing a batch of messages in one transaction."""

from collections import Counter
from collections.abc import Sequence
from enum import StrEnum

import sqlalchemy as sa

from dashboard.store.alerts import AlertUpdate, apply_alert
from dashboard.store.care import turn_away
from dashboard.store.database import Database, upsert
from dashboard.store.days import Day, add_day
from dashboard.store.homes import HomeUpdate, note_homes
from dashboard.store.patients import StatusUpdate, lock_patients, note_statuses, note_windows
from dashboard.store.rollups import roll_up
from dashboard.store.streams import Arrival, Report, note_arrivals, note_reports
from dashboard.store.strips import Strip, add_strip
from dashboard.store.tables import drops
from dashboard.store.windows import Window, add_windows


class Drop(StrEnum):
    """Why a message was not stored."""

    REPEAT = "repeat"
    OVERSIZED = "oversized"
    MALFORMED = "malformed"
    NEWER_SCHEMA = "newer_schema"
    UNKNOWN_TOPIC = "unknown_topic"
    DEPARTED = "departed"


Item = Window | Day | StatusUpdate | AlertUpdate | HomeUpdate | Strip | Arrival | Report | Drop


def store_batch(database: Database, items: Sequence[Item], now_ms: int) -> None:
    """All or nothing. Storing a batch again changes nothing but the counts of drops."""
    with database.write() as connection:
        items = _admit(connection, items, now_ms)
        windows = [item for item in items if isinstance(item, Window)]
        dropped = Counter(item for item in items if isinstance(item, Drop))
        added = add_windows(connection, windows)
        roll_up(connection, added)
        note_windows(connection, added, now_ms)
        note_statuses(connection, [item for item in items if isinstance(item, StatusUpdate)])
        applied = [apply_alert(connection, item) for item in items if isinstance(item, AlertUpdate)]
        applied += [add_day(connection, item) for item in items if isinstance(item, Day)]
        applied += [add_strip(connection, item) for item in items if isinstance(item, Strip)]
        note_homes(connection, [item for item in items if isinstance(item, HomeUpdate)], now_ms)
        note_arrivals(connection, [item for item in items if isinstance(item, Arrival)])
        note_reports(connection, [item for item in items if isinstance(item, Report)])
        dropped[Drop.REPEAT] = len(windows) - len(added) + applied.count(False)
        for cause, messages in sorted((+dropped).items()):
            insert = upsert(connection, drops).values(cause=cause.value, messages=messages, last_ms=now_ms)
            total = {"messages": drops.c.messages + messages, "last_ms": now_ms}
            connection.execute(insert.on_conflict_do_update(index_elements=drops.primary_key, set_=total))


def _admit(connection: sa.Connection, items: Sequence[Item], now_ms: int) -> Sequence[Item]:
    """Lock their patients, and drop what comes from the discharged and the erased."""
    ids = {item.patient for item in items if not isinstance(item, Drop)}
    lock_patients(connection, ids, now_ms)
    if not (departed := turn_away(connection, ids)):
        return items
    kept = [item for item in items if isinstance(item, Drop) or item.patient not in departed]
    messages = (item for item in items if isinstance(item, Window | Day | StatusUpdate | AlertUpdate))
    return kept + [Drop.DEPARTED for message in messages if message.patient in departed]


def read_drops(connection: sa.Connection) -> dict[str, tuple[int, int]]:
    """By cause: how many messages, and when the last came."""
    return {row.cause: (row.messages, row.last_ms) for row in connection.execute(sa.select(drops))}
