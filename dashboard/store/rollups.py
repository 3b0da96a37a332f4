"""Running totals of windows, so that a year is drawn from 365 rows and not from a million.

A row holds every quantity of one patient for one stretch of time, which makes a message cost three small
updates. Totals do not depend on the order in which windows arrive.
"""

from collections import defaultdict
from collections.abc import Callable, Collection
from functools import cache
from typing import Any

import msgspec
import sqlalchemy as sa
from msgspec import Struct

from dashboard.store.bulk import among, put_rows
from dashboard.store.tables import rollups
from dashboard.store.windows import Window, to_json
from dashboard.times import DAY_MS, HOUR_MS, MINUTE_MS
from gateway.messages.estimates import Estimate
from gateway.messages.quantities import IRREGULAR, RHYTHM

FINE_MS, MEDIUM_MS, COARSE_MS = WIDTHS_MS = (10 * MINUTE_MS, 3 * HOUR_MS, DAY_MS)
# Of names, reasons or bases in one row. A faulty gateway that invents new ones cannot make it grow for ever.
MAX_KINDS = 64


class Basis(Struct, frozen=True, array_like=True, gc=False):
    """What values rest on. Those that differ in it are never averaged together or joined by a line."""

    unit: str
    origin: str
    evidence: str | None
    beats_baseline: bool | None
    calibrated: bool
    model: str | None = None

    @classmethod
    def of(cls, estimate: Estimate, origin: str) -> "Basis":
        e = estimate
        return cls(e.unit, origin, e.evidence, e.beats_baseline, e.calibrated, e.model)

    def shares_scale_with(self, estimate: Estimate | None) -> bool:
        """Whether values on this basis can be compared with that one, such as the baseline's."""
        return estimate is not None and self == Basis.of(estimate, self.origin)


class Tally(Struct, array_like=True, gc=False):
    basis: Basis
    count: int
    total: float
    least: float
    greatest: float
    intervals: int = 0
    total_low: float = 0.0
    total_high: float = 0.0

    @property
    def mean(self) -> float:
        return self.total / self.count

    @property
    def interval(self) -> tuple[float, float] | None:
        """The mean of the windows' intervals. A model's error in one patient does not average out."""
        if self.intervals < self.count:
            return None
        return self.total_low / self.count, self.total_high / self.count

    def add(self, value: float, low: float | None, high: float | None) -> None:
        self.count += 1
        self.total += value
        if value < self.least:
            self.least = value
        if value > self.greatest:
            self.greatest = value
        if low is not None and high is not None:
            self.intervals += 1
            self.total_low += low
            self.total_high += high


class _Part(Struct, gc=False):
    """What one window adds to each of its rollups. A number has its name, basis, value and interval."""

    reasons: list[tuple[str, str]] = []
    numbers: list[tuple[str, Basis, float, float | None, float | None]] = []

    @classmethod
    def of(cls, window: Window) -> "_Part":
        part = cls()
        for name, e in window.estimates.items():
            if e.reason is not None:
                part.reasons.append((name, e.reason))
            elif e.value is not None and not isinstance(e.value, str):
                part.numbers.append((name, Basis.of(e, window.origin), e.value, e.low, e.high))
            elif name == RHYTHM.name:
                # As a share of the windows, so that it has a trend like any number.
                basis = msgspec.structs.replace(Basis.of(e, window.origin), unit="%")
                part.numbers.append((name, basis, 100.0 * (e.value == IRREGULAR), e.low, e.high))
        return part


class Rollup(Struct, gc=False):
    """By an estimate's name: its numbers, and how many windows withheld it for each reason."""

    windows: int = 0
    tallies: dict[str, list[Tally]] = {}
    reasons: dict[str, dict[str, int]] = {}

    def add(self, window: Window) -> None:
        self.count_in(_Part.of(window))

    def count_in(self, part: _Part) -> None:
        """This is the intake's innermost loop, so it makes no call that it can do without."""
        self.windows += 1
        for name, reason in part.reasons:
            if name not in self.reasons:
                if len(self.reasons) >= MAX_KINDS:
                    continue
                self.reasons[name] = {}
            if reason in (counts := self.reasons[name]):
                counts[reason] += 1
            elif len(counts) < MAX_KINDS:
                counts[reason] = 1
        for name, basis, value, low, high in part.numbers:
            for tally in self.tallies.get(name, ()):
                if tally.basis == basis:
                    tally.add(value, low, high)
                    break
            else:
                self._begin(name, Tally(basis, 0, 0.0, value, value)).add(value, low, high)

    def _begin(self, name: str, tally: Tally) -> Tally:
        """It is kept if there is room."""
        has_room = name in self.tallies or len(self.tallies) < MAX_KINDS
        if has_room and len(tallies := self.tallies.setdefault(name, [])) < MAX_KINDS:
            tallies.append(tally)
        return tally


class Stretch(Struct, frozen=True, gc=False):
    start_ms: int
    end_ms: int
    rollup: Rollup


_ROLLUP = msgspec.json.Decoder(Rollup)
_OF_STRETCH = sa.select(rollups.c.patient, rollups.c.rollup).where(
    rollups.c.width_ms == sa.bindparam("width_ms"),
    rollups.c.start_ms == sa.bindparam("start_ms"),
)


def roll_up(connection: sa.Connection, added: list[Window]) -> None:
    """The caller holds these patients' locks."""
    groups: dict[tuple[int, int], dict[str, list[_Part]]] = defaultdict(lambda: defaultdict(list))
    for window in added:
        part = _Part.of(window)
        for width_ms in WIDTHS_MS:
            groups[width_ms, window.time_ms // width_ms * width_ms][window.patient].append(part)
    rows = []
    for (width_ms, start_ms), by_patient in groups.items():
        key = {"width_ms": width_ms, "start_ms": start_ms}
        query = _OF_STRETCH.where(among(connection, rollups.c.patient, by_patient.keys()))
        stored = {row[0]: row[1] for row in connection.execute(query, key)}
        for patient, parts in by_patient.items():
            rollup = _ROLLUP.decode(stored[patient]) if patient in stored else Rollup()
            for part in parts:
                rollup.count_in(part)
            rows.append(key | {"patient": patient, "rollup": to_json(rollup)})
    put_rows(connection, rollups, rows, "rollup")


def read_stretches(
    connection: sa.Connection,
    patients: Collection[str],
    width_ms: int,
    start_ms: int,
    end_ms: int,
    only: tuple[str, ...] = (),
) -> dict[str, list[Stretch]]:
    """Each patient's stretches that overlap the period, oldest first.

    With `only`, they hold those estimates' tallies and nothing else, and are read several times as fast.
    """
    query = (
        sa.select(rollups.c.patient, rollups.c.start_ms, rollups.c.rollup)
        .where(rollups.c.patient.in_(patients), rollups.c.width_ms == width_ms)
        .where(rollups.c.start_ms > start_ms - width_ms, rollups.c.start_ms < end_ms)
        .order_by(rollups.c.patient, rollups.c.start_ms)
    )
    decode = _partial_decoder(only) if only else _ROLLUP.decode
    found: dict[str, list[Stretch]] = {patient: [] for patient in patients}
    for patient, from_ms, text in connection.execute(query).all():
        found[patient].append(Stretch(from_ms, from_ms + width_ms, decode(text)))
    return found


@cache
def _partial_decoder(names: tuple[str, ...]) -> Callable[[str], Rollup]:
    # msgspec makes no objects of the fields that a type does not have.
    tallies = msgspec.defstruct("Tallies", [(name, list[Tally], []) for name in names])
    decoder: msgspec.json.Decoder[Any] = msgspec.json.Decoder(
        msgspec.defstruct("Part", [("tallies", tallies)])
    )
    return lambda text: Rollup(tallies=msgspec.structs.asdict(decoder.decode(text).tallies))
