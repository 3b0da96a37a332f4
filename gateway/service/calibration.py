"""Applies the patient's calibration, and keeps the recent windows that a reference can be matched to."""

from array import array
from collections import deque
from collections.abc import AsyncGenerator, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from gateway.baseline.calibration import (
    NearestSignal,
    TimedExcerpt,
    keep_point,
    load_calibration,
    save_calibration,
)
from gateway.baseline.excerpt import Excerpt
from gateway.delivery.outbox.clock import Clock
from gateway.errors import InputError
from gateway.estimates import Estimator
from gateway.inference.calibration import REACH_S, TimedFeatures, make_point
from gateway.messages.orders import REFERENCE_AGE_S
from gateway.messages.payloads import Problem
from gateway.methods.morphology import SHAPE_FEATURES, Morphology
from gateway.samples import NS_PER_S
from gateway.service.feature import Command, Feature, Progress, TimedWindow, as_data
from gateway.service.recent_signal import RecentSignal
from gateway.windows.window import Window
from gateway.windows.windower import WINDOW_MS

_WINDOWS_KEPT = REFERENCE_AGE_S * 1000 // WINDOW_MS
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

    def add_reference(self, stroke_volume_ml: float, age_s: float) -> None:
        """Placed by uptime, so the date may be wrong. Raises InputError if nothing was changed."""
        time_s = self._clock.uptime_ns() / NS_PER_S - age_s
        if (point := make_point(stroke_volume_ml, time_s, self._windows(0))) is None:
            raise InputError(
                f"The gateway has no clean signal within {REACH_S} s of that time. The patient must have "
                "lain still, wearing the sensor near the gateway, since it last started."
            )
        nearest = NearestSignal([time_s])
        for kept in self._signal:
            nearest.offer(kept.time_s, kept.excerpt)
        earlier = load_calibration(self._state_dir, self._patient)
        points = [*(earlier.points if earlier else ()), keep_point(point, nearest.to(time_s))]
        save_calibration(self._state_dir, self._patient, points)
        self._load()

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

    def _windows(self, boot_s: float) -> list[TimedFeatures]:
        return [
            TimedFeatures(boot_s + middle_s, dict(zip(_NAMES, values, strict=True)))
            for middle_s, values in self._recent
        ]

    async def _give_windows(self) -> AsyncGenerator[Progress, None]:
        yield Progress(state="done", data=as_data(self._windows(self._clock.epoch().utc_ns / NS_PER_S)))

    async def _give_signal(self) -> AsyncGenerator[Progress, None]:
        """A step for each excerpt, so that they are never all in memory."""
        boot_s = self._clock.epoch().utc_ns / NS_PER_S
        for kept in self._signal:
            yield Progress(data=as_data(TimedExcerpt(boot_s + kept.time_s, kept.excerpt)))
        yield Progress(state="done")
