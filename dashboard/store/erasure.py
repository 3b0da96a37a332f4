"""Erasing a patient whole. Only the audit trail and a mark stay, and the mark keeps their messages out."""

import sqlalchemy as sa

from dashboard.store import audit, tables
from dashboard.store.database import Database, upsert
from dashboard.store.enrolments import dismiss
from dashboard.store.expiry import BULK, delete_in_steps
from dashboard.store.patients import lock_patients
from dashboard.store.tables import erasures

_KEPT = (tables.audit, erasures)
# Nothing can be stored or viewed while the database is rewritten, and this much takes a few seconds.
_QUICK_BYTES = 256 * 1024**2


def erase(database: Database, patient: str, by: str, now_ms: int) -> None:
    """They are gone from every page at once. `finish_erasures` has to follow."""
    with database.write() as connection:
        lock_patients(connection, [patient], now_ms)
        mark = upsert(connection, erasures).values(patient=patient, time_ms=now_ms, purged=False)
        connection.execute(mark.on_conflict_do_nothing())
        _delete_all_but_bulk(connection, patient)
        dismiss(connection, patient, now_ms)
        audit.record(connection, audit.Entry(now_ms, by, "erased", patient))


def finish_erasures(database: Database, *, at_any_size: bool = False) -> bool:
    """Delete what is left, and rewrite the database without it. Return whether nothing remains to do."""
    with database.read() as connection:
        pending = read_unpurged(connection)
    if not pending:
        return True
    for patient in pending:
        for table in BULK:
            delete_in_steps(database, table, table.c.patient == patient)
        # Again, for a form that had passed the guard just before the erasure.
        with database.write() as connection:
            _delete_all_but_bulk(connection, patient)
    if not (at_any_size or database.size_bytes() <= _QUICK_BYTES):
        database.empty_journal()
        return False
    if not database.rewrite():
        return False
    with database.write() as connection:
        connection.execute(sa.update(erasures).where(erasures.c.patient.in_(pending)).values(purged=True))
    return True


def read_unpurged(connection: sa.Connection) -> list[str]:
    """The erased of whom the database's files may still hold fragments."""
    return list(connection.scalars(sa.select(erasures.c.patient).where(~erasures.c.purged)))


def rows_about(table: sa.Table, patient: str) -> sa.ColumnElement[bool] | None:
    """By a column `patient`, or through a foreign key. None for a table that has no way to a patient."""
    if "patient" in table.c:
        return table.c.patient == patient
    ways = [
        key.parent.in_(sa.select(key.column).where(theirs))
        for key in table.foreign_keys
        if key.column.table is not table and (theirs := rows_about(key.column.table, patient)) is not None
    ]
    return sa.or_(*ways) if ways else None


def _delete_all_but_bulk(connection: sa.Connection, patient: str) -> None:
    # A row goes before the one that it refers to, through which it is found.
    for table in reversed(tables.metadata.sorted_tables):
        if table not in (*_KEPT, *BULK) and (theirs := rows_about(table, patient)) is not None:
            connection.execute(sa.delete(table).where(theirs))
