"""The strips of signal that homes have sent."""

from collections.abc import Collection
from dataclasses import dataclass

import msgspec
import sqlalchemy as sa

from dashboard.store.alerts import Alert
from dashboard.store.database import upsert
from dashboard.store.tables import alerts, strips
from dashboard.store.windows import to_json
from gateway.messages.strips import StripMessage


@dataclass(frozen=True)
class Strip:
    """`time_ms` is its end."""

    patient: str
    time_ms: int
    message: StripMessage


@dataclass(frozen=True)
class Listed:
    id: str
    time_ms: int
    episode: str | None
    order_id: str | None


_LISTED = strips.c["id", "time_ms", "episode", "order_id"]


def add_strip(connection: sa.Connection, strip: Strip) -> bool:
    """False for a repeat."""
    message = strip.message
    insert = upsert(connection, strips).values(
        patient=strip.patient,
        id=message.id,
        time_ms=strip.time_ms,
        episode=message.episode,
        order_id=message.order,
        message=to_json(message),
    )
    return connection.execute(insert.on_conflict_do_nothing().returning(strips.c.id)).first() is not None


def read_strip(connection: sa.Connection, patient: str, strip_id: str) -> Strip | None:
    query = sa.select(strips).where(strips.c.patient == patient, strips.c.id == strip_id)
    row = connection.execute(query).first()
    return Strip(patient, row.time_ms, msgspec.json.decode(row.message, type=StripMessage)) if row else None


def read_alert_of(connection: sa.Connection, strip: Strip) -> Alert | None:
    """None for a strip that was asked for, or has overtaken its alert."""
    episode = alerts.c.patient == strip.patient, alerts.c.episode == strip.message.episode
    row = connection.execute(sa.select(alerts).where(*episode)).first()
    return Alert(*row) if row else None


def list_strips(connection: sa.Connection, patient: str, limit: int) -> list[Listed]:
    """Newest first."""
    query = sa.select(*_LISTED).where(strips.c.patient == patient).order_by(strips.c.time_ms.desc())
    return [Listed(*row) for row in connection.execute(query.limit(limit))]


def find_strips(connection: sa.Connection, patient: str, episodes: Collection[str]) -> dict[str, str]:
    """The id of each episode's strip, where it has one."""
    query = sa.select(*_LISTED).where(strips.c.patient == patient, strips.c.episode.in_(episodes))
    return {row.episode: row.id for row in connection.execute(query)}
