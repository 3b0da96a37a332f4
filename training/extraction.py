"""A cohort's recordings through the gateway's own pipeline, in parallel and cached."""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Memory, Parallel, delayed
from numpy.typing import NDArray
from rich.console import Console
from rich.progress import track

from gateway.baseline.builder import NoBaselineError, build_baseline
from gateway.errors import InputError
from gateway.estimates import Estimator, WindowReport
from gateway.inference.features import FeatureOptions
from gateway.inference.model import Features
from gateway.messages.quantities import CADENCE
from gateway.methods.activity import Activity
from gateway.methods.activity_history import ActivityHistory
from gateway.methods.comparison.value import Baseline
from gateway.methods.exercise import FRAME_TIME
from gateway.methods.exercise_tracker import is_walking
from gateway.pipeline import Pipeline
from gateway.windows.windower import WINDOW_MS
from training.cohorts.cohort import Cohort, Recording, Value, Visit, Vitals
from training.cohorts.references import STROKE_VOLUME
from training.table import Table, TooLittleDataError

ROOT = Path(__file__).resolve().parents[1]
# The code whose change can change a feature. What only moves or shows results is left out.
SOURCES = ("firmware_iface", "gateway", "training/cohorts", "training/extraction.py")
NOT_SOURCES = ("gateway/cli", "gateway/delivery", "gateway/service")
CACHE_LIMIT = "1G"


# Columns of every table that are no features: where in its visit a row lies, and whether the patient walked.
TIME = FRAME_TIME
WINDOW = "window_start_s"
WALKING = "walking"
# A window's label is the mean of the reference at this many moments: every 3 s, as in Semiz 2021.
_LABEL_POINTS = 10


@dataclass(frozen=True, eq=False)
class WindowFeatures:
    """One window's features by method. A method that withheld its own is absent."""

    start_s: float
    end_s: float
    features: Mapping[str, Features]
    walking: bool = False


@dataclass(frozen=True, eq=False)
class Extracted:
    """A cohort, with the windows of each of its visits."""

    cohort: Cohort
    windows: Sequence[Sequence[WindowFeatures]]
    options: FeatureOptions
    cache_dir: Path | None = None

    def table(self, method: str, column: str, beside: Sequence[str] = ()) -> Table:
        """One row for each frame of a method that has a reference in that column.

        The references named in `beside` join the features, as NaN where a visit lacks them.
        """
        frames, labels, numbers = [], [], []
        for number, (visit, windows) in enumerate(zip(self.cohort.visits, self.windows, strict=True)):
            for window in windows:
                if column not in visit.references or method not in window.features:
                    continue
                features = window.features[method]
                others = {n: _reference(visit.references.get(n, np.nan), window, features) for n in beside}
                place = {TIME: (window.start_s + window.end_s) / 2, WINDOW: window.start_s}
                place[WALKING] = window.walking
                frames.append(_frames({**place, **features, **visit.demographics.features, **others}))
                numbers.append(np.full(len(frames[-1][TIME]), number))
                label = _reference(visit.references[column], window, features)
                labels.append(np.broadcast_to(label, numbers[-1].shape))
        if not frames:
            raise TooLittleDataError(
                f"No recording with a {column} gave the {method} features. "
                "Run `precordia analyze` on one to see why."
            )
        columns = {
            name: np.concatenate([one[name] if name in one else one[TIME] * np.nan for one in frames])
            for name in dict.fromkeys(name for one in frames for name in one)
        }
        visits = np.concatenate(numbers)
        patients = np.array([visit.patient for visit in self.cohort.visits])[visits]
        sources = np.array([visit.source for visit in self.cohort.visits])[visits]
        table = Table(columns, np.concatenate(labels), patients, visits, sources)
        return table if table.classes else table.take(np.isfinite(table.labels))

    def extract_more(self, visits: Sequence[Visit]) -> "Extracted":
        return extract(replace(self.cohort, visits=tuple(visits)), self.options, self.cache_dir)


def extract(cohort: Cohort, options: FeatureOptions, cache_dir: Path | None) -> Extracted:
    console = Console(stderr=True, markup=False, highlight=False)
    try:
        memory = Memory(cache_dir, verbose=0)
    except OSError as error:
        console.print(f"Going on without a cache, as {cache_dir} cannot be written: {error.strerror}.")
        memory = Memory(None, verbose=0)
    code = source_digest()
    jobs = (delayed(_extract_visit)(memory, visit, options, code) for visit in cohort.visits)
    results = Parallel(return_as="generator")(jobs)
    windows = list(track(results, "Extracting features", len(cohort.visits), console=console))
    memory.reduce_size(CACHE_LIMIT)
    return Extracted(cohort, windows, options, cache_dir)


def default_cache_dir() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "precordia"


def source_digest(root: Path = ROOT) -> str:
    digest = hashlib.sha256()
    for source in SOURCES:
        for path in sorted(root.glob(source if source.endswith(".py") else f"{source}/**/*.py")):
            if not path.relative_to(root).as_posix().startswith(NOT_SOURCES):
                digest.update(path.read_bytes())
    return digest.hexdigest()


def _extract_visit(memory: Memory, visit: Visit, options: FeatureOptions, code: str) -> list[WindowFeatures]:
    if isinstance(visit.recording, Vitals):
        return list(_follow_vitals(visit.recording))
    # Only the stroke volume forest's ablation reads these bands.
    options = replace(options, split_bands=STROKE_VOLUME.column in visit.references)
    try:
        baseline = memory.cache(_make_baseline)(visit.baseline, code) if visit.baseline else None
        return list(memory.cache(_run_pipeline)(visit.recording, baseline, options, code))
    except InputError as error:
        raise InputError(f"{visit.origin}: {error}") from error


def _make_baseline(recording: Recording, code: str) -> Baseline | None:
    """A poor baseline is poor signal like any other: its visit gives no rows, and is listed as left out."""
    try:
        return build_baseline(recording.info, recording.blocks())
    except NoBaselineError:
        return None


def _run_pipeline(
    recording: Recording, baseline: Baseline | None, options: FeatureOptions, code: str
) -> list[WindowFeatures]:
    """`code` is unused, but as an argument it is part of the cache's key."""
    pipeline = Pipeline(recording.info, Estimator(options=options, baseline=baseline))
    return [window_features(report) for report in pipeline.run(recording.blocks())]


def window_features(report: WindowReport) -> WindowFeatures:
    window = report.estimates
    cadence = window.estimates[CADENCE.name].value
    walking = isinstance(cadence, float) and is_walking(cadence)
    return WindowFeatures(window.start_s, window.end_s, report.features, walking)


def _follow_vitals(vitals: Vitals) -> Iterator[WindowFeatures]:
    history, length_s = ActivityHistory(), WINDOW_MS / 1000
    for number, (rate_bpm, cadence) in enumerate(
        zip(vitals.heart_rate_bpm, vitals.cadence_per_min, strict=True)
    ):
        features = history.add(rate_bpm, cadence, length_s)
        # Earlier rows would teach a recovery's uptake as that of rest.
        by_method = {Activity.name: features} if features and history.has_settled else {}
        yield WindowFeatures(number * length_s, (number + 1) * length_s, by_method, is_walking(cadence))


def _reference(value: Value, window: WindowFeatures, features: Features) -> NDArray[Any]:
    """A series is read at each frame that has a time, and otherwise averaged over the window."""
    if isinstance(value, float | int | str):
        return np.asarray(value)
    if FRAME_TIME in features:
        return value.at(np.asarray(features[FRAME_TIME]))
    edges_s = np.linspace(window.start_s, window.end_s, _LABEL_POINTS + 1)
    return np.asarray(value.at((edges_s[:-1] + edges_s[1:]) / 2).mean())


def _frames(features: Features) -> dict[str, NDArray[Any]]:
    columns = np.broadcast_arrays(*(np.atleast_1d(value).astype(np.float64) for value in features.values()))
    return dict(zip(features, columns, strict=True))
