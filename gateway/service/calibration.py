"""Applies the patient's calibration, and keeps the recent windows that a reference can be matched to."""

from array import array
from collections import deque
from collections.abc import AsyncGenerator, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from gateway.baseline.calibration import TimedExcerpt, load_calibration
from gateway.baseline.excerpt import Excerpt
from gateway.delivery.outbox.clock import Clock
from gateway.errors import InputError
from gateway.estimates import Estimator
from gateway.inference.calibration import TimedFeatures
from gateway.messages.payloads import Problem
from gateway.methods.morphology import SHAPE_FEATURES, Morphology
from gateway.samples import NS_PER_S
from gateway.service.feature import Command, Feature, Progress, TimedWindow, as_data
from gateway.service.recent_signal import RecentSignal
from gateway.windows.window import Window
from gateway.windows.windower import WINDOW_MS

# Four hours: enough to finish an examination and type its results in.
_WINDOWS_KEPT = 480
_NAMES = ("heart_rate_bpm", *SHAPE_FEATURES)


class Calibrator(Feature):
    def __init__(self, state_dir: Path, patient: str, estimator: Estimator, clock: Clock) -> None:
        self._state_dir = state_dir
        self._patient = patient
        self._estimator = estimator
        self._clock = clock
        # By uptime, since the clock may yet be set, and packed, since dictionaries would take megabytes.
        self._recent: deque[tuple[float, array[float]]] = deque(maxlen=_WINDOWS_KEPT)
        self._signal = RecentSignal(state_dir, _WINDOWS_KEPT * WINDOW_MS / 1000)
        # The windows whose reports are still to come.
        self._unreported: dict[float, Window] = {}
        estimator.watchers.append(self._notice)
        self._load()

    def commands(self) -> Mapping[str, Command]:
        return {
            "calibration-windows": self._give_windows,
            "calibration-signal": self._give_signal,
            "calibration-reload": self._reload,
        }

    def problems(self) -> Iterator[Problem]:
        if self._problem:
            yield Problem("calibration", self._problem)

    def on_window(self, window: TimedWindow) -> None:
        span = window.report.estimates
        signals = self._unreported.pop(span.start_s, None)
        if features := window.report.features.get(Morphology.name):
            middle_s = window.end_uptime_ns / NS_PER_S - (span.end_s - span.start_s) / 2
            self._recent.append((middle_s, array("d", (float(features[name]) for name in _NAMES))))
            if signals and self._signal.is_due(middle_s):
                self._signal.add(middle_s, Excerpt.of(signals))

    async def stop(self) -> None:
        self._signal.close()

    def _notice(self, window: Window) -> None:
        if window.samples:
            self._unreported[window.start_ms / 1000] = window

    def _load(self) -> None:
        try:
            calibration, self._problem = load_calibration(self._state_dir, self._patient), ""
        except InputError as error:
            calibration, self._problem = None, str(error)
        self._estimator.context = replace(self._estimator.context, calibration=calibration)

    async def _reload(self) -> AsyncGenerator[Progress, None]:
        self._load()
        yield Progress(self._problem, "failed") if self._problem else Progress(state="done")

    async def _give_windows(self) -> AsyncGenerator[Progress, None]:
        boot_s = self._clock.epoch().utc_ns / NS_PER_S
        windows = [
            TimedFeatures(boot_s + middle_s, dict(zip(_NAMES, values, strict=True)))
            for middle_s, values in self._recent
        ]
        yield Progress(state="done", data=as_data(windows))

    async def _give_signal(self) -> AsyncGenerator[Progress, None]:
        """A step for each excerpt, so that they are never all in memory."""
        boot_s = self._clock.epoch().utc_ns / NS_PER_S
        for kept in self._signal:
            yield Progress(data=as_data(TimedExcerpt(boot_s + kept.time_s, kept.excerpt)))
        yield Progress(state="done")
