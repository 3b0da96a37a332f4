"""Each patient's row: the newest values, and the gateway's last known state."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import msgspec
import sqlalchemy as sa
from msgspec import Struct

from dashboard.store.bulk import among, insertion, update_rows
from dashboard.store.coverage import decode_coverage
from dashboard.store.rollups import MAX_KINDS
from dashboard.store.tables import patients
from dashboard.store.windows import Window, to_json
from gateway.messages.cards import CardSummary
from gateway.messages.estimates import Estimate
from gateway.messages.payloads import BaselineReport, Origin, StatusMessage


class Reading(Struct, frozen=True, array_like=True, gc=False):
    time_ms: int
    origin: Origin
    estimate: Estimate


class Latest(Struct, gc=False):
    """The last value of each estimate. The other fields are those of the newest window."""

    time_ms: int = -1
    time_synchronised: bool = True
    origin: Origin = "sensor"
    reasons: dict[str, str] = {}
    readings: dict[str, Reading] = {}

    def add(self, window: Window) -> None:
        if window.time_ms >= self.time_ms:
            self.time_ms, self.time_synchronised = window.time_ms, window.time_synchronised
            self.origin = window.origin
            self.reasons = {name: e.reason for name, e in window.estimates.items() if e.reason is not None}
        for name, estimate in window.estimates.items():
            known = self.readings.get(name)
            is_newer = window.time_ms >= known.time_ms if known else len(self.readings) < MAX_KINDS
            if is_newer and estimate.value is not None:
                self.readings[name] = Reading(window.time_ms, window.origin, estimate)


class Replacement(Struct, frozen=True, array_like=True, gc=False):
    """When a model was first reported as another fit under the same name, which its values do not show."""

    time_ms: int
    model: str


@dataclass(frozen=True)
class StatusUpdate:
    """`time_ms` is None for a last will."""

    patient: str
    time_ms: int | None
    status: StatusMessage


@dataclass(frozen=True)
class Patient:
    id: str
    seen_ms: int | None
    latest: Latest
    status_ms: int | None
    status: StatusMessage | None
    baseline: BaselineReport | None
    replacements: list[Replacement]
    expired_ms: int = 0

    def fitted_ms(self, model: str | None) -> int:
        """From when that model's values are of the version now in use."""
        return max((each.time_ms for each in self.replacements if each.model == model), default=0)


_LATEST = msgspec.json.Decoder(Latest)
_STATUS = msgspec.json.Decoder(StatusMessage)
_BASELINE = msgspec.json.Decoder(BaselineReport)
_CARDS = msgspec.json.Decoder(tuple[CardSummary, ...])
_REPLACEMENTS = msgspec.json.Decoder(list[Replacement])


def lock_patients(connection: sa.Connection, ids: Collection[str], now_ms: int) -> None:
    """Add those that are new, and keep other instances from changing any until the transaction ends."""
    if not ids:
        return
    # Every instance takes them in the same order, so none waits for one that waits for it.
    rows = [{"patient": patient, "added_ms": now_ms} for patient in sorted(ids)]
    insert, parameters = insertion(connection, patients, rows)
    lock = insert.on_conflict_do_update(
        index_elements=patients.primary_key, set_={"added_ms": patients.c.added_ms}, where=sa.false()
    )
    # PostgreSQL locks the row even though nothing is changed.
    connection.execute(lock, parameters)


def note_windows(connection: sa.Connection, added: list[Window], now_ms: int) -> None:
    if not added:
        return
    query = sa.select(patients.c.patient, patients.c.seen_ms, patients.c.latest, patients.c.coverage)
    ids = {window.patient for window in added}
    rows = connection.execute(query.where(among(connection, patients.c.patient, ids))).all()
    latest = {row.patient: _LATEST.decode(row.latest or "{}") for row in rows}
    seen_ms = {row.patient: row.seen_ms or 0 for row in rows}
    coverage = {row.patient: decode_coverage(row.coverage) for row in rows}
    for window in added:
        latest[window.patient].add(window)
        # A gateway whose clock is wrong is still a gateway that is sending.
        heard_ms = window.time_ms if window.time_synchronised else now_ms
        seen_ms[window.patient] = max(seen_ms[window.patient], heard_ms)
        coverage[window.patient].add(window, heard_ms)
    changes = [
        {"key": p, "seen_ms": seen_ms[p], "latest": to_json(latest[p]), "coverage": to_json(coverage[p])}
        for p in latest
    ]
    update_rows(connection, patients, changes)


def note_statuses(connection: sa.Connection, updates: list[StatusUpdate]) -> None:
    if not updates:
        return
    query = sa.select(
        patients.c.patient.label("key"),
        *patients.c["status_ms", "status", "baseline", "cards", "replacements"],
    ).where(among(connection, patients.c.patient, {update.patient for update in updates}))
    rows = {row.key: row._asdict() for row in connection.execute(query)}
    for update in updates:
        rows[update.patient] |= _changes(rows[update.patient], update)
    update_rows(connection, patients, list(rows.values()))


def read_patients(connection: sa.Connection, ids: Collection[str]) -> dict[str, Patient]:
    columns = patients.c["patient", "seen_ms", "latest", "status_ms", "status", "baseline", "replacements"]
    query = sa.select(*columns, patients.c.expired_ms)
    return {
        row.patient: Patient(
            row.patient,
            row.seen_ms,
            _LATEST.decode(row.latest or "{}"),
            row.status_ms,
            _STATUS.decode(row.status) if row.status else None,
            _BASELINE.decode(row.baseline) if row.baseline else None,
            _REPLACEMENTS.decode(row.replacements or "[]"),
            row.expired_ms or 0,
        )
        for row in connection.execute(query.where(patients.c.patient.in_(ids)))
    }


def read_cards(connection: sa.Connection, patient: str) -> dict[str, CardSummary]:
    text = connection.scalar(sa.select(patients.c.cards).where(patients.c.patient == patient))
    return {card.name: card for card in _CARDS.decode(text or "[]")}


def _changes(row: dict[str, Any], update: StatusUpdate) -> dict[str, Any]:
    status = update.status
    if update.time_ms is not None and update.time_ms < (row["status_ms"] or 0):
        return {}
    changes: dict[str, Any] = {"status": to_json(msgspec.structs.replace(status, baseline=None, models=()))}
    if update.time_ms is not None:
        changes["status_ms"] = update.time_ms
    # Going offline does not take away the baseline of the values already stored.
    if status.online or status.baseline:
        changes["baseline"] = to_json(status.baseline) if status.baseline else None
    if status.models and to_json(status.models) != row["cards"]:
        changes |= _card_changes(row, status.models, update.time_ms or row["status_ms"] or 0)
    return changes


def _card_changes(row: dict[str, Any], reported: tuple[CardSummary, ...], time_ms: int) -> dict[str, str]:
    """The card of a model that is no longer in use stays, for its stored values."""
    known = {card.name: card for card in _CARDS.decode(row["cards"] or "[]")}
    replacements = _REPLACEMENTS.decode(row["replacements"] or "[]")
    for card in reported:
        earlier = known.pop(card.name, card)
        if earlier.variants != card.variants:
            replacements.append(Replacement(time_ms, card.name))
    cards = [*reported, *known.values()]
    return {"cards": to_json(cards[:MAX_KINDS]), "replacements": to_json(replacements[-MAX_KINDS:])}
