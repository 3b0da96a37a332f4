"""An analysis as one self-contained HTML page."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from gateway import __version__
from gateway.analysis.report import plots
from gateway.analysis.report.beats import ShownBeat, typical_window
from gateway.analysis.report.strips import choose_strips
from gateway.analysis.summary import Analysis, describe_irregular
from gateway.inference import Card
from gateway.inference.wording import describe
from gateway.messages import wording
from gateway.messages.estimates import WindowEstimates
from gateway.messages.reasons import explain
from gateway.sources.files import Recording

_MOST_SPANS = 6


@dataclass(frozen=True)
class _Withheld:
    reason: str
    labels: list[str]
    windows: int
    when: str


def load_template(name: str) -> Template:
    environment = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    return environment.get_template(name)


def render_report(
    recording: Recording, analysis: Analysis, beats: Mapping[float, ShownBeat], cards: Sequence[Card]
) -> str:
    given = {name: estimate for name, estimate in analysis.summary.items() if estimate.value is not None}
    used = {estimate.model for estimate in given.values()}
    typical = typical_window(analysis, beats)
    return load_template("page.html.jinja").render(
        title=PurePath(recording.name).name,
        version=__version__,
        wording=wording,
        recording=recording,
        analysis=analysis,
        given=given,
        irregular=describe_irregular(analysis),
        strips=[(strip, plots.plot_strip(strip, analysis)) for strip in choose_strips(recording, analysis)],
        typical=typical,
        typical_beat=typical and beats[typical.start_s],
        beat_plot=typical and plots.plot_beats(typical, beats),
        trends={name: plots.plot_trend(name, analysis.windows) for name in given},
        withheld=_group_withheld(analysis),
        cards=[describe(card) for card in cards if card.name in used],
    )


def _group_withheld(analysis: Analysis) -> list[_Withheld]:
    """One row for the estimates that were withheld for the same reason in the same windows."""
    labels: dict[tuple[str, tuple[int, ...]], list[str]] = defaultdict(list)
    for name in analysis.summary:
        indices: dict[str, list[int]] = defaultdict(list)
        for index, window in enumerate(analysis.windows):
            if reason := window.estimates[name].reason:
                indices[reason].append(index)
        for reason, where in indices.items():
            labels[reason, tuple(where)].append(wording.describe_label(name))
    return [
        _Withheld(explain(reason), names, len(where), _describe_spans(analysis.windows, where))
        for (reason, where), names in sorted(labels.items(), key=lambda item: (-len(item[0][1]), item[0]))
    ]


def _describe_spans(windows: Sequence[WindowEstimates], indices: Sequence[int]) -> str:
    if len(indices) == len(windows):
        return "throughout"
    members = set(indices)
    starts_s = [windows[index].start_s for index in indices if index - 1 not in members]
    ends_s = [windows[index].end_s for index in indices if index + 1 not in members]
    spans = [
        f"{wording.describe_clock(start_s)}–{wording.describe_clock(end_s)}"
        for start_s, end_s in zip(starts_s, ends_s, strict=True)
    ]
    more = len(spans) - _MOST_SPANS
    return ", ".join(spans[:_MOST_SPANS]) + (f" and {more} more" if more > 0 else "")
