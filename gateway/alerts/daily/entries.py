"""What a diary gives out, and the same as messages."""

import datetime
import uuid
from typing import Literal

from msgspec import Struct
from msgspec.structs import asdict

from gateway.messages.alerts import AlertKind, AlertMessage, describe_alert
from gateway.messages.days import DayMessage, DayState, Measure
from gateway.messages.payloads import SCHEMA, Origin


class Day(Struct, frozen=True, kw_only=True):
    date: datetime.date
    final: bool
    state: DayState
    measures: dict[str, Measure]
    wearings: tuple[datetime.datetime, ...]


class DailyAlert(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """`date` is the day whose reading, or lack of one, decided it."""

    date: datetime.date
    kind: str
    state: Literal["raised", "cleared"]
    clinical: bool
    text: str
    episode: str
    value: float | None = None
    unit: str | None = None

    @classmethod
    def of(
        cls, kind: AlertKind, state: Literal["raised", "cleared"], episode: str, day: datetime.date, text: str
    ) -> "DailyAlert":
        clinical = describe_alert(kind).clinical
        return cls(date=day, kind=kind.value, state=state, clinical=clinical, text=text, episode=episode)


Entry = Day | DailyAlert


def as_message(
    entry: Entry, origin: Origin, time: datetime.datetime, *, synchronised: bool = True
) -> DayMessage | AlertMessage:
    """An alert that is decided again after a crash gets the same id, so the clinic drops the second."""
    fields = asdict(entry)
    fields.update(origin=origin, time=time, time_synchronised=synchronised)
    if isinstance(entry, Day):
        return DayMessage(schema=SCHEMA, id=str(uuid.uuid4()), **fields)
    del fields["date"]
    return AlertMessage(schema=SCHEMA, id=str(uuid.uuid5(uuid.UUID(entry.episode), entry.state)), **fields)
