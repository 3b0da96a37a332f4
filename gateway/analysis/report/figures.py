"""The report's plots as figures for a notebook, one panel under another."""

import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from gateway.alerts.daily.entries import Day
from gateway.analysis import day_words
from gateway.analysis.report import plots
from gateway.analysis.report.beats import ShownBeat, typical_window
from gateway.analysis.report.strips import choose_strips, read_strip
from gateway.analysis.summary import Analysis
from gateway.errors import InputError
from gateway.messages import wording
from gateway.messages.estimates import Estimate
from gateway.messages.measures import MEASURES
from gateway.messages.reasons import explain
from gateway.sources.files import Recording

_SIGNALS, _BEAT, _TRENDS = "signals", "beat", "trends"
_WIDTH_IN = 11
_TITLE_IN = 0.4
_DEFAULT_STRIP_S = 10
# Beyond this the beats run together, and every sample is held in memory.
_LONGEST_STRIP_S = 600


class NotebookFigure(Figure):
    """Shows itself in a notebook, with no pyplot and so with no global state."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


@dataclass(frozen=True)
class _Panel:
    title: str
    height_in: float
    draw: Callable[[SubFigure], object] = lambda figure: None


def plot_analysis(
    analysis: Analysis,
    recording: Recording | None,
    beats: Mapping[float, ShownBeat] | None,
    parts: Sequence[str],
    span_s: tuple[float | None, float | None],
) -> Figure:
    _check(parts, (_SIGNALS, _BEAT, _TRENDS, *analysis.summary))
    parts = parts or (_SIGNALS, _BEAT, _TRENDS)
    panels = [_signals(analysis, recording, *span_s)] if _SIGNALS in parts else []
    if _BEAT in parts:
        panels.append(_beat(analysis, beats))
    trends = {
        _caption(wording.describe_label(name), each): (
            None if each.value is None else partial(plots.draw_trend, name=name, windows=analysis.windows)
        )
        for name, each in analysis.summary.items()
        if name in parts or (_TRENDS in parts and each.value is not None)
    }
    if trends or _TRENDS in parts:
        panels.append(_trends(trends))
    return _stack(panels)


def plot_days(days: Sequence[Day], names: Sequence[str]) -> Figure:
    _check(names, tuple(MEASURES))
    given = day_words.given_measures(days)
    trends: dict[str, Callable[[Axes], None] | None] = {}
    for kind in [MEASURES[name] for name in names] or given:
        if kind in given:
            caption = _caption(kind.label, day_words.as_estimate(given[kind]))
            trends[caption] = partial(plots.draw_days, kind=kind, days=days)
        else:
            trends[f"{kind.label}\nNo day has a value"] = None
    return _stack([_trends(trends)])


def _check(asked: Sequence[str], known: Sequence[str]) -> None:
    if unknown := [name for name in asked if name not in known]:
        raise InputError(f"There is no plot {unknown[0]!r}. Choose from: {', '.join(known)}.")


def _signals(
    analysis: Analysis, recording: Recording | None, start_s: float | None, end_s: float | None
) -> _Panel:
    if recording is None:
        return _Panel("No signals: they do not go with an analysis that is copied or stored", 0)
    if start_s is None and end_s is None and (chosen := choose_strips(recording, analysis)):
        strip = chosen[0]
    else:
        start_s = start_s or 0.0
        end_s = min(start_s + _DEFAULT_STRIP_S if end_s is None else end_s, analysis.duration_s)
        if not (0 <= start_s < end_s <= start_s + _LONGEST_STRIP_S):
            raise InputError(
                f"start_s and end_s must lie within the recording's {analysis.duration_s:g} s, in that "
                f"order, and at most {_LONGEST_STRIP_S} s apart."
            )
        strip = read_strip(recording, "The signals", start_s, end_s)
    if not strip.traces:
        return _Panel("No signals: this stretch is a gap", 0)
    draw = partial(plots.draw_strip, strip=strip, analysis=analysis)
    return _Panel(strip.caption, plots.strip_height_in(strip), draw)


def _beat(analysis: Analysis, beats: Mapping[float, ShownBeat] | None) -> _Panel:
    if beats is None:
        return _Panel("No averaged beat: this analysis has not kept its details", 0)
    if not (window := typical_window(analysis, beats)):
        return _Panel("No averaged beat: no window has an ECG, and an SCG that follows it", 0)
    title = f"The averaged beat at {wording.describe_clock(window.start_s)}, over other windows' in grey"
    return _Panel(title, plots.BEAT_HEIGHT_IN, partial(plots.draw_beats, window=window, beats=beats))


def _trends(trends: Mapping[str, Callable[[Axes], None] | None]) -> _Panel:
    """By caption. One with nothing to draw shows its caption alone."""
    if not trends:
        return _Panel("No trends: every value is withheld", 0)
    columns = min(len(trends), 2)
    rows = -(-len(trends) // columns)

    def draw(figure: SubFigure) -> None:
        for place, (caption, draw_trend) in enumerate(trends.items(), 1):
            axes = figure.add_subplot(rows, columns, place)
            axes.set_title(caption, fontsize="small", loc="left", parse_math=False)
            if draw_trend:
                draw_trend(axes)
            else:
                axes.set_axis_off()

    return _Panel("Trends", rows * (plots.TREND_HEIGHT_IN + _TITLE_IN), draw)


def _caption(label: str, estimate: Estimate) -> str:
    if estimate.reason:
        return f"{label}\nWithheld, as {explain(estimate.reason)}"
    return "\n".join((label, *wording.describe_basis(estimate).split("; "))) if estimate.model else label


def _stack(panels: Sequence[_Panel]) -> Figure:
    heights_in = [panel.height_in + _TITLE_IN for panel in panels]
    figure = NotebookFigure(figsize=(_WIDTH_IN, sum(heights_in)), layout="constrained")
    parts = figure.subfigures(len(panels), squeeze=False, height_ratios=heights_in)[:, 0]
    for panel, part in zip(panels, parts, strict=True):
        part.suptitle(panel.title, fontweight="bold")
        panel.draw(part)
    return figure
