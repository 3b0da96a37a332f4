"""One fitted model to its entry in a card and its ONNX graph."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np
from numpy.typing import NDArray

from export.graph import export_graph, reference_output
from gateway import __version__
from gateway.inference.card import Input, RangeCoverage, Variant, Verdict, Width
from gateway.inference.model import RANGE_MARGIN

_SUPPORTING_PATIENTS = 2
# Half of what an input gets.
_SUPPORT_MARGIN = RANGE_MARGIN / 2


def export_variant(
    name: str,
    estimator: Any,
    features: Sequence[str],
    rows: NDArray[np.float32],
    *,
    interval: tuple[float, float] | None,
    beats_baseline: bool,
    metrics: Mapping[str, float],
    baselines: Mapping[str, Mapping[str, float]],
    settings: Mapping[str, object],
    guards: Sequence[Input] = (),
    other_intervals: Mapping[str, tuple[float, float]] | None = None,
    widths: Sequence[Width] = (),
    coverage: Mapping[str, tuple[RangeCoverage, ...]] | None = None,
    following: Verdict | None = None,
    other_verdicts: Mapping[str, Verdict] | None = None,
) -> tuple[Variant, bytes]:
    """Export a model that was fitted on `rows`, whose columns are `features`."""
    graph = export_graph(estimator, rows)
    # The median row, because a bundle should not quote one patient.
    probe = np.median(rows, axis=0, keepdims=True)
    variant = Variant(
        name=name,
        inputs=training_ranges(features, rows),
        guards=tuple(guards),
        interval=interval,
        widths=tuple(widths),
        coverage=dict(coverage or {}),
        other_intervals=dict(other_intervals or {}),
        other_verdicts={estimate: _rounded_verdict(one) for estimate, one in (other_verdicts or {}).items()},
        following=following and _rounded_verdict(following),
        beats_baseline=beats_baseline,
        metrics=_rounded(metrics),
        baselines={baseline: _rounded(figures) for baseline, figures in baselines.items()},
        settings={setting: str(value) for setting, value in settings.items()},
        probe=tuple(probe[0].tolist()),
        probe_output=tuple(reference_output(estimator, probe)[0].tolist()),
    )
    return variant, graph


def training_ranges(features: Sequence[str], rows: NDArray[np.float32]) -> tuple[Input, ...]:
    return tuple(
        Input(name, float(column.min()), float(column.max()))
        for name, column in zip(features, rows.T, strict=True)
    )


def guard_limits(name: str, values: NDArray[np.float64]) -> Input:
    """The margin that inputs get, except that a size may fall only to 60 % of the least seen.

    Sizes are skewed, so that margin would reach below zero and admit a signal of any smallness.
    """
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    margin = RANGE_MARGIN * (high - low)
    return _widened(name, low, high, margin)


def support_limits(name: str, values: NDArray[np.float64], patients: NDArray[np.str_]) -> Input:
    """The range that several patients reach, with a small margin, for a feature that tells rest from effort.

    A state that the cohort has not met lies just past the edge of such a feature, and one odd patient must
    not vouch for it.
    """
    own = [values[patients == patient] for patient in np.unique(patients)]
    rank = min(_SUPPORTING_PATIENTS, len(own)) - 1
    low, high = sorted(map(np.nanmin, own))[rank], sorted(map(np.nanmax, own), reverse=True)[rank]
    return _widened(name, float(low), float(high), _SUPPORT_MARGIN * float(high - low))


def _widened(name: str, low: float, high: float, margin: float) -> Input:
    return Input(name, max(low - margin, 0.6 * low) if low > 0 else low - margin, high + margin)


def software_versions() -> dict[str, str]:
    libraries = ("scikit-learn", "skl2onnx", "onnxruntime")
    return {"precordia": __version__} | {library: version(library) for library in libraries}


def _rounded_verdict(verdict: Verdict) -> Verdict:
    baselines = {name: _rounded(figures) for name, figures in verdict.baselines.items()}
    return Verdict(verdict.passed, _rounded(verdict.metrics), baselines)


def _rounded(figures: Mapping[str, float]) -> dict[str, float]:
    """Four digits are more than any cohort supports. JSON has no NaN, so an undefined figure is left out."""
    return {name: _digits(value) for name, value in figures.items() if np.isfinite(value)}


def _digits(value: float) -> float:
    """A count is kept whole."""
    return float(value if isinstance(value, int) else f"{value:.4g}")
