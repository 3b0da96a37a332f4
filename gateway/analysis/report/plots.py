"""The reports' plots. Meaning is carried by shape and words as well as by colour."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, DateFormatter, date2num
from matplotlib.figure import Figure, FigureBase
from numpy.typing import NDArray

from gateway.alerts.daily.entries import Day
from gateway.analysis.report.beats import ShownBeat
from gateway.analysis.report.strips import Strip, Trace
from gateway.analysis.summary import Analysis
from gateway.messages import wording
from gateway.messages.days import Measure
from gateway.messages.estimates import WindowEstimates
from gateway.messages.measures import DailyMeasure
from gateway.messages.quantities import PEP, VET
from gateway.samples import Stream

_INK, _BLUE, _ORANGE, _PURPLE, _GREY = "#1c2329", "#1f5f8b", "#b4531a", "#8a3fa0", "#d9dee2"
_DPI = 130
_TRACE_LABELS = {Stream.ECG: "ECG (mV)", Stream.SCG: "Dorso-ventral\nSCG (mg)", Stream.SOUND: "Sound"}
_TIME_UNITS = (("Seconds", 1, 180), ("Minutes", 60, 3 * 3600), ("Hours", 3600, np.inf))
# Beyond this many windows, markers would merge into a smear.
_MOST_MARKERS = 130
BEAT_HEIGHT_IN, TREND_HEIGHT_IN = 4.2, 2.1


def plot_strip(strip: Strip, analysis: Analysis) -> str:
    return _to_uri(11, strip_height_in(strip), lambda figure: draw_strip(figure, strip, analysis))


def plot_beats(window: WindowEstimates, beats: Mapping[float, ShownBeat]) -> str:
    return _to_uri(11, BEAT_HEIGHT_IN, lambda figure: draw_beats(figure, window, beats))


def plot_trend(name: str, windows: Sequence[WindowEstimates]) -> str:
    return _to_uri(5.4, TREND_HEIGHT_IN, lambda figure: draw_trend(figure.add_subplot(), name, windows))


def plot_days(kind: DailyMeasure, days: Sequence[Day]) -> str:
    return _to_uri(5.4, TREND_HEIGHT_IN, lambda figure: draw_days(figure.add_subplot(), kind, days))


def strip_height_in(strip: Strip) -> float:
    return 0.5 + 1.3 * len(strip.traces)


def draw_strip(figure: FigureBase, strip: Strip, analysis: Analysis) -> None:
    rows = _rows(figure, len(strip.traces))
    for axes, (stream, trace) in zip(rows, strip.traces.items(), strict=True):
        axes.plot(trace.times_s, trace.values, color=_INK, linewidth=0.6)
        axes.set(ylabel=_TRACE_LABELS[stream], xlim=(strip.start_s, strip.end_s))
        if stream is Stream.ECG:
            _mark(axes, trace, analysis.beats_s, "R peak", "o", _ORANGE)
        elif stream is Stream.SOUND:
            _mark(axes, trace, analysis.s1_s, "S1", "o", _ORANGE)
            _mark(axes, trace, analysis.s2_s, "S2", "s", _BLUE)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower right", bbox_to_anchor=(1, 0.95), ncols=2, frameon=False, borderpad=0)
    rows[-1].set_xlabel("Seconds from the start")


def draw_beats(figure: FigureBase, window: WindowEstimates, beats: Mapping[float, ShownBeat]) -> None:
    """One window's averaged beat with its valve events, over those of the other windows."""
    chosen = beats[window.start_s]
    rows = _rows(figure, 1 if chosen.sound_db is None else 2)
    for beat in (*beats.values(), chosen):
        colour, width = (_BLUE, 2.0) if beat is chosen else (_GREY, 0.8)
        for axes, values in zip(rows, (beat.motion_mg, beat.sound_db), strict=False):
            axes.plot([] if values is None else values, color=colour, linewidth=width)
    event_ms = 0.0
    for name, quantity in (("AO", PEP), ("AC", VET)):
        if not isinstance(span_ms := window.estimates[quantity.name].value, float):
            break
        event_ms += span_ms
        for axes in rows:
            axes.axvline(event_ms, color=_ORANGE, linestyle="--", linewidth=1.2)
        rows[0].text(
            event_ms, 1.02, f"{name} {event_ms:.0f} ms", transform=rows[0].get_xaxis_transform(), ha="center"
        )
    for axes, label in zip(
        rows, ("Dorso-ventral SCG,\n0.8–30 Hz (mg)", "Energy,\n30–125 Hz (dB)"), strict=False
    ):
        axes.set(ylabel=label, xlim=(0, len(chosen.motion_mg)))
    rows[-1].set_xlabel("Milliseconds from the R peak")


def draw_trend(axes: Axes, name: str, windows: Sequence[WindowEstimates]) -> None:
    _open(axes)
    unit, unit_s = next((unit, unit_s) for unit, unit_s, most_s in _TIME_UNITS if windows[-1].end_s <= most_s)
    edges = np.array([window.start_s for window in windows] + [windows[-1].end_s]) / unit_s
    estimates = [window.estimates[name] for window in windows]
    simulated = any(estimate.evidence == "simulated" for estimate in estimates)
    colour = _PURPLE if simulated else _BLUE

    words = sorted({estimate.value for estimate in estimates if isinstance(estimate.value, str)})
    if words:
        axes.set_yticks(range(len(words)), words, parse_math=False)
        axes.set_ylim(-0.5, len(words) - 0.5)
    values = np.array(
        [words.index(e.value) if isinstance(e.value, str) else e.value for e in estimates], float
    )
    low, high = np.array([(estimate.low, estimate.high) for estimate in estimates], float).T

    band: dict[str, Any] = {"linewidth": 0, "rasterized": True}
    missing = np.where(np.isnan(values), 1.0, np.nan).repeat(2)
    steps = edges.repeat(2)[1:-1]
    axes.fill_between(steps, 0, missing, color=_GREY, alpha=0.6, transform=axes.get_xaxis_transform(), **band)
    axes.fill_between(
        steps, low.repeat(2), high.repeat(2), facecolor=colour, alpha=0.18, hatch="///" * simulated, **band
    )
    axes.plot(
        (edges[:-1] + edges[1:]) / 2,
        values,
        color=colour,
        linestyle="" if words else ":" if simulated else "-",
        linewidth=1.2,
        marker="x" if simulated else "o",
        markersize=4 if len(windows) <= _MOST_MARKERS else 1,
    )
    if not words:
        _widen(axes, values)
    axes.set(xlabel=f"{unit} from the start", xlim=(edges[0], edges[-1]))
    axes.set_ylabel(wording.describe_unit(estimates[0].unit))


def draw_days(axes: Axes, kind: DailyMeasure, days: Sequence[Day]) -> None:
    _open(axes)
    found = [day.measures.get(kind.name, Measure(None, kind.unit)) for day in days]
    values, low, high = np.array([(each.value, each.usual_low, each.usual_high) for each in found], float).T
    changed = np.array([each.changed for each in found])
    simulated = any(each.evidence == "simulated" for each in found)
    colour = _PURPLE if simulated else _BLUE
    dates = np.array([date2num(day.date) for day in days])  # type: ignore[no-untyped-call]
    steps = np.stack([dates - 0.5, dates + 0.5], axis=1).ravel()

    missing = np.where(np.isnan(values), 1.0, np.nan).repeat(2)
    # Hatched, since plain grey would pass for the band.
    hatched: dict[str, Any] = {"facecolor": "none", "edgecolor": _GREY, "hatch": "////", "lw": 0}
    axes.fill_between(steps, 0, missing, transform=axes.get_xaxis_transform(), **hatched)
    axes.fill_between(steps, low.repeat(2), high.repeat(2), color=colour, alpha=0.15, lw=0)
    size = 4 if len(days) <= _MOST_MARKERS else 2
    axes.plot(dates, values, "x:" if simulated else "o-", color=colour, linewidth=1, markersize=size)
    axes.plot(dates[changed], values[changed], "D", color=_ORANGE, markersize=size + 2)
    put_on = [at for at, day in zip(dates, days, strict=True) if day.wearings]
    axes.plot(
        put_on, [0.03] * len(put_on), "^", color=_INK, markersize=3, transform=axes.get_xaxis_transform()
    )
    _widen(axes, values)
    # A span of under a week would get ticks at hours of the day.
    margin = max(0.5, (7 - dates[-1] + dates[0]) / 2)
    axes.set(xlim=(dates[0] - margin, dates[-1] + margin), ylabel=wording.describe_unit(kind.unit))
    axes.xaxis.set_major_locator(AutoDateLocator(minticks=3, maxticks=7))  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(DateFormatter("%-d %b"))  # type: ignore[no-untyped-call]


def _widen(axes: Axes, values: NDArray[np.float64]) -> None:
    """An axis fitted to a steady value would make its last digit look like a trend."""
    middle = float(np.nanmedian(values))
    margin = max(0.15 * abs(middle), 0.5)
    bottom, top = axes.get_ylim()
    floor = -margin / 10 if np.nanmin(values) >= 0 else -np.inf
    axes.set_ylim(min(bottom, max(middle - margin, floor)), max(top, middle + margin))


def _mark(axes: Axes, trace: Trace, times_s: Sequence[float], label: str, marker: str, colour: str) -> None:
    shown_s = [time_s for time_s in times_s if trace.times_s[0] <= time_s <= trace.times_s[-1]]
    if shown_s:
        heights = np.interp(shown_s, trace.times_s, trace.values)
        axes.plot(shown_s, heights, marker, color=colour, markerfacecolor="none", markersize=7, label=label)


def _rows(figure: FigureBase, count: int) -> list[Axes]:
    rows = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    for axes in rows:
        _open(axes)
    return rows


def _open(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)


def _to_uri(width_in: float, height_in: float, draw: Callable[[Figure], None]) -> str:
    figure, image = Figure(figsize=(width_in, height_in), layout="constrained"), io.BytesIO()
    draw(figure)
    figure.savefig(image, format="png", dpi=_DPI, metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
