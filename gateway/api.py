"""Precordia from Python. The names in `__all__` are public and stay; see docs/python-api.md."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from gateway.analysis.report.writer import ReportWriter
from gateway.analysis.summary import Analysis, collect_analysis
from gateway.baseline.builder import build_baseline
from gateway.errors import InputError, PrecordiaError
from gateway.estimates import Estimator, WindowReport
from gateway.inference import load_models
from gateway.inference.features import FeatureOptions
from gateway.messages.estimates import Estimate, WindowEstimates
from gateway.patient import Demographics
from gateway.pipeline import Pipeline
from gateway.sources.files import ReadOptions, Recording, from_arrays, open_recording

__all__ = [
    "Analysis",
    "Demographics",
    "Estimate",
    "FeatureOptions",
    "InputError",
    "PrecordiaError",
    "ReadOptions",
    "Recording",
    "WindowEstimates",
    "analyze",
    "from_arrays",
    "open_recording",
]

_Path = str | os.PathLike[str]


def analyze(
    recording: Recording | _Path,
    *,
    baseline: Recording | _Path | None = None,
    demographics: Demographics | None = None,
    exercise_test: bool = False,
    options: FeatureOptions | None = None,
    state_dir: _Path | None = None,
    report: _Path | None = None,
    progress: Callable[[float], object] | None = None,
) -> Analysis:
    """Run a recording through the gateway's pipeline, as `precordia analyze` does.

    Values from simulated models are included; their `evidence` says so.

    Args:
        recording: A file, or what `open_recording` or `from_arrays` gave.
        baseline: The same patient at rest, for `scg_change` and the changes in pressure.
        exercise_test: Treat the whole recording as one exercise test.
        state_dir: Where the site's own models are installed. Without it, the shipped ones are used.
        report: Where to write an HTML page about the recording.
        progress: Called after each window with the seconds of signal done.

    Raises:
        InputError: A file cannot be read or written, or the baseline has no clean stretch.
    """
    recording = _opened(recording)
    writer = None if report is None else ReportWriter(Path(report))
    resting = None if baseline is None else _opened(baseline)
    models = load_models(
        None if state_dir is None else Path(state_dir), prefer_simulated=recording.info.simulated
    )
    estimator = Estimator(
        models,
        demographics,
        allow_simulated=True,
        options=options,
        baseline=None if resting is None else build_baseline(resting.info, resting.blocks()),
    )
    if exercise_test:
        estimator.context.exercise.start(whole_recording=True)
    if writer:
        estimator.watchers.append(writer.beats)

    def reports() -> Iterator[WindowReport]:
        for window in Pipeline(recording.info, estimator).run(recording.blocks()):
            yield window
            if progress:
                progress(window.estimates.end_s)

    analysis = collect_analysis(reports())
    if writer:
        writer.write(recording, analysis, models.cards)
    return analysis


def _opened(source: Recording | _Path) -> Recording:
    if isinstance(source, Recording):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{type(source).__name__} is not a recording. Give a path, or use from_arrays.")
    return open_recording(source)
