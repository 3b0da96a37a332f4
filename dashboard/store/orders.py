"""What the clinic has asked of each home, from the asking to the gateway's answer."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import msgspec
import sqlalchemy as sa

from dashboard.errors import DashboardError
from dashboard.store import audit
from dashboard.store.bulk import among
from dashboard.store.tables import orders, patients
from dashboard.store.windows import to_json
from dashboard.times import DAY_MS, HOUR_MS, MINUTE_MS
from gateway.messages.orders import (
    REFERENCE_AGE_S,
    AddReference,
    Command,
    LockBaseline,
    OrdersReport,
    RecordBaseline,
    RestartUsual,
    SendStrip,
    SetLimits,
    kind_of,
)

# In the audit log. No account can have this name.
GATEWAY = "(gateway)"
# A setting waits for a home for as long as it takes. A task was meant for the patient as they were then:
# weeks later, a new baseline or range could take a decline for normal.
_LIFE_MS: dict[type[Command], int] = {
    SendStrip: 10 * MINUTE_MS,
    RecordBaseline: HOUR_MS,
    AddReference: 1000 * REFERENCE_AGE_S,
    RestartUsual: 3 * DAY_MS,
}
# A gateway that has begun a task and then says nothing for this long has lost it, as with its card.
_LONGEST_TASK_MS = HOUR_MS
_MAX_WAITING = 20
# Half of the numbers, so that no status can use them all up.
_HIGHEST_BELIEVED = 2**52
_COMMAND = msgspec.json.Decoder(Command)


class State(StrEnum):
    PENDING = "pending"
    WORKING = "working"
    DONE = "done"
    FAILED = "failed"
    WITHDRAWN = "withdrawn"
    EXPIRED = "expired"
    # The gateway has taken a later order and says nothing of this one, as after a database was put back.
    OVERTAKEN = "overtaken"


_OPEN = (State.PENDING, State.WORKING)


@dataclass(frozen=True)
class Order:
    patient: str
    number: int
    id: str
    command: Command
    account: str
    made_ms: int
    expires_ms: int | None
    sent_ms: int | None
    state: State
    detail: str

    @property
    def is_open(self) -> bool:
        return self.state in _OPEN

    @property
    def label(self) -> str:
        """For the audit log, which outlives the patient's record and so holds no measurement."""
        words = [f"order {self.number}", kind_of(type(self.command))]
        if isinstance(self.command, SetLimits):
            for name, value in self.command.limits.items():
                words.append(f"{name} {'as at home' if value is None else format(value, 'g')}")
        elif isinstance(self.command, LockBaseline):
            words.append("locked" if self.command.locked else "unlocked")
        return ", ".join(words)


def place_order(
    connection: sa.Connection, patient: str, command: Command, account: str, now_ms: int, last: int = 0
) -> Order:
    """`last` is the latest number that the gateway has reported. Raises DashboardError."""
    connection.execute(sa.select(patients.c.patient).where(patients.c.patient == patient).with_for_update())
    waiting = [order for order in read_orders(connection, patient, now_ms) if order.is_open]
    if len(waiting) >= _MAX_WAITING:
        raise DashboardError(f"{_MAX_WAITING} requests already wait for this gateway. Withdraw some")
    if type(command) in _LIFE_MS and any(type(order.command) is type(command) for order in waiting):
        raise DashboardError("such a request is already under way")
    newest = connection.scalar(sa.select(sa.func.max(orders.c.number)).where(orders.c.patient == patient))
    # By the clock, so that a database which was put back still numbers above all that it has forgotten.
    number = max(now_ms, (newest or 0) + 1, min(last, _HIGHEST_BELIEVED) + 1)
    life_ms = _LIFE_MS.get(type(command))
    expires_ms = now_ms + life_ms if life_ms else None
    order = Order(
        patient, number, secrets.token_hex(8), command, account, now_ms, expires_ms, None, State.PENDING, ""
    )
    connection.execute(sa.insert(orders).values(vars(order) | {"command": to_json(command)}))
    audit.record(connection, audit.Entry(now_ms, account, "ordered", patient, order.label))
    return order


def withdraw_order(connection: sa.Connection, patient: str, order_id: str, account: str, now_ms: int) -> None:
    """If it was already on its way, the gateway's answer overrules this."""
    chosen = orders.c.patient == patient, orders.c.id == order_id, orders.c.state == State.PENDING
    row = connection.execute(
        sa.update(orders).where(*chosen).values(state=State.WITHDRAWN).returning(orders)
    ).first()
    if row is None:
        raise DashboardError("that request is no longer waiting")
    audit.record(connection, audit.Entry(now_ms, account, "order withdrawn", patient, _order(row).label))


def withdraw_orders(connection: sa.Connection, patient: str, account: str, now_ms: int) -> None:
    """All that wait. A limit would otherwise reach a patient who is readmitted months later."""
    for order in read_orders(connection, patient, now_ms):
        if order.state is State.PENDING:
            withdraw_order(connection, patient, order.id, account, now_ms)


def read_orders(connection: sa.Connection, patient: str, now_ms: int) -> list[Order]:
    """Oldest first."""
    query = sa.select(orders).where(orders.c.patient == patient).order_by(orders.c.number)
    return [_order(row, now_ms) for row in connection.execute(query)]


def read_next_orders(connection: sa.Connection, now_ms: int) -> dict[str, Order]:
    """Each patient's oldest that is pending. The others wait for its answer, which keeps them in order."""
    alive = sa.or_(orders.c.expires_ms.is_(None), orders.c.expires_ms > now_ms)
    query = sa.select(orders).where(orders.c.state == State.PENDING, alive).order_by(orders.c.number.desc())
    return {row.patient: _order(row) for row in connection.execute(query)}


def claim_order(connection: sa.Connection, order: Order, now_ms: int) -> bool:
    """Note that it is being sent. False if another instance was first, or it has just been withdrawn."""
    unchanged = orders.c.sent_ms.is_not_distinct_from(order.sent_ms), orders.c.state == State.PENDING
    return bool(connection.execute(_update(order).where(*unchanged).values(sent_ms=now_ms)).rowcount)


def settle_orders(connection: sa.Connection, reports: Mapping[str, OrdersReport], now_ms: int) -> None:
    reports = {patient: report for patient, report in reports.items() if report.last}
    if not reports:
        return
    unanswered = orders.c.state.in_((*_OPEN, State.WITHDRAWN))
    theirs = among(connection, orders.c.patient, list(reports))
    query = sa.select(orders).where(theirs, unanswered).order_by(orders.c.number)
    for order in map(_order, connection.execute(query).all()):
        report = reports[order.patient]
        if outcome := next((each for each in report.outcomes if each.id == order.id), None):
            state, detail = State(outcome.state), outcome.text
        elif order.is_open and order.number <= (report.last or 0):
            is_late = order.sent_ms is None and _has_expired(order.expires_ms, now_ms)
            state, detail = State.EXPIRED if is_late else State.OVERTAKEN, ""
        else:
            continue
        if state is not order.state:
            connection.execute(_update(order).values(state=state, detail=detail))
            entry = audit.Entry(now_ms, GATEWAY, f"order {state}", order.patient, order.label)
            audit.record(connection, entry)


def _update(order: Order) -> sa.Update:
    return sa.update(orders).where(orders.c.patient == order.patient, orders.c.number == order.number)


def _has_expired(expires_ms: int | None, now_ms: int) -> bool:
    return expires_ms is not None and expires_ms <= now_ms


def _order(row: sa.Row[Any], now_ms: int = 0) -> Order:
    state = State(row.state)
    if state is State.PENDING and _has_expired(row.expires_ms, now_ms):
        state = State.EXPIRED
    if state is State.WORKING and _has_expired(row.expires_ms, now_ms - _LONGEST_TASK_MS):
        state = State.EXPIRED
    fields: dict[str, Any] = row._asdict() | {"command": _COMMAND.decode(row.command), "state": state}
    return Order(**fields)
