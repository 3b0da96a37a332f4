"""When each patient last had the numbers that alerts rest on. Small, as the list ranks everyone by it."""

import datetime
from dataclasses import dataclass

import msgspec
import sqlalchemy as sa
from msgspec import Struct, field

from dashboard.store.access import seen_by
from dashboard.store.care import CARE_COLUMNS, Care
from dashboard.store.enrolments import SHUT_OUT_MS
from dashboard.store.streams import count_missing
from dashboard.store.tables import days, patients
from dashboard.store.windows import Window
from gateway.messages.days import DayState
from gateway.messages.quantities import HEART_RATE, SCG_CHANGE
from gateway.messages.reasons import Reason

# The ECG's first. While an electrode is off, the chest's vibration still gives a rate.
HEART_RATES = (HEART_RATE.name, "scg_heart_rate")
# Moving about and sitting up pass by themselves. These two can switch the comparison off for good.
_LASTING = (Reason.DIFFERENT_HEART_RATE, Reason.BASELINE_MISMATCH)


class Track(Struct, gc=False):
    """When a number was last given, why it was last withheld since, and for how much signal."""

    given_ms: int | None = None
    reason: str | None = None
    lapse_ms: int = 0

    def give(self, time_ms: int) -> None:
        if time_ms >= (self.given_ms or 0):
            self.given_ms, self.reason, self.lapse_ms = time_ms, None, 0

    def withhold(self, time_ms: int, reason: str | None, duration_ms: int) -> None:
        if time_ms >= (self.given_ms or 0):
            # The reason for the lapse is not given up for a passing one.
            if duration_ms or not self.lapse_ms:
                self.reason = reason
            self.lapse_ms += duration_ms


class Coverage(Struct, gc=False):
    """Of the heart's rate, and of the beat's comparison with the baseline."""

    heart: Track = field(default_factory=Track)
    comparison: Track = field(default_factory=Track)

    def add(self, window: Window, time_ms: int) -> None:
        rates = [window.estimates[name] for name in HEART_RATES if name in window.estimates]
        if any(rate.value is not None for rate in rates):
            self.heart.give(time_ms)
        else:
            self.heart.withhold(time_ms, rates[0].reason if rates else None, window.duration_ms)
        if change := window.estimates.get(SCG_CHANGE.name):
            if change.reason is None:
                self.comparison.give(time_ms)
            else:
                self.comparison.withhold(
                    time_ms, change.reason, window.duration_ms * (change.reason in _LASTING)
                )


@dataclass(frozen=True)
class Covered:
    """`read_date` and `state` are of the last day with a reading, `closed_date` of the last final one.

    `shut_out_ms` is when the clinic itself took away the gateway's way in. `missing` counts the messages
    that the gateway has sent and the database lacks.
    """

    added_ms: int
    seen_ms: int | None
    has_baseline: bool
    read_date: datetime.date | None
    state: DayState | None
    closed_date: datetime.date | None
    coverage: Coverage
    care: Care
    shut_out_ms: int | None
    missing: int


_COVERAGE = msgspec.json.Decoder(Coverage)


def _newest(column: str, condition: sa.ColumnElement[bool]) -> sa.ScalarSelect[object]:
    query = sa.select(days.c[column]).where(days.c.patient == patients.c.patient, days.c.stands, condition)
    return query.order_by(days.c.date.desc()).limit(1).scalar_subquery()


_COVERED = sa.select(
    *patients.c["patient", "coverage", "added_ms", "seen_ms"],
    patients.c.baseline.is_not(None),
    _newest("date", days.c.state != "no_reading"),
    _newest("state", days.c.state != "no_reading"),
    _newest("date", days.c.final),
    SHUT_OUT_MS,
    *CARE_COLUMNS,
)


def decode_coverage(stored: str | None) -> Coverage:
    return _COVERAGE.decode(stored or "{}")


def read_covered(connection: sa.Connection, patient: str) -> Covered:
    return _read(connection, patients.c.patient == patient)[patient]


def read_ward_covered(connection: sa.Connection, account: str) -> dict[str, Covered]:
    """Of all of an account's patients."""
    return _read(connection, patients.c.patient.in_(seen_by(account)))


def read_all_covered(connection: sa.Connection) -> dict[str, Covered]:
    return _read(connection, sa.true())


def _read(connection: sa.Connection, condition: sa.ColumnElement[bool]) -> dict[str, Covered]:
    rows = connection.execute(_COVERED.where(condition)).all()
    missing = count_missing(connection, sa.select(patients.c.patient).where(condition))
    return {
        patient: Covered(
            added,
            seen,
            baseline,
            read,
            state,
            closed,
            decode_coverage(coverage),
            Care(*care),
            shut_out,
            missing[patient],
        )
        for patient, coverage, added, seen, baseline, read, state, closed, shut_out, *care in rows
    }
