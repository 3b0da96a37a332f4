"""Precordia from Python; see docs/python-api.md. It is `gateway.api` under the name of the product."""

from gateway import __version__
from gateway.api import (
    Analysis,
    Days,
    Demographics,
    Estimate,
    FeatureOptions,
    InputError,
    PrecordiaError,
    ReadOptions,
    Recording,
    WindowEstimates,
    analyze,
    days,
    from_arrays,
    open_recording,
)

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
    "__version__",
    "analyze",
    "days",
    "from_arrays",
    "open_recording",
]
