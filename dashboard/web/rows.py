"""What the triage list shows of each patient on its page."""

from dataclasses import dataclass
from datetime import timedelta

import sqlalchemy as sa

from dashboard.store.days import read_days
from dashboard.store.patients import read_patients
from dashboard.store.rollups import MEDIUM_MS, Stretch, read_stretches
from dashboard.times import DAY_MS, local_date
from dashboard.web.current import Current, Value
from dashboard.web.daily import DailyValue, find_values
from dashboard.web.sparklines import Sparkline, draw_days, draw_windows
from dashboard.web.triage import Case
from gateway.messages import measures, quantities
from gateway.messages.payloads import Origin

# A worsening takes about two weeks, and the third shows what came before it.
SPARKLINE_DAYS = 21
# Measured, all of them: no model here has been shown to follow one patient from day to day.
_MEASURES = (
    measures.RESTING_HEART_RATE.name,
    measures.NIGHT_HEART_RATE.name,
    measures.RESTING_RESPIRATORY_RATE.name,
    measures.STEPS.name,
    measures.SLEEP_ANGLE.name,
)
_MOST_COLUMNS = 3
# In their place, for a gateway that sends no days.
_ESTIMATES = (quantities.HEART_RATE.name, quantities.SCG_CHANGE.name)
_WINDOWS_MS = 7 * DAY_MS


@dataclass(frozen=True)
class Row:
    """It has `daily`, by the name of a measure, or else `windows`."""

    case: Case
    current: Current
    daily: dict[str, tuple[DailyValue, Sparkline]]
    windows: list[tuple[Value, Sparkline | None]]

    @property
    def origin(self) -> Origin:
        """The newest window's, or a day's until a window has come."""
        latest = self.current.patient.latest
        days = (value.day.origin for value, _ in self.daily.values())
        return latest.origin if self.current.patient.seen_ms else next(days, latest.origin)


def read_rows(connection: sa.Connection, cases: list[Case], now_ms: int) -> list[Row]:
    ids, today = [case.patient for case in cases], local_date(now_ms)
    first = today - timedelta(days=SPARKLINE_DAYS - 1)
    patients = read_patients(connection, ids)
    # Further east it is tomorrow.
    days = read_days(connection, ids, first, today + timedelta(days=1))
    without = [patient for patient in ids if not days[patient]]
    stretches = read_stretches(connection, without, MEDIUM_MS, now_ms - _WINDOWS_MS, now_ms, only=_ESTIMATES)

    def row(case: Case) -> Row:
        current = Current(patients[case.patient], now_ms)
        if not days[case.patient]:
            values = [value for value in map(current.value, _ESTIMATES) if value.reading]
            return Row(case, current, {}, [(v, _draw(v, current, stretches[case.patient])) for v in values])
        found = (find_values(name, days[case.patient]) for name in _MEASURES)
        daily = {
            values[-1].name: (values[-1], draw_days(values, first, today))
            for values in found
            if values and values[-1].measure.evidence == "measured"
        }
        return Row(case, current, daily, [])

    return [row(case) for case in cases]


def choose_columns(rows: list[Row]) -> list[str]:
    """A measure that nobody on the page has, such as the night's among straps, makes room for the next."""
    had = [name for name in _MEASURES if any(name in row.daily for row in rows)]
    return had[:_MOST_COLUMNS] or [_MEASURES[0]]


def _draw(value: Value, current: Current, stretches: list[Stretch]) -> Sparkline | None:
    if value.basis is None:
        return None
    return draw_windows(value.name, value.basis, stretches, current.now_ms - _WINDOWS_MS, current.now_ms)
