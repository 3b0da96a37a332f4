"""Dated notes on a patient, such as a change of medication. A wrong one is withdrawn, and stays readable."""

import datetime
from dataclasses import dataclass, field, fields

import sqlalchemy as sa

from dashboard.errors import DashboardError
from dashboard.store.tables import chart_notes
from dashboard.times import local_date

MAX_LENGTH = 500
# Beyond these, the year was mistyped. A planned change can be noted ahead.
_EARLIEST, _LATEST = datetime.timedelta(days=-3653), datetime.timedelta(days=366)


@dataclass(frozen=True)
class ChartNote:
    """`date` is the day that it is about, and `time_ms` when it was written."""

    id: int
    date: datetime.date
    text: str = field(repr=False)
    time_ms: int
    account: str
    withdrawn_by: str | None


def allowed_dates(now_ms: int) -> tuple[datetime.date, datetime.date]:
    return local_date(now_ms) + _EARLIEST, local_date(now_ms) + _LATEST


def add_chart_note(
    connection: sa.Connection, patient: str, date: datetime.date, text: str, account: str, now_ms: int
) -> int:
    """Return its id."""
    first, last = allowed_dates(now_ms)
    if not first <= date <= last:
        raise DashboardError(f"a note's date lies between {first} and {last}. Check the year")
    if not 0 < len(text) <= MAX_LENGTH:
        raise DashboardError(f"a note needs some text, of up to {MAX_LENGTH} characters")
    row = {"patient": patient, "date": date, "text": text, "time_ms": now_ms, "account": account}
    return int(connection.execute(sa.insert(chart_notes).returning(chart_notes.c.id), row).scalar_one())


def withdraw_chart_note(connection: sa.Connection, patient: str, note_id: int, account: str) -> bool:
    """Whether the patient has such a note."""
    statement = sa.update(chart_notes).where(chart_notes.c.patient == patient, chart_notes.c.id == note_id)
    first = sa.func.coalesce(chart_notes.c.withdrawn_by, account)
    return bool(connection.execute(statement.values(withdrawn_by=first)).rowcount)


def read_chart_notes(
    connection: sa.Connection,
    patient: str,
    first: datetime.date = datetime.date.min,
    last: datetime.date = datetime.date.max,
) -> list[ChartNote]:
    """Oldest first, with those that were withdrawn."""
    query = (
        sa.select(*(chart_notes.c[each.name] for each in fields(ChartNote)))
        .where(chart_notes.c.patient == patient, chart_notes.c.date.between(first, last))
        .order_by(chart_notes.c.date, chart_notes.c.id)
    )
    return [ChartNote(*row) for row in connection.execute(query)]
