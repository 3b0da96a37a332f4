"""Which of each gateway's numbered messages are stored, which are missing, and which are lost for good.

A number is written in the transaction that stores its message. So the two agree in any backup, and a
database that is put back knows what it lacks.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import msgspec
import sqlalchemy as sa

from dashboard.store.bulk import among, put_rows
from dashboard.store.tables import streams
from dashboard.store.windows import to_json
from gateway.messages.numbers import Numbers, Run
from gateway.messages.receipts import Holdings, Serial, StreamReport

# Bounds a row, whatever a faulty gateway sends. A number that is forgotten is merely asked for again.
_MAX_RUNS = 20_000
_EMPTY = "[]"
_RUNS = msgspec.json.Decoder(list[Run])


@dataclass(frozen=True)
class Arrival:
    """The serial of a message that is stored in the same batch, or was before."""

    patient: str
    serial: Serial


@dataclass(frozen=True)
class Report:
    patient: str
    holdings: Holdings


@dataclass(frozen=True)
class Gaps:
    """Messages that were sent and are not stored. The gateway still has the `missing`, and not the `lost`."""

    missing: int
    lost: int
    patients_missing: int
    patients_lost: int


def note_arrivals(connection: sa.Connection, arrivals: list[Arrival]) -> None:
    arrived: dict[str, list[Run]] = defaultdict(list)
    for arrival in arrivals:
        arrived[_key(arrival.patient, arrival.serial.stream)].append((arrival.serial.number,) * 2)
    if not arrived:
        return
    query = sa.select(streams.c.key, streams.c.stored).where(among(connection, streams.c.key, arrived.keys()))
    for key, stored in connection.execute(query).all():
        arrived[key] += _RUNS.decode(stored)
    rows = [_new_row(key) | {"stored": _text(Numbers(runs))} for key, runs in arrived.items()]
    put_rows(connection, streams, rows, "stored")


def note_reports(connection: sa.Connection, reports: list[Report]) -> None:
    latest = {report.patient: report for report in reports}
    listed = {_key(p, each.stream): each for p, report in latest.items() for each in report.holdings.streams}
    rows = {row.key: row._asdict() for row in _rows_of(connection, latest)}
    # What a dashboard of the first release stored cannot be told from what it missed. It is asked for, but
    # is not called missing or lost.
    unsure = {patient for patient in latest if _key(patient, "") in rows}
    changed = []
    for key in listed.keys() | {key for key, row in rows.items() if row["missing"] != _EMPTY}:
        row = _reported(rows.get(key) or _new_row(key), listed.get(key), unsure)
        if row != rows.get(key):
            changed.append(row)
    put_rows(connection, streams, changed, "missing", "lost", "unsure_to")
    if unsure:
        connection.execute(sa.delete(streams).where(streams.c.key.in_([_key(p, "") for p in unsure])))


def read_stored(connection: sa.Connection, reports: Collection[Report]) -> dict[str, Numbers]:
    """By patient: those of the numbers that their gateway keeps which are stored."""
    texts = {row.key: row.stored for row in _rows_of(connection, [report.patient for report in reports])}
    return {
        report.patient: Numbers.union(
            Numbers(each.kept) & _numbers(texts.get(_key(report.patient, each.stream), _EMPTY))
            for each in report.holdings.streams
        )
        for report in reports
    }


def read_gaps(connection: sa.Connection, patient: str | None = None) -> Gaps:
    """Of one patient or of all, as of their gateways' last reports."""
    query = sa.select(streams).where((streams.c.missing != _EMPTY) | (streams.c.lost != _EMPTY))
    missing: Counter[str] = Counter()
    lost: Counter[str] = Counter()
    for row in connection.execute(query if patient is None else query.where(streams.c.patient == patient)):
        stored = _numbers(row.stored)
        missing[row.patient] += (_numbers(row.missing) - stored).count
        lost[row.patient] += (_numbers(row.lost) - stored).count
    return Gaps(missing.total(), lost.total(), len(+missing), len(+lost))


def count_missing(connection: sa.Connection, among_patients: sa.SelectBase) -> Counter[str]:
    """By patient: the messages that their gateway is being asked for."""
    query = sa.select(*streams.c["patient", "missing", "stored"]).where(streams.c.missing != _EMPTY)
    found: Counter[str] = Counter()
    for patient, missing, stored in connection.execute(query.where(streams.c.patient.in_(among_patients))):
        found[patient] += (_numbers(missing) - _numbers(stored)).count
    return found


def _reported(row: dict[str, Any], report: StreamReport | None, unsure: Collection[str]) -> dict[str, Any]:
    """A stream that is no longer reported went with its card, and what it lacked went with it."""
    kept, gone = (Numbers(report.kept), Numbers(report.gone)) if report else (Numbers(), Numbers())
    unsure_to = (kept | gone).highest if row["patient"] in unsure else row["unsure_to"]
    settled = _numbers(row["stored"]) | Numbers([(0, unsure_to)])
    lost = Numbers.union([gone, _numbers(row["missing"]), _numbers(row["lost"])]) - kept - settled
    return row | {"missing": _text(kept - settled), "lost": _text(lost), "unsure_to": unsure_to}


def _rows_of(connection: sa.Connection, patients: Collection[str]) -> Iterable[Any]:
    query = sa.select(streams).where(among(connection, streams.c.patient, patients))
    return connection.execute(query) if patients else ()


def _key(patient: str, stream: str) -> str:
    return f"{patient}/{stream}"


def _new_row(key: str) -> dict[str, Any]:
    runs = dict.fromkeys(("stored", "missing", "lost"), _EMPTY)
    return {"key": key, "patient": key.partition("/")[0], **runs, "unsure_to": 0}


def _numbers(text: str) -> Numbers:
    return Numbers(_RUNS.decode(text))


def _text(numbers: Numbers) -> str:
    return to_json(numbers.runs[-_MAX_RUNS:])
