"""The staff's accounts, and the patients assigned to each.

`by` is the account that makes a change, or None for the operator at the command line.
"""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import sqlalchemy as sa

from dashboard.errors import DashboardError
from dashboard.store import audit
from dashboard.store.care import State, refuse_erased
from dashboard.store.database import Database, upsert
from dashboard.store.patients import lock_patients
from dashboard.store.sessions import end_sessions, forget_attempts, hash_password
from dashboard.store.tables import accounts, assignments, patients
from dashboard.times import DAY_MS, now_ms
from gateway.messages.topics import check_pseudonym

MIN_PASSWORD_LENGTH = 12
_NAME = re.compile(r"[a-z0-9][a-z0-9_.@-]{0,63}")


@dataclass(frozen=True)
class Member:
    name: str
    admin: bool
    must_change: bool
    patients: int


def add_account(
    database: Database,
    name: str,
    password: str | None,
    assigned: Collection[str] = (),
    *,
    admin: bool = False,
    by: str | None = None,
) -> None:
    """Without a password, only a sign-in link opens the account."""
    if not _NAME.fullmatch(name):
        raise DashboardError(
            f"{name!r} cannot name an account: use up to 64 small letters, digits, '.', '-', '_' and '@'"
        )
    hashed = None if password is None else _checked_hash(password)
    row = {"name": name, "password_hash": hashed, "admin": admin, "must_change": by is not None}
    with database.write() as connection:
        insert = upsert(connection, accounts).values(row).on_conflict_do_nothing()
        if not connection.execute(insert.returning(accounts.c.name)).first():
            remedy = "Choose another name" if by else "Change it with `password` or `assign`"
            raise DashboardError(f"the account {name} exists already. {remedy}")
        _record(connection, name, "account added", by=by)
        if admin:
            _record(connection, name, "made administrator", by=by)
        assign_in(connection, name, assigned, by)


def set_password(
    database: Database, name: str, password: str, by: str | None = None, own_token: str = ""
) -> None:
    """Also lifts a lock-out, and ends every session but that of `own_token`."""
    changes = {"password_hash": _checked_hash(password), "must_change": by not in (None, name)}
    with database.write() as connection:
        require_account(connection, name)
        connection.execute(sa.update(accounts).where(accounts.c.name == name).values(changes))
        end_sessions(connection, name, own_token)
        forget_attempts(connection, name)
        _record(connection, name, "password changed", by=by)


def set_admin(database: Database, name: str, *, admin: bool, by: str | None = None) -> None:
    with database.write() as connection:
        _require_admin(connection, by)
        require_account(connection, name)
        connection.execute(sa.update(accounts).where(accounts.c.name == name).values(admin=admin))
        _record(connection, name, "made administrator" if admin else "made clinician", by=by)


def assign(database: Database, name: str, assigned: Collection[str], by: str | None = None) -> None:
    with database.write() as connection:
        assign_in(connection, name, assigned, by)


def unassign(database: Database, name: str, unassigned: Collection[str], by: str | None = None) -> None:
    with database.write() as connection:
        require_account(connection, name)
        for patient in sorted(set(unassigned)):
            if not connection.execute(sa.delete(assignments).where(_pair(name, patient))).rowcount:
                remedy = "Reload the page" if by else "See `account list`"
                raise DashboardError(f"{patient!r} is not assigned to {name}. {remedy}")
            _record(connection, name, "unassigned", patient, by)


def remove_account(database: Database, name: str, by: str | None = None, heir: str | None = None) -> None:
    """Its notes and its entries in the audit log stay. Its patients go to `heir`."""
    if heir == name:
        raise DashboardError("an account that is removed cannot keep its patients. Choose another")
    with database.write() as connection:
        _require_admin(connection, by)
        require_account(connection, name)
        if heir:
            assign_in(connection, heir, read_assigned(connection, name), by)
        connection.execute(sa.delete(accounts).where(accounts.c.name == name))
        _record(connection, name, "account removed", by=by)


def require_account(connection: sa.Connection, name: str) -> None:
    if not connection.execute(sa.select(accounts.c.name).where(accounts.c.name == name)).first():
        raise DashboardError(f"there is no account {name!r}. See `precordia-dashboard account list`")


def read_accounts(connection: sa.Connection) -> list[str]:
    return sorted(connection.scalars(sa.select(accounts.c.name)))


def read_members(connection: sa.Connection) -> dict[str, Member]:
    """By name, in order. The discharged are not counted among their patients."""
    in_care = (
        sa.select(sa.func.count())
        .select_from(assignments.join(patients))
        .where(assignments.c.account == accounts.c.name, patients.c.state != State.DISCHARGED.value)
    )
    query = sa.select(*accounts.c["name", "admin", "must_change"], in_care.label("patients"))
    rows = connection.execute(query.order_by(accounts.c.name))
    return {row.name: Member(**row._asdict()) for row in rows}


def read_staff_by_patient(connection: sa.Connection, only: str | None = None) -> dict[str, list[str]]:
    query = sa.select(assignments).order_by(assignments.c.account)
    found = defaultdict(list)
    for name, patient in connection.execute(query.where(assignments.c.patient == only) if only else query):
        found[patient].append(name)
    return dict(found)


def read_assigned(connection: sa.Connection, name: str) -> list[str]:
    return sorted(connection.scalars(sa.select(assignments.c.patient).where(assignments.c.account == name)))


def read_unassigned(connection: sa.Connection, time_ms: int) -> list[str]:
    """Patients whom nobody sees, though their gateway was heard in the last day."""
    heard = (patients.c.seen_ms > time_ms - DAY_MS) | (patients.c.status_ms > time_ms - DAY_MS)
    unseen = patients.c.patient.not_in(sa.select(assignments.c.patient))
    in_care = patients.c.state != State.DISCHARGED.value
    return sorted(connection.scalars(sa.select(patients.c.patient).where(heard, unseen, in_care)))


def _pair(name: str, patient: str) -> sa.ColumnElement[bool]:
    return (assignments.c.account == name) & (assignments.c.patient == patient)


def assign_in(connection: sa.Connection, name: str, assigned: Collection[str], by: str | None = None) -> None:
    """Within the caller's transaction."""
    require_account(connection, name)
    try:
        new = set(map(check_pseudonym, assigned)).difference(read_assigned(connection, name))
    except ValueError as error:
        raise DashboardError(str(error)) from None
    lock_patients(connection, new, now_ms())
    refuse_erased(connection, new)
    connection.execute(sa.update(patients).where(patients.c.patient.in_(new)).values(expected=True))
    for patient in sorted(new):
        connection.execute(sa.insert(assignments).values(account=name, patient=patient))
        _record(connection, name, "assigned", patient, by)


def _require_admin(connection: sa.Connection, by: str | None) -> None:
    """Under a lock on them all, or two who remove each other at once would leave the clinic with none."""
    admins = sa.select(accounts.c.name).where(accounts.c.admin).order_by(accounts.c.name).with_for_update()
    if by is not None and by not in connection.scalars(admins).all():
        raise DashboardError("you are no longer an administrator")


def _checked_hash(password: str) -> str:
    if len(password) < MIN_PASSWORD_LENGTH:
        raise DashboardError(f"a password needs at least {MIN_PASSWORD_LENGTH} characters. Try a few words")
    return hash_password(password)


def _record(
    connection: sa.Connection, name: str, action: str, patient: str = "", by: str | None = None
) -> None:
    audit.record(connection, audit.Entry(now_ms(), name, action, patient, f"by {by or 'the operator'}"))
