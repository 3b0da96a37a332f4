"""Letting old windows go, with the means that are drawn from them. Days and exercise tests stay.

Their numbers stay in `streams` too, so receipts go on calling them stored and no gateway sends them again.
"""

import threading

import sqlalchemy as sa

from dashboard.errors import DashboardError
from dashboard.store.clinic_settings import read_setting, write_setting
from dashboard.store.database import Database
from dashboard.store.rollups import COARSE_MS, WIDTHS_MS
from dashboard.store.tables import patients, rollups, windows
from dashboard.times import DAY_MS

# A patient can have millions of rows in these.
BULK = (windows, rollups)
# The list draws a week of windows for a gateway that sends no days.
MIN_DAYS = 7
MAX_DAYS = 36_500
_SETTING = "keep_windows_days"
# A few hundredths of a second, after which incoming messages and pages get their turn.
_STEP_ROWS = 1000


def read_keep_days(connection: sa.Connection) -> int | None:
    """None is for ever."""
    days = read_setting(connection, _SETTING)
    return int(days) if days else None


def write_keep_days(connection: sa.Connection, days: int | None) -> None:
    if days is not None and not MIN_DAYS <= days <= MAX_DAYS:
        raise DashboardError(f"windows are kept for {MIN_DAYS} to {MAX_DAYS} days, or for ever")
    write_setting(connection, _SETTING, None if days is None else str(days))


def expire_windows(database: Database, now_ms: int, stopping: threading.Event | None = None) -> None:
    with database.read() as connection:
        days = read_keep_days(connection)
        if days is None:
            return
        # On the edge of the widest rollup, so that none outlives a part of its windows.
        cutoff_ms = (now_ms - days * DAY_MS) // COARSE_MS * COARSE_MS
        old_windows = (windows.c.time_ms < cutoff_ms) & ~windows.c.ends_exercise
        old_rollups = rollups.c.width_ms.in_(WIDTHS_MS) & (rollups.c.start_ms < cutoff_ms)
        # Rollups go last, so a patient who was left half done still has some.
        has_old = sa.exists().where(rollups.c.patient == patients.c.patient, old_rollups)
        due = list(connection.scalars(sa.select(patients.c.patient).where(has_old)))
    for patient in due:
        with database.read() as connection:
            # An administrator who mistyped the time can still save the rest.
            if read_keep_days(connection) != days or (stopping and stopping.is_set()):
                return
        with database.write() as connection:
            earlier = (patients.c.patient == patient) & (
                sa.func.coalesce(patients.c.expired_ms, 0) < cutoff_ms
            )
            connection.execute(sa.update(patients).where(earlier).values(expired_ms=cutoff_ms))
        delete_in_steps(database, windows, (windows.c.patient == patient) & old_windows)
        delete_in_steps(database, rollups, (rollups.c.patient == patient) & old_rollups)


def delete_in_steps(database: Database, table: sa.Table, condition: sa.ColumnElement[bool]) -> None:
    key = table.primary_key.columns
    some = sa.select(*key).where(condition).limit(_STEP_ROWS)
    while True:
        with database.read() as connection:
            found = connection.execute(some).all()
        if not found:
            return
        one = sa.delete(table).where(*(column == sa.bindparam(f"of_{column.name}") for column in key))
        with database.write() as connection:
            connection.execute(one, [{f"of_{k}": v for k, v in row._asdict().items()} for row in found])
