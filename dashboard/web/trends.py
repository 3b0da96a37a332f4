"""One estimate over a period: unbroken runs of points, and the gaps between them with their reasons."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from dashboard.store.patients import Patient, Replacement
from dashboard.store.rollups import Basis, Stretch, Tally
from dashboard.store.windows import to_json
from dashboard.times import MINUTE_MS, describe_time, to_ms, utc_offset_ms
from gateway.messages.measures import MEASURES
from gateway.messages.quantities import (
    DELTA_PAM,
    DELTA_PCWP,
    FROM_AVERAGED_BEAT,
    QUANTITIES,
    RHYTHM,
    SCG_CHANGE,
)
from gateway.messages.reasons import explain
from gateway.messages.wording import CHANGES_THE_BEAT, NO_BETTER, describe_unit

NOTHING_RECEIVED = "nothing was received"
NOT_REPORTED = "the gateway did not report it"

_EVIDENCE: dict[str | None, str] = {
    "measured": "measured from the signal",
    "real-data": "from a model trained on real patients",
    "simulated": "from a model trained on SIMULATED patients",
}
_ORIGINS = {"simulator": "simulated patient", "recording": "replayed recording"}
_FROM_BASELINE = (SCG_CHANGE.name, DELTA_PAM.name, DELTA_PCWP.name)
# Shown like a gateway's reason.
_MIXED = "the_model_was_replaced"
# A regular rhythm has up to this share of windows that are taken for irregular.
_STRAY_PCT = 5

# Windows follow each other to within the gateway's corrections of its clock.
_JOIN_MS = 5000
# The window that is still open, and the period's rounding, are no gap.
_EDGE_MS = 2 * MINUTE_MS


class Point(NamedTuple):
    start_ms: int
    end_ms: int
    tally: Tally


class Reference(NamedTuple):
    """A level to compare with, which holds for the values from `start_ms` on."""

    label: str
    value: float
    start_ms: int


@dataclass
class Gap:
    start_ms: int
    end_ms: int
    why: str


@dataclass(frozen=True)
class Line:
    """Values that rest on the same thing. Nothing is drawn from one run to the next."""

    basis: Basis
    runs: list[list[Point]]

    @property
    def look(self) -> str:
        return look_of(self.basis)

    @property
    def description(self) -> str:
        basis = self.basis
        parts = (
            _EVIDENCE.get(basis.evidence, "") + (f" ({basis.model})" if basis.model else ""),
            "calibrated to this patient" * basis.calibrated,
            NO_BETTER * (basis.beats_baseline is False),
            _ORIGINS.get(basis.origin, ""),
        )
        return "; ".join(filter(None, parts))

    @property
    def start_ms(self) -> int:
        return self.runs[0][0].start_ms

    @property
    def has_intervals(self) -> bool:
        return any(point.tally.interval for run in self.runs for point in run)


@dataclass(frozen=True)
class Trend:
    """`withheld` counts windows by their reason in words, also those of stretches that do have a value.

    The chart library knows no time zones, so it is given a local clock's reading as if it were UTC. That
    clock stays `offset_ms` ahead throughout, or an hour in autumn would be drawn on top of the one before.
    """

    name: str
    unit: str
    start_ms: int
    end_ms: int
    lines: list[Line]
    gaps: list[Gap]
    windows: int
    withheld: Counter[str]
    offset_ms: int
    of_rhythm: str = ""

    @cached_property
    def extremes(self) -> tuple[float, float]:
        tallies = [point.tally for line in self.lines for run in line.runs for point in run]
        return min(tally.least for tally in tallies), max(tally.greatest for tally in tallies)

    def rows(self) -> list[Point | Gap]:
        """Newest first."""
        points = [point for line in self.lines for run in line.runs for point in run]
        rows: list[Point | Gap] = [*points, *self.gaps]
        return sorted(rows, key=lambda row: row.start_ms, reverse=True)

    def reference(self, patient: Patient) -> Reference | None:
        """The baseline is worked out by the model and calibration now in use, and holds for no other."""
        if self.name == SCG_CHANGE.name:
            return Reference("Edge of this patient's usual variation", 1.0, self.start_ms)
        baseline = patient.baseline.estimates.get(self.name) if patient.baseline else None
        alike = [line for line in self.lines if line.basis.shares_scale_with(baseline)]
        if not alike or baseline is None or not isinstance(baseline.value, float):
            return None
        first_ms = self.start_ms if len(alike) == len(self.lines) else alike[0].start_ms
        start_ms = max(self.start_ms, first_ms, patient.fitted_ms(baseline.model))
        applies = start_ms < self.end_ms and any(line.runs[-1][-1].end_ms > start_ms for line in alike)
        return Reference("Baseline", baseline.value, start_ms) if applies else None

    def cautions(self, patient: Patient) -> Iterator[str]:
        """What changed after some of these values, and can make a step that is not the patient's."""
        if self.of_rhythm:
            yield self.of_rhythm
        for each in patient.replacements:
            if any(line.basis.model == each.model and line.start_ms < each.time_ms for line in self.lines):
                yield f"Values before {describe_time(each.time_ms)} are from an earlier version of the model"
        if self.name in _FROM_BASELINE and patient.baseline:
            time_ms = to_ms(patient.baseline.time)
            if self.lines[0].runs[0][0].end_ms <= time_ms:
                yield f"Values before {describe_time(time_ms)} are against an earlier baseline"

    def to_chart(self, reference: Reference | None, wearings_ms: Sequence[int]) -> str:
        return to_json(self.chart(reference, wearings_ms))

    def chart(self, reference: Reference | None, wearings_ms: Sequence[int]) -> dict[str, object]:
        """As static/charts.js reads it."""
        quantity = QUANTITIES.get(self.name) or MEASURES.get(self.name)
        decimals = quantity.decimals if quantity else 2
        lines = [
            {"look": line.look, "runs": [[self._chart_point(p, decimals) for p in run] for run in line.runs]}
            for line in self.lines
        ]
        return {
            "period": (self._drawn(self.start_ms), self._drawn(self.end_ms)),
            "unit": describe_unit(self.unit),
            "decimals": decimals,
            "lines": lines,
            "gaps": [
                (self._drawn(gap.start_ms), self._drawn(gap.end_ms), gap.why, gap.why != NOTHING_RECEIVED)
                for gap in self.gaps
            ],
            "reference": reference.value if reference else None,
            "referenceStart": self._drawn(reference.start_ms) if reference else None,
            "wearings": [self._drawn(ms) for ms in wearings_ms if self.start_ms <= ms <= self.end_ms],
        }

    def _chart_point(self, point: Point, decimals: int) -> list[float]:
        tally = point.tally
        edges = self._drawn(max(point.start_ms, self.start_ms)), self._drawn(min(point.end_ms, self.end_ms))
        values = (tally.mean, tally.least, tally.greatest, *(tally.interval or ()))
        # One digit more than is shown, so that a line of means does not turn into steps.
        return [*edges, tally.count, *(round(value, decimals + 1) for value in values)]

    def _drawn(self, time_ms: int) -> int:
        return time_ms + self.offset_ms


def look_of(basis: Basis) -> str:
    if basis.evidence == "simulated" or basis.origin == "simulator":
        return "simulated"
    return "weak" if basis.beats_baseline is False else "plain"


def in_display_order(names: Iterable[str]) -> list[str]:
    """Those that we don't know come last."""
    given = set(names)
    return [name for name in QUANTITIES if name in given] + sorted(given - QUANTITIES.keys())


def withhold_mixed(stretches: list[Stretch], replacements: Sequence[Replacement]) -> None:
    """Make a gap of each mean that may be over two versions of one model."""
    for replacement in replacements:
        for rollup in (s.rollup for s in stretches if s.start_ms < replacement.time_ms <= s.end_ms):
            for name, tallies in list(rollup.tallies.items()):
                if any(tally.basis.model == replacement.model for tally in tallies):
                    del rollup.tallies[name]
                    rollup.reasons.setdefault(name, {})[_MIXED] = sum(tally.count for tally in tallies)


def find_lines(name: str, stretches: list[Stretch]) -> list[Line]:
    lines: dict[Basis, list[list[Point]]] = {}
    for stretch in stretches:
        for tally in stretch.rollup.tallies.get(name, ()):
            runs = lines.setdefault(tally.basis, [])
            if not runs or stretch.start_ms - runs[-1][-1].end_ms > _JOIN_MS:
                runs.append([])
            runs[-1].append(Point(stretch.start_ms, stretch.end_ms, tally))
    return [Line(basis, runs) for basis, runs in lines.items()]


def find_trends(name: str, stretches: list[Stretch], start_ms: int, end_ms: int) -> list[Trend]:
    """One for each unit that the estimate came in, and so none if it never had a value."""
    by_unit: dict[str, list[Line]] = {}
    for line in find_lines(name, stretches):
        by_unit.setdefault(line.basis.unit, []).append(line)
    gaps = _merge(_find_gaps(name, stretches, start_ms, end_ms))
    windows, withheld = sum(stretch.rollup.windows for stretch in stretches), count_withheld(name, stretches)
    offset_ms, of_rhythm = utc_offset_ms(end_ms), _tell_of_rhythm(name, stretches)
    return [
        Trend(name, unit, start_ms, end_ms, lines, gaps, windows, withheld, offset_ms, of_rhythm)
        for unit, lines in by_unit.items()
    ]


def count_withheld(name: str, stretches: list[Stretch]) -> Counter[str]:
    counts: Counter[str] = Counter()
    for stretch in stretches:
        for reason, windows in stretch.rollup.reasons.get(name, {}).items():
            counts[explain(reason)] += windows
    return counts


def _tell_of_rhythm(name: str, stretches: list[Stretch]) -> str:
    if name == RHYTHM.name:
        return "The share of windows that were irregular. It is no diagnosis"
    tallies = [tally for stretch in stretches for tally in stretch.rollup.tallies.get(RHYTHM.name, ())]
    if name not in FROM_AVERAGED_BEAT or not tallies:
        return ""
    share_pct = sum(tally.total for tally in tallies) / sum(tally.count for tally in tallies)
    text = f"The rhythm was irregular in {share_pct:.0f} % of this period, {CHANGES_THE_BEAT}"
    return text if share_pct > _STRAY_PCT else ""


def _find_gaps(name: str, stretches: list[Stretch], start_ms: int, end_ms: int) -> Iterator[Gap]:
    reached_ms, slack_ms = start_ms, _EDGE_MS
    for stretch in stretches:
        if stretch.start_ms - reached_ms > slack_ms:
            yield Gap(reached_ms, stretch.start_ms, NOTHING_RECEIVED)
        if name not in stretch.rollup.tallies:
            reasons = stretch.rollup.reasons.get(name)
            why = explain(max(reasons, key=reasons.__getitem__)) if reasons else NOT_REPORTED
            yield Gap(max(stretch.start_ms, start_ms), min(stretch.end_ms, end_ms), why)
        reached_ms, slack_ms = max(reached_ms, stretch.end_ms), _JOIN_MS
    if end_ms - reached_ms > _EDGE_MS:
        yield Gap(reached_ms, end_ms, NOTHING_RECEIVED)


def _merge(gaps: Iterable[Gap]) -> list[Gap]:
    merged: list[Gap] = []
    for gap in gaps:
        if merged and merged[-1].why == gap.why and gap.start_ms - merged[-1].end_ms <= _JOIN_MS:
            merged[-1].end_ms = gap.end_ms
        else:
            merged.append(gap)
    return merged
