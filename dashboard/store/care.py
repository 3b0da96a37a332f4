"""Where a patient stands with the clinic: added, paused, discharged or erased."""

from collections.abc import Collection
from enum import StrEnum

import sqlalchemy as sa

from dashboard.errors import DashboardError
from dashboard.store import audit
from dashboard.store.database import upsert
from dashboard.store.tables import erasures, patients
from gateway.messages.topics import check_pseudonym


class State(StrEnum):
    """A paused patient's messages are still stored. Those of the discharged and the erased are not."""

    ACTIVE = "active"
    PAUSED = "paused"
    DISCHARGED = "discharged"
    ERASED = "erased"


def add_patient(connection: sa.Connection, patient: str, by: str, now_ms: int) -> None:
    """A pseudonym is never given out twice, or one person's values would pass for another's."""
    try:
        check_pseudonym(patient)
    except ValueError as error:
        raise DashboardError(str(error)) from None
    insert = upsert(connection, patients).values(patient=patient, added_ms=now_ms, expected=True)
    if not connection.execute(insert.on_conflict_do_nothing().returning(patients.c.patient)).first():
        raise DashboardError(f"there is a patient {patient} already. Choose another pseudonym")
    refuse_erased(connection, [patient])
    audit.record(connection, audit.Entry(now_ms, by, "patient added", patient))


def refuse_erased(connection: sa.Connection, ids: Collection[str]) -> None:
    if erased := connection.scalar(sa.select(erasures.c.patient).where(erasures.c.patient.in_(ids))):
        raise DashboardError(f"{erased} was erased, and that pseudonym cannot be used again. Choose another")


def read_state(connection: sa.Connection, patient: str) -> State | None:
    """None for a pseudonym that the clinic has never heard of."""
    if state := connection.scalar(sa.select(patients.c.state).where(patients.c.patient == patient)):
        return State(state)
    return read_departed(connection, [patient]).get(patient)


def read_departed(connection: sa.Connection, among: Collection[str] | None = None) -> dict[str, State]:
    """Those who were discharged or erased."""
    discharged = sa.select(patients.c.patient).where(patients.c.state == State.DISCHARGED.value)
    erased = sa.select(erasures.c.patient)
    if among is not None:
        discharged = discharged.where(patients.c.patient.in_(among))
        erased = erased.where(erasures.c.patient.in_(among))
    found = dict.fromkeys(connection.scalars(discharged), State.DISCHARGED)
    return found | dict.fromkeys(connection.scalars(erased), State.ERASED)
