"""Clinicians' accounts, and the patients assigned to each."""

import re
from collections.abc import Collection

import sqlalchemy as sa

from dashboard.errors import DashboardError
from dashboard.store import audit
from dashboard.store.care import refuse_erased
from dashboard.store.database import Database, upsert
from dashboard.store.patients import lock_patients
from dashboard.store.sessions import end_sessions, forget_attempts, hash_password
from dashboard.store.tables import accounts, assignments, patients
from dashboard.times import DAY_MS, now_ms
from gateway.messages.topics import check_pseudonym

MIN_PASSWORD_LENGTH = 12
_NAME = re.compile(r"[a-z0-9][a-z0-9_.@-]{0,63}")


def add_account(
    database: Database,
    name: str,
    password: str | None,
    assigned: Collection[str] = (),
    *,
    admin: bool = False,
) -> None:
    """Without a password, only a sign-in link opens the account."""
    if not _NAME.fullmatch(name):
        raise DashboardError(
            f"{name!r} cannot name an account: use up to 64 small letters, digits, '.', '-', '_' and '@'"
        )
    row = {
        "name": name,
        "password_hash": None if password is None else _checked_hash(password),
        "admin": admin,
    }
    with database.write() as connection:
        insert = upsert(connection, accounts).values(row).on_conflict_do_nothing()
        if not connection.execute(insert.returning(accounts.c.name)).first():
            raise DashboardError(f"the account {name} exists already. Change it with `password` or `assign`")
        _record(connection, name, "account added")
        assign_in(connection, name, assigned)


def set_password(database: Database, name: str, password: str) -> None:
    """Also signs the account out everywhere, and lifts a lock-out."""
    hashed = _checked_hash(password)
    with database.write() as connection:
        require_account(connection, name)
        connection.execute(sa.update(accounts).where(accounts.c.name == name).values(password_hash=hashed))
        end_sessions(connection, name)
        forget_attempts(connection, name)
        _record(connection, name, "password changed")


def assign(database: Database, name: str, assigned: Collection[str]) -> None:
    with database.write() as connection:
        assign_in(connection, name, assigned)


def unassign(database: Database, name: str, unassigned: Collection[str]) -> None:
    with database.write() as connection:
        require_account(connection, name)
        for patient in sorted(set(unassigned)):
            if not connection.execute(sa.delete(assignments).where(_pair(name, patient))).rowcount:
                raise DashboardError(f"{patient!r} is not assigned to {name}. See `account list`")
            _record(connection, name, "unassigned", patient)


def remove_account(database: Database, name: str) -> None:
    """Its notes and its entries in the audit log stay."""
    with database.write() as connection:
        require_account(connection, name)
        connection.execute(sa.delete(accounts).where(accounts.c.name == name))
        _record(connection, name, "account removed")


def require_account(connection: sa.Connection, name: str) -> None:
    if not connection.execute(sa.select(accounts.c.name).where(accounts.c.name == name)).first():
        raise DashboardError(f"there is no account {name!r}. See `precordia-dashboard account list`")


def read_accounts(connection: sa.Connection) -> list[str]:
    return sorted(connection.scalars(sa.select(accounts.c.name)))


def read_assigned(connection: sa.Connection, name: str) -> list[str]:
    return sorted(connection.scalars(sa.select(assignments.c.patient).where(assignments.c.account == name)))


def read_unassigned(connection: sa.Connection, time_ms: int) -> list[str]:
    """Patients whom nobody sees, though their gateway was heard in the last day."""
    heard = (patients.c.seen_ms > time_ms - DAY_MS) | (patients.c.status_ms > time_ms - DAY_MS)
    unseen = patients.c.patient.not_in(sa.select(assignments.c.patient))
    return sorted(connection.scalars(sa.select(patients.c.patient).where(heard, unseen)))


def _pair(name: str, patient: str) -> sa.ColumnElement[bool]:
    return (assignments.c.account == name) & (assignments.c.patient == patient)


def assign_in(connection: sa.Connection, name: str, assigned: Collection[str], by: str | None = None) -> None:
    """Within the caller's transaction. `by` is the administrator, or None at the command line."""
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


def _checked_hash(password: str) -> str:
    if len(password) < MIN_PASSWORD_LENGTH:
        raise DashboardError(f"a password needs at least {MIN_PASSWORD_LENGTH} characters. Try a few words")
    return hash_password(password)


def _record(
    connection: sa.Connection, name: str, action: str, patient: str = "", by: str | None = None
) -> None:
    audit.record(connection, audit.Entry(now_ms(), name, action, patient, f"by {by or 'the operator'}"))
