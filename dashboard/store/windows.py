"""Windows of estimates, as they are stored and read back."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import msgspec
import sqlalchemy as sa

from dashboard.store.bulk import insertion
from dashboard.store.database import Database
from dashboard.store.tables import windows
from gateway.messages.estimates import Estimate
from gateway.messages.payloads import Origin
from gateway.messages.quantities import HF_STAGE, PEAK_VO2
from gateway.messages.reasons import Reason

EXERCISE_RESULTS = (PEAK_VO2.name, HF_STAGE.name)
# A test that ended without a result is listed too, with why.
_FAILED_TEST = {Reason.TEST_TOO_SHORT, Reason.NO_EFFORT, Reason.VOTE_TIED}
_PAGE_WINDOWS = 200
_ESTIMATES = msgspec.json.Decoder(dict[str, Estimate])


@dataclass(frozen=True)
class Window:
    """`time_ms` is its end."""

    patient: str
    id: str
    time_ms: int
    duration_ms: int
    time_synchronised: bool
    origin: Origin
    estimates: dict[str, Estimate]

    @property
    def ends_exercise(self) -> bool:
        results = (self.estimates[name] for name in EXERCISE_RESULTS if name in self.estimates)
        return any(result.value is not None or result.reason in _FAILED_TEST for result in results)


def to_json(value: object) -> str:
    return msgspec.json.encode(value).decode()


def add_windows(connection: sa.Connection, arrived: list[Window]) -> list[Window]:
    """Store those whose id is new for their patient, and return them."""
    unique = {(window.patient, window.id): window for window in reversed(arrived)}
    if not unique:
        return []
    rows = [
        vars(window) | {"estimates": to_json(window.estimates), "ends_exercise": window.ends_exercise}
        for window in reversed(unique.values())
    ]
    insert, parameters = insertion(connection, windows, rows)
    statement = insert.on_conflict_do_nothing().returning(windows.c.patient, windows.c.id)
    return [unique[row.patient, row.id] for row in connection.execute(statement, parameters)]


def read_windows(database: Database, patient: str, start_ms: int, end_ms: int) -> Iterator[Window]:
    """Oldest first. No connection is held between pages, so a slow download costs nothing."""
    query = (
        sa.select(windows)
        .where(windows.c.patient == patient, windows.c.time_ms <= end_ms)
        .order_by(windows.c.time_ms, windows.c.id)
        .limit(_PAGE_WINDOWS)
    )
    page = query.where(windows.c.time_ms > start_ms)
    while True:
        with database.read() as connection:
            rows = connection.execute(page).all()
        yield from map(_window, rows)
        if len(rows) < _PAGE_WINDOWS:
            return
        time_ms, last_id = rows[-1].time_ms, rows[-1].id
        page = query.where(
            windows.c.time_ms >= time_ms, (windows.c.time_ms > time_ms) | (windows.c.id > last_id)
        )


def read_exercise_tests(connection: sa.Connection, patient: str, limit: int) -> list[Window]:
    """The windows in which a test ended, newest first."""
    query = sa.select(windows).where(windows.c.patient == patient, windows.c.ends_exercise)
    return [_window(row) for row in connection.execute(query.order_by(windows.c.time_ms.desc()).limit(limit))]


def _window(row: Any) -> Window:
    estimates = _ESTIMATES.decode(row.estimates)
    return Window(
        row.patient, row.id, row.time_ms, row.duration_ms, row.time_synchronised, row.origin, estimates
    )
