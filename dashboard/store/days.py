"""Days' readings. Every message is kept, and of those for one date one stands."""

import datetime
from collections.abc import Collection
from dataclasses import dataclass, fields
from typing import Any

import msgspec
import sqlalchemy as sa

from dashboard.store.database import upsert
from dashboard.store.tables import days
from dashboard.store.windows import to_json
from gateway.messages.days import DayState, Measure
from gateway.messages.payloads import Origin

_MEASURES = msgspec.json.Decoder(dict[str, Measure])
_TIMES = msgspec.json.Decoder(tuple[int, ...])
_STANDING = sa.select(*days.c["id", "origin", "final", "time_ms"]).where(
    days.c.patient == sa.bindparam("patient"), days.c.date == sa.bindparam("date"), days.c.stands
)
_MARK = sa.update(days).where(days.c.patient == sa.bindparam("of"), days.c.id == sa.bindparam("key"))


@dataclass(frozen=True)
class Day:
    """`date` is the patient's own, and `time_ms` is when the gateway made the message."""

    patient: str
    id: str
    date: datetime.date
    time_ms: int
    time_synchronised: bool
    origin: Origin
    final: bool
    state: DayState
    measures: dict[str, Measure]
    wearings_ms: tuple[int, ...]


_COLUMNS = [days.c[field.name] for field in fields(Day)]


def add_day(connection: sa.Connection, day: Day) -> bool:
    """In any order. Return False for a repeat. The caller holds the patient's lock."""
    row = vars(day) | {"measures": to_json(day.measures), "wearings_ms": to_json(day.wearings_ms)}
    insert = upsert(connection, days).on_conflict_do_nothing().returning(days.c.id)
    if connection.execute(insert, row | {"stands": False}).first() is None:
        return False
    standing = connection.execute(_STANDING, {"patient": day.patient, "date": day.date}).first()
    if standing is None or _precedence(day) > _precedence(standing):
        if standing:
            connection.execute(_MARK, {"of": day.patient, "key": standing.id, "stands": False})
        connection.execute(_MARK, {"of": day.patient, "key": day.id, "stands": True})
    return True


def read_days(
    connection: sa.Connection, patients: Collection[str], first: datetime.date, last: datetime.date
) -> dict[str, list[Day]]:
    """The reading that stands for each date from `first` to `last`, oldest first."""
    query = sa.select(*_COLUMNS).where(days.c.patient.in_(patients), days.c.stands)
    found: dict[str, list[Day]] = {patient: [] for patient in patients}
    for row in connection.execute(query.where(days.c.date.between(first, last)).order_by(days.c.date)).all():
        found[row.patient].append(_day(row))
    return found


def _precedence(day: Any) -> tuple[bool, bool, int, str]:
    """A replay or a simulation never takes the place of what the patient's own sensor gave."""
    return day.origin == "sensor", day.final, day.time_ms, day.id


def _day(row: Any) -> Day:
    decoded = {"measures": _MEASURES.decode(row.measures), "wearings_ms": _TIMES.decode(row.wearings_ms)}
    return Day(**row._asdict() | decoded)
