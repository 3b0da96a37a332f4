"""What a clinician says of an alert, and how long that holds.

An acknowledgement lapses while the alert lasts, or when the patient worsens. An alert that was closed by hand
opens again if its value passes the limit, because a gateway that still holds it will not raise it again.
"""

from dataclasses import dataclass

import sqlalchemy as sa

from dashboard.errors import DashboardError
from dashboard.store import alerts as store
from dashboard.store import audit
from dashboard.store.alerts import Alert, Note
from dashboard.store.care import State
from dashboard.store.conditions import WORSENING, excess_when_raised, read_excess, read_excess_in_force
from dashboard.store.database import Database
from dashboard.store.tables import alerts, patients, windows
from dashboard.store.timing import Timing, read_timing
from dashboard.times import DAY_MS, HOUR_MS, describe_duration
from gateway.messages.alerts import AlertKind, Urgency

# After both so long and so much signal within the limit, a gateway that still held the alert would have
# cleared it. This one has forgotten it, and raises the next itself.
_WATCH_MS, _WATCH_WINDOWS = 7 * DAY_MS, 240
# Of any other kind a gateway holds one, so that a new one shows that it has forgotten the last.
_SEVERAL_AT_ONCE = (AlertKind.STROKE_VOLUME_DROP, AlertKind.PRESSURE_CHANGE, AlertKind.DAILY_CHANGE)


@dataclass(frozen=True)
class _Change:
    alert: Alert
    values: dict[str, object]
    action: str = ""


def sign(connection: sa.Connection, patient: str, alert_id: int, note: Note) -> Alert | None:
    """Acknowledge it as the patient now is. Return None if they have no alert of that id."""
    alert = store.acknowledge(connection, patient, alert_id, note)
    if alert and not alert.settled:
        excess = read_excess(connection, alert)
        then = excess.lasting if excess else excess_when_raised(alert)
        connection.execute(sa.update(alerts).where(alerts.c.id == alert.id).values(acknowledged_excess=then))
    return alert


def close(connection: sa.Connection, alert: Alert, note: Note) -> None:
    if not (note.text and alert.can_be_closed):
        raise DashboardError("only a gateway's alert can be closed, with a note that says why")
    if (excess := read_excess_in_force(connection, alert)) and excess.is_beyond:
        raise DashboardError(
            "the patient's latest values are still beyond this alert's limit, so it cannot be closed. "
            "Acknowledge it, or change the limit"
        )
    statement = sa.update(alerts).where(alerts.c.id == alert.id)
    connection.execute(
        statement.values(settled=True, watched=True, closed_ms=note.time_ms, closed_by=note.account)
    )


def review_acknowledgements(database: Database, now_ms: int) -> None:
    """Any number of instances may do this at once."""
    active = sa.select(patients.c.patient).where(patients.c.state == State.ACTIVE.value)
    lasting = sa.select(alerts).where(alerts.c.cleared_ms.is_(None), alerts.c.patient.in_(active))
    with database.read() as connection:
        timing = read_timing(connection)
        signed = connection.execute(lasting.where(~alerts.c.settled, alerts.c.acknowledged)).all()
        closed = connection.execute(lasting.where(alerts.c.watched)).all()
        changes = [_review_signed(connection, Alert(*row), timing, now_ms) for row in signed]
        changes += [_review_closed(connection, Alert(*row), now_ms) for row in closed]
    for change in filter(None, changes):
        with database.write() as connection:
            _apply(connection, change, now_ms)


def _review_signed(connection: sa.Connection, alert: Alert, timing: Timing, now_ms: int) -> _Change | None:
    if excess := read_excess(connection, alert):
        if alert.acknowledged_excess is None:
            return _Change(alert, {"acknowledged_excess": excess.lasting})
        if excess.lasting >= max(alert.acknowledged_excess, 0) + WORSENING:
            return _lapse(alert, "It has worsened since it was acknowledged.")
    is_urgent = alert.description.urgency == Urgency.URGENT
    holds_ms = HOUR_MS * (timing.urgent_lapse_hours if is_urgent else timing.lapse_hours)
    if now_ms >= (alert.acknowledged_ms or 0) + holds_ms:
        return _lapse(alert, f"It was still active {describe_duration(holds_ms)} after it was acknowledged.")
    return None


def _review_closed(connection: sa.Connection, alert: Alert, now_ms: int) -> _Change | None:
    closed_ms = alert.closed_ms or 0
    successor = sa.select(alerts.c.id).where(
        alerts.c.patient == alert.patient, alerts.c.kind == alert.kind, alerts.c.raised_ms > closed_ms
    )
    if alert.kind not in _SEVERAL_AT_ONCE and connection.execute(successor.limit(1)).first():
        return _Change(alert, {"watched": False})
    if (excess := read_excess_in_force(connection, alert)) and excess.lasting > 0:
        return _lapse(alert, f"{alert.closed_by} closed it by hand, but the value is beyond the limit.")
    since = sa.select(windows.c.id).where(windows.c.patient == alert.patient, windows.c.time_ms > closed_ms)
    if now_ms >= closed_ms + _WATCH_MS and connection.execute(since.offset(_WATCH_WINDOWS).limit(1)).first():
        return _Change(alert, {"watched": False})
    return None


def _lapse(alert: Alert, why: str) -> _Change:
    opened = {"settled": False, "watched": False, "closed_ms": None, "closed_by": None}
    values = opened | {"acknowledged": False, "calls": alert.calls + 1, "lapse": why}
    return _Change(alert, values, "reopened" if alert.settled else "acknowledgement lapsed")


def _apply(connection: sa.Connection, change: _Change, now_ms: int) -> None:
    """Unless a clinician, the gateway or another instance has been there since it was read."""
    alert = change.alert
    as_read = (
        alerts.c[name].is_not_distinct_from(getattr(alert, name))
        for name in ("calls", "acknowledged_ms", "cleared_ms", "settled")
    )
    statement = sa.update(alerts).where(alerts.c.id == alert.id, *as_read).values(change.values)
    if connection.execute(statement).rowcount and change.action:
        detail = f"alert {alert.id}, {alert.kind}"
        audit.record(connection, audit.Entry(now_ms, "", change.action, alert.patient, detail))
