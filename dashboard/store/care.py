"""Where a patient stands with the clinic: added, paused, discharged or erased."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import StrEnum

import sqlalchemy as sa

from dashboard.errors import DashboardError
from dashboard.store import audit
from dashboard.store.bulk import among
from dashboard.store.database import upsert
from dashboard.store.enrolments import dismiss
from dashboard.store.orders import withdraw_orders
from dashboard.store.tables import alerts, assignments, erasures, patients
from gateway.messages.topics import check_pseudonym


class State(StrEnum):
    """A paused patient's messages are still stored. Those of the discharged and the erased are not."""

    ACTIVE = "active"
    PAUSED = "paused"
    DISCHARGED = "discharged"
    ERASED = "erased"


PAUSES = {"hospital": "In hospital", "away": "Away from home", "other": "For another reason"}
# The reason of one who is active again after a discharge.
READMITTED = "readmitted"


@dataclass(frozen=True)
class Care:
    """`expected` is False for a pseudonym that is known only from a gateway's topic."""

    state: str
    since_ms: int | None
    reason: str | None
    expected: bool
    assigned: bool

    @property
    def why(self) -> str:
        return PAUSES.get(self.reason or "", PAUSES["other"])

    @property
    def is_unseen(self) -> bool:
        """Whether they are in the clinic's care, and in no clinician's."""
        return not self.assigned and self.state != State.DISCHARGED


_assigned = assignments.alias("assigned")
CARE_COLUMNS = (
    *patients.c["state", "state_ms", "state_reason", "expected"],
    sa.exists().where(_assigned.c.patient == patients.c.patient),
)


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


def change_state(
    connection: sa.Connection,
    entry: audit.Entry,
    before: Collection[State],
    state: State,
    reason: str | None = None,
) -> None:
    """Of the patient in `entry`, who must be in one of the states `before`: a page can be out of date."""
    patient, now_ms = entry.patient, entry.time_ms
    update = sa.update(patients).where(
        patients.c.patient == patient, patients.c.state.in_([*map(str, before)])
    )
    if not connection.execute(
        update.values(state=state.value, state_ms=now_ms, state_reason=reason)
    ).rowcount:
        raise DashboardError(f"{patient} is {read_state(connection, patient)} now. Reload the page")
    if state != State.ACTIVE:
        # The dashboard's own alerts, which have no origin, are about a silence that is now expected.
        own = sa.update(alerts).where(
            alerts.c.patient == patient, alerts.c.origin.is_(None), ~alerts.c.settled
        )
        connection.execute(
            own.values(cleared_ms=now_ms, settled=True, cleared_text=f"The patient was {state}.")
        )
    if state == State.DISCHARGED:
        dismiss(connection, patient, now_ms)
        withdraw_orders(connection, patient, entry.account, now_ms)
    audit.record(connection, entry)


def turn_away(connection: sa.Connection, ids: Collection[str]) -> Collection[str]:
    """Those whose messages are not to be stored.

    The caller has locked them all, so no erasure is half done. That gave the erased a row, which goes again.
    """
    departed = read_departed(connection, ids) if ids else {}
    if erased := [patient for patient, state in departed.items() if state == State.ERASED]:
        connection.execute(sa.delete(patients).where(patients.c.patient.in_(erased)))
    return departed.keys()


def refuse_erased(connection: sa.Connection, ids: Collection[str]) -> None:
    if erased := connection.scalar(sa.select(erasures.c.patient).where(erasures.c.patient.in_(ids))):
        raise DashboardError(f"{erased} was erased, and that pseudonym cannot be used again. Choose another")


def read_care(connection: sa.Connection, patient: str) -> Care:
    return Care(*connection.execute(sa.select(*CARE_COLUMNS).where(patients.c.patient == patient)).one())


def read_cares(connection: sa.Connection) -> dict[str, Care]:
    """Of all of the clinic's patients."""
    rows = connection.execute(sa.select(patients.c.patient, *CARE_COLUMNS)).all()
    return {patient: Care(*care) for patient, *care in rows}


def read_state(connection: sa.Connection, patient: str) -> State | None:
    """None for a pseudonym that the clinic has never heard of."""
    if state := connection.scalar(sa.select(patients.c.state).where(patients.c.patient == patient)):
        return State(state)
    return read_departed(connection, [patient]).get(patient)


def read_departed(connection: sa.Connection, ids: Collection[str] | None = None) -> dict[str, State]:
    """Those who were discharged or erased."""
    discharged = sa.select(patients.c.patient).where(patients.c.state == State.DISCHARGED.value)
    erased = sa.select(erasures.c.patient)
    if ids is not None:
        discharged = discharged.where(among(connection, patients.c.patient, ids))
        erased = erased.where(among(connection, erasures.c.patient, ids))
    found = dict.fromkeys(connection.scalars(discharged), State.DISCHARGED)
    return found | dict.fromkeys(connection.scalars(erased), State.ERASED)
