"""A whole recording's estimates: what `precordia analyze` prints."""

import statistics
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from msgspec import Struct
from msgspec.structs import astuple, replace

from gateway.analysis import tables
from gateway.errors import InputError
from gateway.estimates import WindowReport, round_estimate
from gateway.messages import wording
from gateway.messages.estimates import Estimate, WindowEstimates
from gateway.messages.quantities import (
    ECTOPIC_SHARE,
    FROM_AVERAGED_BEAT,
    HEART_RATE,
    HEART_SOUND_RATE,
    HEART_SOUND_SYSTOLE,
    HF_STAGE,
    IRREGULAR,
    PEAK_VO2,
    QUANTITIES,
    RHYTHM,
    Quantity,
)
from gateway.messages.reasons import Reason
from gateway.messages.wording import describe_label
from gateway.methods.method import withheld

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gateway.analysis.report.beats import ShownBeat
    from gateway.sources.files import Recording

ROW_FIELDS = ("start_s", "end_s", "estimate", *Estimate.__struct_fields__)

_BETWEEN_RESULTS = (Reason.NO_EXERCISE_TEST, Reason.TEST_RUNNING)
# A few beats give these, so a scrap of a last window would weigh as much as the 30 s before it.
_FROM_FEW_BEATS = (HEART_SOUND_RATE, HEART_SOUND_SYSTOLE, RHYTHM)
_SHORT_S = 15
# The signal was there, and failed a test. Where nearly all windows fail one, the rest may have passed by
# chance, as they do when the ECG and the SCG are from different times. A lead off casts no such doubt.
_FAILED_TESTS = (
    Reason.NOISY_ECG,
    Reason.UNCLEAR_RHYTHM,
    Reason.SCG_NOT_FOLLOWING_ECG,
    Reason.UNCLEAR_VIBRATION,
    Reason.UNCLEAR_OPENING,
    Reason.UNCLEAR_CLOSURE,
    Reason.UNCLEAR_BREATHING,
    Reason.UNCLEAR_HEART_SOUNDS,
    Reason.UNCLEAR_BREATH_SOUNDS,
    Reason.ONE_HEART_SOUND,
    Reason.OUTSIDE_TRAINING,
)
_FAILURES_THAT_OUTVOTE_A_VALUE = 4


@dataclass(frozen=True, eq=False)
class Details:
    """What a notebook needs beyond the estimates. It is no part of the JSON."""

    features: tables.Columns
    beats: Mapping[float, "ShownBeat"]
    recording: "Recording | None" = None


class Analysis(Struct, frozen=True, kw_only=True, dict=True):
    """`summary` holds each estimate's median over the windows that gave it, or their commonest reason.

    It is withheld if four times as many windows had the signal and found it unclear.
    For words it holds the commonest. `peak_vo2` and `hf_stage` are those of the last exercise test.
    `ectopic_share` is that of all beats, since ectopic beats come in spells that a median would miss.
    """

    schema: int = 1
    beats_s: list[float]
    s1_s: list[float] = []
    s2_s: list[float] = []
    windows: list[WindowEstimates]
    summary: dict[str, Estimate]

    @property
    def duration_s(self) -> float:
        return self.windows[-1].end_s if self.windows else 0.0

    def count_given(self, name: str) -> int:
        """The number of windows in which an estimate has a value."""
        return sum(window.estimates[name].value is not None for window in self.windows)

    def rows(self) -> Iterator[dict[str, float | str | bool | None]]:
        """A row for each estimate of each window, as `pandas.DataFrame` takes them."""
        for window in self.windows:
            for name, estimate in window.estimates.items():
                yield dict(
                    zip(ROW_FIELDS, (window.start_s, window.end_s, name, *astuple(estimate)), strict=True)
                )

    def table(self, name: str) -> tables.Columns:
        """The columns of "windows", "beats" or "features". What is withheld is NaN, or "" for a word."""
        makers = {
            "windows": lambda: tables.tabulate_windows(self.windows),
            "beats": lambda: tables.tabulate_beats(self.beats_s, self.windows),
            "features": self._tabulate_features,
        }
        return tables.choose_table(name, makers)

    def plot(self, *parts: str, start_s: float | None = None, end_s: float | None = None) -> "Figure":
        """Draw "signals", "beat" and "trends", or those that are named, or single estimates by their names.

        The signals are a good stretch, unless `start_s` or `end_s` is given.
        """
        from gateway.analysis.report.figures import plot_analysis

        recording, beats = (self._details.recording, self._details.beats) if self._details else (None, None)
        return plot_analysis(self, recording, beats, parts, (start_s, end_s))

    def __repr__(self) -> str:
        given = {name: each for name, each in self.summary.items() if each.value is not None}
        lines = [
            f"Analysis of {wording.describe_clock(self.duration_s)}: {len(self.windows)} windows, "
            f"{len(self.beats_s)} beats, {len(self.summary) - len(given)} estimates withheld (see .summary)"
        ]
        for name, each in given.items():
            remark = " (simulated model)" if each.evidence == "simulated" else ""
            remark += " (no better than a guess)" if each.beats_baseline is False else ""
            lines.append(f"  {name}: {wording.describe_value(name, each)}{remark}")
        return "\n".join(lines)

    def __reduce__(self) -> tuple[Any, ...]:
        """An analysis from another process brings its features and beats, and leaves the signals."""
        details = self._details and Details(self._details.features, self._details.beats)
        return (*super().__reduce__(), {"details": details})

    @property
    def _details(self) -> Details | None:
        return vars(self).get("details")

    def _tabulate_features(self) -> tables.Columns:
        if self._details is None:
            raise InputError("This analysis has not kept its features. Analyse again, with details=True.")
        features = {name: column.copy() for name, column in self._details.features.items()}
        return tables.tabulate_spans(self.windows) | features


def add_details(analysis: Analysis, details: Details) -> None:
    vars(analysis)["details"] = details


def collect_analysis(reports: Iterable[WindowReport]) -> Analysis:
    beats_s: list[float] = []
    s1_s: list[float] = []
    s2_s: list[float] = []
    windows = []
    for report in reports:
        beats_s += report.beats_s
        s1_s += report.s1_s
        s2_s += report.s2_s
        windows.append(report.estimates)
    summary = {
        name: _summarise(quantity, _select(quantity, windows)) for name, quantity in QUANTITIES.items()
    }
    summary[ECTOPIC_SHARE.name] = _over_all_beats(summary[ECTOPIC_SHARE.name], windows)
    return Analysis(beats_s=beats_s, s1_s=s1_s, s2_s=s2_s, windows=windows, summary=summary)


def describe_irregular(analysis: Analysis) -> str:
    """What the commonest word would hide, or nothing if no window was irregular."""
    count = sum(window.estimates[RHYTHM.name].value == IRREGULAR for window in analysis.windows)
    if not count:
        return ""
    text = f"The rhythm was irregular in {count} of {analysis.count_given(RHYTHM.name)} windows"
    averaged = [
        describe_label(name)
        for name in analysis.summary
        if name in FROM_AVERAGED_BEAT and analysis.count_given(name)
    ]
    caution = (
        f". Its beats are unlike, and these rest on their average: {'; '.join(averaged)}" if averaged else ""
    )
    return f"{text}, which is no diagnosis{caution}."


def _select(quantity: Quantity, windows: Sequence[WindowEstimates]) -> list[Estimate]:
    estimates = [window.estimates[quantity.name] for window in windows]
    if quantity in _FROM_FEW_BEATS and any(estimate.value is not None for estimate in estimates[:-1]):
        return estimates[:-1] if windows[-1].end_s - windows[-1].start_s < _SHORT_S else estimates
    return estimates


def _summarise(quantity: Quantity, estimates: Sequence[Estimate]) -> Estimate:
    if quantity in (PEAK_VO2, HF_STAGE):
        # Both come from one test, even if it gave only one of them.
        estimates = [estimate for estimate in estimates if estimate.reason not in _BETWEEN_RESULTS][
            -1:
        ] or estimates
    given = [estimate for estimate in estimates if estimate.value is not None]
    if not given:
        reasons = Counter(estimate.reason for estimate in estimates if estimate.reason)
        return withheld(quantity, reasons.most_common(1)[0][0] if reasons else Reason.GAP)
    failures = [estimate.reason for estimate in estimates if estimate.reason in _FAILED_TESTS]
    if len(failures) >= _FAILURES_THAT_OUTVOTE_A_VALUE * len(given):
        return withheld(quantity, Reason(statistics.mode(failures)))
    if isinstance(given[-1].value, str):
        return statistics.mode(given)
    # A model's error is mostly the patient's own, so more windows do not narrow its interval.
    median = replace(
        given[-1],
        value=_median(estimate.value for estimate in given),
        low=_median(estimate.low for estimate in given),
        high=_median(estimate.high for estimate in given),
    )
    return round_estimate(median, quantity)


def _over_all_beats(median: Estimate, windows: Sequence[WindowEstimates]) -> Estimate:
    shares_pct, weights = [], []
    for window in windows:
        share_pct, rate_bpm = (window.estimates[one.name].value for one in (ECTOPIC_SHARE, HEART_RATE))
        if isinstance(share_pct, float) and isinstance(rate_bpm, float):
            shares_pct.append(share_pct)
            weights.append(rate_bpm * (window.end_s - window.start_s))
    if median.reason or not weights:
        return median
    return round_estimate(replace(median, value=statistics.fmean(shares_pct, weights)), ECTOPIC_SHARE)


def _median(values: Iterable[float | str | None]) -> float | None:
    numbers = [value for value in values if isinstance(value, float)]
    return statistics.median(numbers) if numbers else None
