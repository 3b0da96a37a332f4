"""Answers each gateway's status with a receipt, from what the database holds at that moment."""

import time
from collections.abc import Iterable

import msgspec

from dashboard.store.care import read_departed
from dashboard.store.database import Database
from dashboard.store.streams import Report, read_stored
from gateway.messages.down import Down
from gateway.messages.numbers import Numbers
from gateway.messages.payloads import SCHEMA
from gateway.messages.receipts import MAX_RUNS, Receipt

# About a second's work, shared among the gateways that are filling gaps, so that a restored database does
# not put its whole clinic's past ahead of what is new.
_REFILL_MESSAGES = 2000
_LEAST_LIMIT = 20
_REFILLING_S = 10.0
# Windows that came before a status may still be with another instance.
_SHARED_DELAY_S = 1.0
# The most to answer between two batches of messages.
_BATCH = 200


class Answerer:
    """Holds the latest question of each patient, until it is answered."""

    def __init__(self, database: Database, *, shared: bool) -> None:
        self._database = database
        self._delay_s = _SHARED_DELAY_S if shared else 0.0
        self._waiting: dict[str, tuple[float, Report]] = {}
        self._refilling: dict[str, float] = {}

    def note(self, reports: Iterable[Report]) -> None:
        now_s = time.monotonic()
        for report in reports:
            if report.holdings.token:
                due_s, _ = self._waiting.get(report.patient, (now_s + self._delay_s, None))
                self._waiting[report.patient] = (due_s, report)

    def answers(self) -> list[tuple[str, bytes]]:
        """The topics and payloads of those that are due."""
        now_s = time.monotonic()
        due = [report for due_s, report in self._waiting.values() if due_s <= now_s][:_BATCH]
        if not due:
            return []
        with self._database.read() as connection:
            # What they send is not stored, so a receipt would only ask for it again and again.
            for patient in read_departed(connection, [report.patient for report in due]):
                del self._waiting[patient]
            due = [report for report in due if report.patient in self._waiting]
            stored = read_stored(connection, due)
        missing = {report.patient: _kept(report) - stored[report.patient] for report in due}
        self._refilling = {p: at_s for p, at_s in self._refilling.items() if at_s > now_s - _REFILLING_S}
        self._refilling |= {patient: now_s for patient, numbers in missing.items() if numbers}
        limit = max(_REFILL_MESSAGES // max(len(self._refilling), 1), _LEAST_LIMIT)
        answers = []
        for report in due:
            del self._waiting[report.patient]
            receipt = Receipt(
                schema=SCHEMA,
                token=report.holdings.token or "",
                stored=stored[report.patient].runs[:MAX_RUNS],
                missing=missing[report.patient].runs[:MAX_RUNS],
                limit=limit,
            )
            answers.append((Down.RECEIPTS.of(report.patient), msgspec.json.encode(receipt)))
        return answers


def _kept(report: Report) -> Numbers:
    return Numbers(run for stream in report.holdings.streams for run in stream.kept)
