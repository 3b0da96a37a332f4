"""Which homes have been given a file, and whose account is still to be taken off the broker.

The file's secret is never stored.
"""

from dataclasses import dataclass

import sqlalchemy as sa

from dashboard.store.database import upsert
from dashboard.store.tables import broker_chores, enrolments, patients
from dashboard.times import MINUTE_MS

# Far longer than a removal takes. After it, another instance may take over from one that died at the work.
_CLAIM_MS = 2 * MINUTE_MS

# Beside `patients`: since when the clinic itself has shut their gateway out, or NULL. A new file does that
# too, until a gateway is heard with it.
SHUT_OUT_MS = (
    sa.select(enrolments.c.changed_ms)
    .where(
        enrolments.c.patient == patients.c.patient,
        enrolments.c.revoked | (enrolments.c.changed_ms > patients.c.status_ms),
    )
    .scalar_subquery()
)


@dataclass(frozen=True)
class Enrolled:
    """The last thing that was done about a home's file."""

    changed_ms: int
    changed_by: str
    revoked: bool


@dataclass(frozen=True)
class Chore:
    """`problem` says why the last attempt failed."""

    login: str
    asked_ms: int
    problem: str | None


def read_enrolled(connection: sa.Connection, patient: str) -> Enrolled | None:
    columns = enrolments.c["changed_ms", "changed_by", "revoked"]
    row = connection.execute(sa.select(*columns).where(enrolments.c.patient == patient)).first()
    return Enrolled(*row) if row else None


def note_enrolled(connection: sa.Connection, patient: str, enrolled: Enrolled) -> None:
    insert = upsert(connection, enrolments).values(patient=patient, **vars(enrolled))
    connection.execute(insert.on_conflict_do_update(index_elements=["patient"], set_=vars(enrolled)))


def dismiss(connection: sa.Connection, patient: str, time_ms: int) -> None:
    """Have all that the broker holds of a patient removed, once this transaction commits."""
    connection.execute(sa.delete(enrolments).where(enrolments.c.patient == patient))
    insert = upsert(connection, broker_chores).values(login=patient, asked_ms=time_ms, due_ms=0)
    connection.execute(insert.on_conflict_do_nothing())


def read_chores(connection: sa.Connection) -> list[Chore]:
    query = sa.select(*broker_chores.c["login", "asked_ms", "problem"]).order_by(broker_chores.c.asked_ms)
    return [Chore(*row) for row in connection.execute(query)]


def read_due(connection: sa.Connection, time_ms: int) -> list[str]:
    query = sa.select(broker_chores.c.login).where(broker_chores.c.due_ms <= time_ms)
    return list(connection.scalars(query.order_by(broker_chores.c.due_ms)))


def claim_chore(connection: sa.Connection, login: str, time_ms: int) -> bool:
    """Whether it is ours to do. Done twice at once, it could remove an account that was made in between."""
    due = (broker_chores.c.login == login) & (broker_chores.c.due_ms <= time_ms)
    return bool(
        connection.execute(sa.update(broker_chores).where(due).values(due_ms=time_ms + _CLAIM_MS)).rowcount
    )


def is_heard_since_chore(connection: sa.Connection, login: str) -> bool:
    """Only a patient who has been readmitted can be."""
    query = sa.select(patients.c.patient).join(broker_chores, broker_chores.c.login == patients.c.patient)
    heard = patients.c.status_ms > broker_chores.c.asked_ms
    return connection.scalar(query.where(patients.c.patient == login, heard)) is not None


def put_off_chore(connection: sa.Connection, login: str, due_ms: int, problem: str) -> None:
    update = sa.update(broker_chores).where(broker_chores.c.login == login)
    connection.execute(update.values(due_ms=due_ms, problem=problem))


def end_chore(connection: sa.Connection, login: str) -> bool:
    """Whether there was one."""
    return bool(connection.execute(sa.delete(broker_chores).where(broker_chores.c.login == login)).rowcount)
