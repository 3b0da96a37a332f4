"""The small charts of the triage list, which need no script."""

import datetime
from typing import NamedTuple

from dashboard.store.rollups import Basis, Stretch
from dashboard.web.daily import DailyValue
from dashboard.web.trends import find_lines

# The template's viewBox. Its margin has room for the stroke, and for a stretch that overhangs the period.
_WIDTH, _HEIGHT, _MARGIN = 100, 28, 2
# The height stands for at least this share of the level, so that a steady value looks steady.
_LEAST_SPAN = 0.6
# And for at least this much of any unit: a distance from the baseline under 1 is no change.
_LEAST_UNITS = 1.5

# Each point is how far along the period it lies, from 0 to 1, and its value.
_Run = list[tuple[float, float]]


class Sparkline(NamedTuple):
    """An SVG path that is broken at every gap, and the top and height of the usual range behind it."""

    path: str
    band: tuple[float, float] | None = None


def draw_windows(
    name: str, basis: Basis, stretches: list[Stretch], start_ms: int, end_ms: int
) -> Sparkline | None:
    """The values that rest on `basis`."""
    runs = [
        [(((p.start_ms + p.end_ms) / 2 - start_ms) / (end_ms - start_ms), p.tally.mean) for p in run]
        for line in find_lines(name, stretches)
        if line.basis == basis
        for run in line.runs
    ]
    return _draw(runs, None) if runs else None


def draw_days(values: list[DailyValue], first: datetime.date, last: datetime.date) -> Sparkline:
    """Those that rest on the same as the newest, against its usual range."""
    newest, runs = values[-1], list[_Run]()
    basis, days, previous = newest.basis, (max(last, newest.day.date) - first).days, -2
    for each in values:
        if each.basis == basis:
            number = (each.day.date - first).days
            if number > previous + 1:
                runs.append([])
            runs[-1].append((number / days, each.value))
            previous = number
    return _draw(runs, newest.usual)


def _draw(runs: list[_Run], usual: tuple[float, float] | None) -> Sparkline:
    values = [value for run in runs for _, value in run] + list(usual or ())
    middle = (min(values) + max(values)) / 2
    span = max(max(values) - min(values), _LEAST_SPAN * abs(middle), _LEAST_UNITS)
    across, down = _WIDTH - 2 * _MARGIN, (_HEIGHT - 2 * _MARGIN) / span

    def place(run: _Run) -> str:
        return " ".join(f"{_MARGIN + x * across:.1f},{_HEIGHT / 2 - (y - middle) * down:.1f}" for x, y in run)

    # "h0" makes a dot of a lone point.
    path = "".join(f"M{place(run)}h0" for run in runs)
    if usual is None:
        return Sparkline(path)
    top, height = _HEIGHT / 2 - (max(usual) - middle) * down, (max(usual) - min(usual)) * down
    return Sparkline(path, (round(top, 1), round(height, 1)))
