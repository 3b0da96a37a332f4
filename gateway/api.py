"""Precordia from Python. The names in `__all__` are public and stay; see docs/python-api.md."""

import functools
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from gateway.analysis.days import Days, date_files, find_zone, read_days
from gateway.analysis.report.beats import BeatSampler
from gateway.analysis.report.writer import check_report_path, write_report
from gateway.analysis.summary import Analysis, Details, add_details, collect_analysis
from gateway.analysis.tables import FeatureColumns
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
    "Days",
    "Demographics",
    "Estimate",
    "FeatureOptions",
    "InputError",
    "PrecordiaError",
    "ReadOptions",
    "Recording",
    "WindowEstimates",
    "analyze",
    "days",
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
    details: bool = True,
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
        details: Keep the features, some averaged beats and the recording, for `table` and `plot`.

    Raises:
        InputError: A file cannot be read or written, or the baseline has no clean stretch.
    """
    recording = _opened(recording)
    if report is not None:
        check_report_path(Path(report))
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
    beats, features = BeatSampler(), FeatureColumns()
    if details or report is not None:
        estimator.watchers.append(beats)

    def reports() -> Iterator[WindowReport]:
        for window in Pipeline(recording.info, estimator).run(recording.blocks()):
            yield window
            if details:
                features.add(window)
            if progress:
                progress(window.estimates.end_s)

    analysis = collect_analysis(reports())
    if details:
        add_details(analysis, Details(features.columns(), beats.by_start_s, recording))
    if report is not None:
        from gateway.analysis.report.page import render_report

        write_report(Path(report), render_report(recording, analysis, beats.by_start_s, models.cards))
    return analysis


def days(
    files: Iterable[_Path] | _Path,
    *,
    timezone: str | None = None,
    baseline: Recording | _Path | None = None,
    demographics: Demographics | None = None,
    read_options: ReadOptions | None = None,
    state_dir: _Path | None = None,
) -> Days:
    """Give a reading for each day of one person's dated recordings, as `precordia days` does.

    Simulated models are left out, as on a gateway. What was assumed about a file comes as a warning.

    Args:
        timezone: The person's, like "Europe/Oslo", if not the machine's.

    Raises:
        InputError: There is no file, or one cannot be read or does not say when it was recorded.
    """
    paths = [Path(files)] if isinstance(files, str | os.PathLike) else [Path(file) for file in files]
    if not paths:
        raise InputError("There are no files to read. If a pattern gave them, check its folder.")
    options, note = read_options or ReadOptions(), functools.cache(warnings.warn)
    dated = date_files(paths, options, find_zone(timezone), note)
    resting = None if baseline is None else _opened(baseline)
    estimator = Estimator(
        load_models(None if state_dir is None else Path(state_dir)),
        demographics,
        baseline=None if resting is None else build_baseline(resting.info, resting.blocks()),
    )
    return read_days(dated, options, estimator, note=note)


def _opened(source: Recording | _Path) -> Recording:
    if isinstance(source, Recording):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{type(source).__name__} is not a recording. Give a path, or use from_arrays.")
    return open_recording(source)
