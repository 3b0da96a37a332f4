"""Serves the patient's page. While nobody looks, it notes a few facts and computes nothing."""

import asyncio
import logging
import math
import os
from collections.abc import Iterator, Mapping
from datetime import datetime

import msgspec

from gateway.config import Config, Endpoint, PageSettings
from gateway.delivery.mqtt.failures import StrandedError
from gateway.delivery.mqtt.publisher import Publisher
from gateway.delivery.outbox.clock import Clock
from gateway.delivery.outbox.outbox import Outbox
from gateway.messages.estimates import Estimate
from gateway.messages.payloads import Origin, Problem
from gateway.methods.exercise_tracker import ExerciseTracker
from gateway.samples import NS_PER_S, SampleBlock, Stream
from gateway.service.baseline import BaselineKeeper
from gateway.service.feature import Command, Feature, TimedWindow
from gateway.service.orders.feature import OrderDesk
from gateway.service.page.access import Access, read_secret
from gateway.service.page.activities import Activities, Doing
from gateway.service.page.routes import Routes
from gateway.service.page.server import Server
from gateway.service.page.trace import Trace
from gateway.service.page.words import Facts, Summary, summarise
from gateway.sources.events import SensorStatus, SourceEvent, StreamEnded, StreamStarted

log = logging.getLogger(__name__)

_RETRY_S = 10
# An open page asks twice a second, and a sensor sends four times a second.
_UNWATCHED_S = 5
_SILENT_S = 5
# Two windows missed: the last one no longer speaks for the present.
_OLD_WINDOW_S = 75


class _State(msgspec.Struct, frozen=True, kw_only=True):
    patient: str
    origin: Origin
    connected: bool
    summary: Summary
    doing: Doing
    baseline: datetime | None
    baseline_locked: bool
    baseline_asked: bool
    trace: list[int | None]


class PatientPage(Feature):
    def __init__(
        self,
        config: Config,
        settings: PageSettings,
        *,
        origin: Origin,
        commands: Mapping[str, Command],
        keeper: BaselineKeeper,
        desk: OrderDesk,
        exercise: ExerciseTracker,
        publisher: Publisher,
        outbox: Outbox,
        clock: Clock,
    ) -> None:
        self._config = config
        self._settings = settings
        self._origin = origin
        self._keeper = keeper
        self._desk = desk
        self._publisher = publisher
        self._outbox = outbox
        self._clock = clock
        self._activities = Activities(commands, exercise, self._now_s, self._may_record)
        access = Access(read_secret(settings.secret_file) if settings.secret_file else None)
        self._server = Server(Routes(access, self._state, self._activities.actions).answer)
        self._problem = ""
        self._trace = Trace()
        self._sensor = SensorStatus("searching")
        self._simulated = False
        self._estimates: Mapping[str, Estimate] | None = None
        self._looked_s = self._sampled_s = self._window_s = -math.inf
        self._sent_s: float | None = None
        self._behind_since_s: float | None = None

    def problems(self) -> Iterator[Problem]:
        if self._problem:
            yield Problem("page", self._problem)

    async def run(self) -> None:
        try:
            while not await self._listen():  # noqa: ASYNC110 (nothing announces that a port is free)
                await asyncio.sleep(_RETRY_S)
            await asyncio.Event().wait()
        finally:
            await self._server.close()
            await self._activities.cancel_baseline()

    def on_event(self, event: SourceEvent) -> None:
        match event:
            case SampleBlock(Stream.ECG):
                self._sampled_s = self._now_s()
                self._follow_the_outbox()
                if self._sampled_s - self._looked_s < _UNWATCHED_S:
                    self._trace.add(event)
                else:
                    self._trace.clear()
            case StreamStarted(info):
                self._simulated, self._estimates = info.simulated, None
                self._trace.clear()
            case StreamEnded():
                self._sampled_s = -math.inf
            case SensorStatus():
                self._sensor = event

    def on_window(self, window: TimedWindow) -> None:
        self._estimates, self._window_s = window.report.estimates.estimates, self._now_s()
        self._follow_the_outbox()
        self._activities.notice_the_end()

    async def _listen(self) -> bool:
        host, port = self._settings.host, self._settings.port
        try:
            port = await self._server.open(host, port)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else "this machine has no such address"
            self._problem = (
                f"The patient's page cannot be served on {Endpoint(host, port, tls=False)}: {cause}. "
                "Monitoring goes on. Free the port, or change page.port or page.host."
            )
            return False
        self._problem = ""
        log.info("The patient's page is at http://%s/", Endpoint(host, port, tls=False))
        return True

    def _may_record(self) -> bool:
        return not (self._desk.baseline_locked or self._keeper.is_asked)

    def _now_s(self) -> float:
        return self._clock.uptime_ns() / NS_PER_S

    def _follow_the_outbox(self) -> None:
        """Once the outbox is empty, the broker has the latest window."""
        if self._outbox.backlog > self._publisher.stranded:
            self._behind_since_s = self._now_s() if self._behind_since_s is None else self._behind_since_s
        else:
            self._behind_since_s = None
            self._sent_s = self._window_s if math.isfinite(self._window_s) else None

    def _state(self) -> bytes:
        self._looked_s = self._now_s()
        self._follow_the_outbox()
        facts, stored = self._facts(self._looked_s), self._keeper.stored
        state = _State(
            patient=self._config.patient.id,
            origin="simulator" if self._simulated else self._origin,
            connected=facts.connected,
            summary=summarise(facts),
            doing=self._activities.doing(),
            baseline=stored.made if stored else None,
            baseline_locked=self._desk.baseline_locked,
            baseline_asked=self._keeper.is_asked,
            trace=self._trace.sweep() if facts.connected else [],
        )
        return msgspec.json.encode(state)

    def _facts(self, now_s: float) -> Facts:
        return Facts(
            connected=now_s - self._sampled_s < _SILENT_S,
            lead_off=self._sensor.lead_off,
            estimates=self._estimates if now_s - self._window_s < _OLD_WINDOW_S else None,
            battery_pct=self._sensor.battery_pct,
            low_battery_pct=self._desk.limits.battery_pct,
            broker_failing=not isinstance(self._publisher.failure, StrandedError | None),
            waiting_s=0 if self._behind_since_s is None else now_s - self._behind_since_s,
            sent_ago_s=None if self._sent_s is None else now_s - self._sent_s,
        )
