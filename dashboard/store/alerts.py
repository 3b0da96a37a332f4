"""Alerts, one row an episode, and the notes written on them.

An alert is settled, and leaves the triage list, once it has both cleared and been acknowledged. So one that
came and went in the night is still there in the morning. A technical alert needs only to clear.
One that its gateway will never clear is settled by closing it.
"""

from collections import defaultdict
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import sqlalchemy as sa

from dashboard.store.access import seen_by
from dashboard.store.care import State
from dashboard.store.database import upsert
from dashboard.store.tables import alerts, notes, patients
from dashboard.times import describe_duration, local_date, midnight_ms
from gateway.messages.alerts import AlertDescription, AlertMessage, Urgency, describe_alert

NO_DATA = "no_data"
_NO_DATA = AlertDescription("No data", Urgency.TECHNICAL)
_EPISODE = (alerts.c.patient, alerts.c.episode)


@dataclass(frozen=True)
class AlertUpdate:
    patient: str
    time_ms: int
    time_synchronised: bool
    message: AlertMessage


@dataclass(frozen=True)
class Alert:
    """`raised_ms` is None while only the clear has arrived, and `origin` for the dashboard's own alert.

    Attributes:
        calls: How often it has asked for attention. 0 is one from before anybody was notified.
        acknowledged_excess: How far beyond its limit the patient was when it was acknowledged.
        lapse: Why the last acknowledgement no longer holds.
        watched: It was closed by hand, and its gateway may still hold it.
    """

    id: int
    patient: str
    episode: str
    kind: str
    origin: str | None
    text: str
    time_synchronised: bool
    raised_ms: int | None
    cleared_ms: int | None
    acknowledged: bool
    settled: bool
    cleared_text: str | None
    closed_ms: int | None
    closed_by: str | None
    clinical: bool | None
    value: float | None
    threshold: float | None
    calls: int
    acknowledged_ms: int | None
    acknowledged_excess: float | None
    lapse: str | None
    watched: bool

    @property
    def description(self) -> AlertDescription:
        return _describe(self.kind, self.clinical)

    @property
    def time_ms(self) -> int:
        return self.raised_ms or self.cleared_ms or 0

    @property
    def can_be_closed(self) -> bool:
        """Not "no data", which the next review would raise again."""
        return self.acknowledged and not self.settled and self.origin is not None


@dataclass(frozen=True)
class Note:
    time_ms: int
    account: str
    text: str


def apply_alert(connection: sa.Connection, update: AlertUpdate) -> bool:
    """Store a raise or a clear, in either order. Return False for a repeat."""
    message = update.message
    row = _new_row(update.patient, message.episode, message.kind, message.text)
    row |= {"origin": message.origin, "time_synchronised": update.time_synchronised}
    row |= {"clinical": message.clinical, "value": message.value, "threshold": message.threshold}
    changes: dict[str, Any]
    if message.state == "raised":
        column = alerts.c.raised_ms
        changes = {name: row[name] for name in ("text", "time_synchronised", "value", "threshold")}
    else:
        column = alerts.c.cleared_ms
        row["settled"] = technical = not _describe(message.kind, message.clinical).clinical
        # A clear is not always a recovery: the model or the baseline may have been replaced.
        row["cleared_text"] = message.text
        changes = {"settled": True if technical else alerts.c.acknowledged, "cleared_text": message.text}
        changes["watched"] = False
    insert = upsert(connection, alerts).values(row | {column.name: update.time_ms})
    statement = insert.on_conflict_do_update(
        index_elements=_EPISODE, set_=changes | {column.name: update.time_ms}, where=column.is_(None)
    )
    return connection.execute(statement.returning(alerts.c.id)).first() is not None


def silence_cutoff_ms(limit_ms: int | None, now_ms: int) -> int:
    """Whoever was last heard before this is silent: without a limit, whoever missed all of yesterday."""
    return midnight_ms(local_date(now_ms) - timedelta(days=1)) if limit_ms is None else now_ms - limit_ms + 1


def review_silence(connection: sa.Connection, limit_ms: int | None, now_ms: int) -> None:
    """Raise "no data" for those who are silent, and clear it for the others."""
    seen_ms = sa.func.coalesce(patients.c.seen_ms, patients.c.added_ms)
    # The time of a pause is not held against one who is back.
    heard_ms = sa.case((patients.c.state_ms > seen_ms, patients.c.state_ms), else_=seen_ms)
    cutoff_ms = silence_cutoff_ms(limit_ms, now_ms)
    is_raised = (alerts.c.kind == NO_DATA) & ~alerts.c.settled
    sending = sa.select(patients.c.patient).where(heard_ms >= cutoff_ms)
    clear = sa.update(alerts).where(is_raised, alerts.c.patient.in_(sending))
    connection.execute(clear.values(cleared_ms=now_ms, settled=True))

    def raised_ms(since_ms: int) -> int:
        return (
            midnight_ms(local_date(since_ms) + timedelta(days=2)) if limit_ms is None else since_ms + limit_ms
        )

    silent = sa.select(patients.c.patient, heard_ms).where(
        heard_ms < cutoff_ms,
        patients.c.state == State.ACTIVE.value,
        patients.c.patient.not_in(sa.select(alerts.c.patient).where(is_raised)),
    )
    length = f"more than {describe_duration(limit_ms)}" if limit_ms else "a whole day"
    text = f"No estimates have arrived for {length}."
    # Every instance names the episode alike, so that it is raised once.
    rows = [
        _new_row(patient, f"{NO_DATA}:{since_ms}:{limit_ms or 'day'}", NO_DATA, text)
        | {"raised_ms": raised_ms(since_ms)}
        for patient, since_ms in connection.execute(silent.order_by(patients.c.patient))
    ]
    if rows:
        # The same silence can have been cleared before, under a longer limit or a clock that was set back.
        again = {"cleared_ms": None, "settled": False}
        insert = upsert(connection, alerts)
        connection.execute(insert.on_conflict_do_update(index_elements=_EPISODE, set_=again), rows)


def acknowledge(connection: sa.Connection, patient: str, alert_id: int, note: Note) -> Alert | None:
    """Return the alert, or None if the patient has none of that id. Every note is kept."""
    statement = (
        sa.update(alerts)
        .where(alerts.c.id == alert_id, alerts.c.patient == patient)
        .values(acknowledged=True, settled=alerts.c.settled | alerts.c.cleared_ms.is_not(None))
        .values(acknowledged_ms=note.time_ms, lapse=None)
    )
    row = connection.execute(statement.returning(*alerts.c)).first()
    if row is None:
        return None
    connection.execute(sa.insert(notes).values(alert=alert_id, **vars(note)))
    return Alert(*row)


def read_ward_alerts(connection: sa.Connection, account: str) -> dict[str, list[Alert]]:
    """The open alerts of all of an account's patients."""
    found = defaultdict(list)
    for row in connection.execute(
        sa.select(alerts).where(~alerts.c.settled, alerts.c.patient.in_(seen_by(account)))
    ).all():
        found[row.patient].append(Alert(*row))
    return found


def read_alerts(
    connection: sa.Connection, patient: str, *, settled: bool, limit: int | None = None
) -> list[Alert]:
    """Newest first."""
    query = sa.select(alerts).where(alerts.c.patient == patient, alerts.c.settled == settled)
    newest = sa.func.coalesce(alerts.c.raised_ms, alerts.c.cleared_ms).desc()
    return [Alert(*row) for row in connection.execute(query.order_by(newest, alerts.c.id).limit(limit))]


def read_alerts_between(connection: sa.Connection, patient: str, start_ms: int, end_ms: int) -> list[Alert]:
    """Those that were active at any time in the period."""
    ended_ms = sa.func.coalesce(alerts.c.cleared_ms, alerts.c.closed_ms, end_ms)
    began_ms = sa.func.coalesce(alerts.c.raised_ms, alerts.c.cleared_ms)
    query = sa.select(alerts).where(alerts.c.patient == patient, began_ms < end_ms, ended_ms >= start_ms)
    return [Alert(*row) for row in connection.execute(query)]


def read_notes(connection: sa.Connection, of: list[Alert]) -> dict[int, list[Note]]:
    query = sa.select(notes).where(notes.c.alert.in_([alert.id for alert in of])).order_by(notes.c.id)
    found = defaultdict(list)
    for row in connection.execute(query):
        found[row.alert].append(Note(row.time_ms, row.account, row.text))
    return found


def _describe(kind: str, clinical: bool | None) -> AlertDescription:
    return _NO_DATA if kind == NO_DATA else describe_alert(kind, clinical)


def _new_row(patient: str, episode: str, kind: str, text: str) -> dict[str, Any]:
    flags = {"time_synchronised": True, "acknowledged": False, "settled": False, "calls": 1}
    return {"patient": patient, "episode": episode, "kind": kind, "text": text, **flags}
