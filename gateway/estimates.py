"""From a window to a number or a reason for every quantity."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

from msgspec.structs import replace

from gateway.inference import Models
from gateway.inference.features import FeatureOptions
from gateway.messages.estimates import Estimate, WindowEstimates
from gateway.messages.quantities import Quantity
from gateway.messages.reasons import Reason
from gateway.methods.comparison.value import Baseline
from gateway.methods.kept_marks import KeptMarks
from gateway.methods.method import Context, Features, Findings, withheld
from gateway.methods.registry import METHODS
from gateway.patient import Demographics
from gateway.windows.rhythm import Rhythm
from gateway.windows.window import Window
from gateway.windows.withheld import WithheldError


@dataclass(frozen=True, eq=False)
class WindowReport:
    """What one window gave.

    Attributes:
        beats_s: The R peaks that are new since the window before.
        features: By method, for those that got as far as features.
        s1_s: The peaks of the window's first heart sounds, as `s2_s` has those of the second.
    """

    estimates: WindowEstimates
    beats_s: tuple[float, ...]
    features: dict[str, Features]
    s1_s: tuple[float, ...] = ()
    s2_s: tuple[float, ...] = ()


class Estimator:
    """Runs every method on one patient's windows. It outlives a connection, as some methods remember.

    `guard` is entered around each method, for a caller that must outlive a bug in one.
    """

    def __init__(
        self,
        models: Models | None = None,
        demographics: Demographics | None = None,
        *,
        allow_simulated: bool = False,
        options: FeatureOptions | None = None,
        baseline: Baseline | None = None,
        guard: Callable[[object], AbstractContextManager[object]] = nullcontext,
    ) -> None:
        self.context = Context(
            models,
            demographics or Demographics(),
            options or FeatureOptions(),
            allow_simulated,
            baseline=baseline,
        )
        # For whoever needs the signals themselves, which a report does not keep.
        self.watchers: list[Callable[[Window], None]] = []
        self._methods = [method() for method in METHODS]
        self._kept_marks = KeptMarks()
        self._guard = guard

    def estimate(self, window: Window) -> WindowReport:
        for watcher in self.watchers:
            watcher(window)
        estimates: dict[str, Estimate] = {}
        features: dict[str, Features] = {}
        s1_ms: tuple[int, ...] = ()
        s2_ms: tuple[int, ...] = ()
        for method in self._methods:
            findings = Findings()
            try:
                with self._guard(method):
                    try:
                        method.analyse(window, self.context, findings)
                    finally:
                        self._kept_marks.revise(method.name, window, self.context, findings)
            except WithheldError as error:
                for quantity in method.quantities:
                    findings.estimates.setdefault(quantity, withheld(quantity, error.reason))
            s1_ms, s2_ms = s1_ms + findings.s1_ms, s2_ms + findings.s2_ms
            if findings.features is not None:
                features[method.name] = findings.features
            for quantity in method.quantities:
                estimates[quantity.name] = round_estimate(findings.estimates[quantity], quantity)
        return WindowReport(
            WindowEstimates(window.start_ms / 1000, window.end_ms / 1000, estimates),
            tuple(r_ms / 1000 for r_ms in window.beats_ms),
            features,
            tuple(time_ms / 1000 for time_ms in s1_ms),
            tuple(time_ms / 1000 for time_ms in s2_ms),
        )

    def conclude(self, end_s: float) -> WindowReport | None:
        """A sensor that dropped out at `end_s` has not come back, so the window before was the last.

        If that ends an exercise test, its result comes in a window of no length.
        """
        end_ms, is_awaited = round(1000 * end_s), self.context.exercise.under_way
        empty = Window(end_ms, end_ms, end_ms, (), Rhythm(Reason.GAP), Reason.GAP, Reason.GAP, last=True)
        report = self.estimate(empty)
        return report if is_awaited else None


def round_estimate(estimate: Estimate, quantity: Quantity) -> Estimate:
    """Keep the digits that mean something."""
    if not isinstance(estimate.value, float):
        return estimate
    if not math.isfinite(estimate.value):
        return withheld(quantity, Reason.OUTSIDE_TRAINING)
    value, low, high = (
        None if number is None else round(number, quantity.decimals) + 0.0
        for number in (estimate.value, estimate.low, estimate.high)
    )
    return replace(estimate, value=value, low=low, high=high)
