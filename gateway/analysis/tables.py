"""Results as columns of equal length, which `pandas.DataFrame` takes."""

from array import array
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gateway.alerts.daily.entries import DailyAlert, Day
from gateway.errors import InputError
from gateway.estimates import WindowReport
from gateway.messages import quantities
from gateway.messages.days import Measure
from gateway.messages.estimates import Estimate, WindowEstimates
from gateway.messages.measures import MEASURES

Columns = dict[str, NDArray[Any]]

_WORDS = {quantity.name for quantity in (quantities.RHYTHM, quantities.POSTURE, quantities.HF_STAGE)}


class FeatureColumns:
    """Gathers the windows' features. One that has a value for each frame is kept as their mean."""

    def __init__(self) -> None:
        self._windows = 0
        self._values: dict[str, array[float]] = {}

    def add(self, report: WindowReport) -> None:
        for features in report.features.values():
            for name, value in features.items():
                self._padded(name).append(value if isinstance(value, float) else float(np.mean(value)))
        self._windows += 1

    def columns(self) -> Columns:
        return {name: np.array(self._padded(name)) for name in self._values}

    def _padded(self, name: str) -> "array[float]":
        """With one value for each window so far, also where two methods give the same feature."""
        values = self._values.setdefault(name, array("d"))
        del values[self._windows :]
        values.extend([np.nan] * (self._windows - len(values)))
        return values


def choose_table(name: str, tables: Mapping[str, Callable[[], Columns]]) -> Columns:
    if name not in tables:
        raise InputError(f"There is no table {name!r}. Choose from: {', '.join(tables)}.")
    return tables[name]()


def tabulate_spans(windows: Sequence[WindowEstimates]) -> Columns:
    return {name: _column(windows, name, float) for name in ("start_s", "end_s")}


def tabulate_windows(windows: Sequence[WindowEstimates]) -> Columns:
    columns = tabulate_spans(windows)
    for name in quantities.QUANTITIES:
        columns |= _tabulate_values(name, [window.estimates[name] for window in windows])
    return columns


def tabulate_beats(beats_s: Sequence[float], windows: Sequence[WindowEstimates]) -> Columns:
    """An interval is given only if every window that it touches has a heart rate."""
    time_s = np.array(beats_s, float)
    window = (np.searchsorted([each.start_s for each in windows], time_s, side="right") - 1).clip(0)
    is_clear = np.array([each.estimates[quantities.HEART_RATE.name].reason is None for each in windows], bool)
    trusted = is_clear[window]
    rr_ms = np.full(len(time_s), np.nan)
    is_whole = trusted[1:] & trusted[:-1] & (np.diff(window) <= 1)
    rr_ms[1:] = np.where(is_whole, np.round(1000 * np.diff(time_s)), np.nan)
    return {"time_s": time_s, "rr_ms": rr_ms, "window": window, "trusted": trusted}


def tabulate_days(days: Sequence[Day]) -> Columns:
    columns = {"date": _column(days, "date", "datetime64[D]"), "state": _words(days, "state")}
    for name, kind in MEASURES.items():
        found = [day.measures.get(name, Measure(None, kind.unit)) for day in days]
        columns |= _tabulate_values(name, found)
        for field in ("usual_low", "usual_high"):
            columns[f"{name}_{field}"] = _column(found, field, float)
        if kind.may_alert:
            columns[f"{name}_changed"] = _column(found, "changed", bool)
    return columns


def tabulate_alerts(alerts: Sequence[DailyAlert]) -> Columns:
    return {
        "date": _column(alerts, "date", "datetime64[D]"),
        **{field: _words(alerts, field) for field in ("kind", "state")},
        "clinical": _column(alerts, "clinical", bool),
        "text": _words(alerts, "text"),
    }


def _tabulate_values(name: str, found: Sequence[Estimate] | Sequence[Measure]) -> Columns:
    columns = {
        name: _words(found, "value") if name in _WORDS else _column(found, "value", float),
        f"{name}_reason": _words(found, "reason"),
    }
    if any(each.model for each in found):
        if name not in _WORDS:
            columns |= {f"{name}_{field}": _column(found, field, float) for field in ("low", "high")}
        columns[f"{name}_evidence"] = _words(found, "evidence")
        columns[f"{name}_beats_baseline"] = _column(found, "beats_baseline", bool)
    return columns


def _column(rows: Sequence[object], field: str, dtype: type | str) -> NDArray[Any]:
    return np.array([getattr(row, field) for row in rows], dtype)


def _words(rows: Sequence[object], field: str) -> NDArray[np.str_]:
    return np.array([getattr(row, field) or "" for row in rows], str)
