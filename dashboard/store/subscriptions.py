"""How each instance of the dashboard stands with the broker."""

from dataclasses import dataclass

import msgspec
import sqlalchemy as sa

from dashboard.store.database import upsert
from dashboard.store.tables import subscriptions
from dashboard.store.windows import to_json
from dashboard.times import MINUTE_MS

# A connected instance writes its remarks every minute, so older ones are of one that has stopped.
_CURRENT_MS = 5 * MINUTE_MS


@dataclass(frozen=True)
class Standing:
    """Of all instances. `losses` counts the times that the broker had not kept a session."""

    remarks: list[str]
    losses: int
    lost_ms: int | None


def note_connection(connection: sa.Connection, client_id: str, now_ms: int, *, resumed: bool) -> bool:
    """Return whether the broker has lost a session that it once had, and with it whatever waited there."""
    own = sa.update(subscriptions).where(subscriptions.c.client_id == client_id)
    loss = own.values(losses=subscriptions.c.losses + 1, lost_ms=now_ms)
    is_lost = not resumed and connection.execute(loss).rowcount > 0
    note_remarks(connection, client_id, [], now_ms)
    return is_lost


def note_remarks(connection: sa.Connection, client_id: str, remarks: list[str], now_ms: int) -> None:
    changes = {"seen_ms": now_ms, "remarks": to_json(remarks)}
    insert = upsert(connection, subscriptions).values(client_id=client_id, losses=0, **changes)
    connection.execute(insert.on_conflict_do_update(index_elements=subscriptions.primary_key, set_=changes))


def read_standing(connection: sa.Connection, now_ms: int) -> Standing:
    rows = connection.execute(sa.select(subscriptions).order_by(subscriptions.c.client_id)).all()
    current = (row.remarks for row in rows if row.seen_ms > now_ms - _CURRENT_MS)
    remarks = dict.fromkeys(
        remark for text in current for remark in msgspec.json.decode(text, type=list[str])
    )
    lost_ms = max((row.lost_ms for row in rows if row.lost_ms), default=None)
    return Standing(list(remarks), sum(row.losses for row in rows), lost_ms)
