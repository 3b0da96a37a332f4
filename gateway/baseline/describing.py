"""The features that a baseline or a calibration keeps of a window."""

import zlib
from contextlib import suppress
from typing import get_args

from gateway.inference.features import AoRule, FeatureOptions, catalogue
from gateway.methods.comparison.value import RestingWindow
from gateway.methods.method import Context, Findings, Method
from gateway.methods.morphology import Morphology
from gateway.methods.systolic import Systolic
from gateway.patient import Demographics
from gateway.windows.window import Window
from gateway.windows.withheld import WithheldError


class Describer:
    """Takes one patient's windows in order, and describes each by every rule that a model may ask for."""

    def __init__(self) -> None:
        self._systolic = {rule: Systolic() for rule in get_args(AoRule)}

    def describe(self, window: Window) -> RestingWindow:
        systolic = {
            rule: _features(method, window, FeatureOptions(ao_rule=rule))
            for rule, method in self._systolic.items()
        }
        return RestingWindow(
            (window.end_ms - window.start_ms) / 1000,
            {rule: features for rule, features in systolic.items() if features},
            describe_shape(window),
        )


def describe_shape(window: Window) -> dict[str, float]:
    """Empty if the window has none to give."""
    return _features(Morphology(), window, FeatureOptions())


def repertoire() -> int:
    """A checksum of the names of all that a `Describer` gives, which changes when a release adds to it."""
    features = catalogue()[Systolic.name].features | catalogue()[Morphology.name].features
    return zlib.crc32(" ".join(sorted((*features, *get_args(AoRule)))).encode())


def _features(method: Method, window: Window, options: FeatureOptions) -> dict[str, float]:
    findings = Findings()
    # With no models, a method gets as far as its features and withholds the rest.
    with suppress(WithheldError):
        method.analyse(window, Context(None, Demographics(), options, False), findings)
    return {name: float(value) for name, value in (findings.features or {}).items()}
