"""Knows the gateway's state, and logs what changes in it."""

import logging
import platform
from collections.abc import Callable, Iterable, Iterator

from gateway import __version__
from gateway.delivery.outbox.clock import Clock
from gateway.delivery.outbox.outbox import Outbox
from gateway.messages.orders import OrdersReport
from gateway.messages.payloads import SCHEMA, OutboxReport, Problem, SensorReport, StatusMessage
from gateway.samples import NS_PER_S, SampleBlock
from gateway.service.feature import Feature, TimedWindow
from gateway.service.grounds import Grounds
from gateway.sources.events import SensorStatus, SourceEvent

log = logging.getLogger(__name__)


class StatusKeeper(Feature):
    """`problems` gives all but the sensor's and the outbox's. `logged` are those already in the log."""

    def __init__(
        self,
        outbox: Outbox,
        clock: Clock,
        grounds: Grounds | None = None,
        problems: Callable[[], Iterable[Problem]] = tuple,
        logged: tuple[Problem, ...] = (),
        orders: Callable[[], OrdersReport | None] = lambda: None,
    ) -> None:
        self._outbox = outbox
        self._clock = clock
        self._grounds = grounds
        self._other_problems = problems
        self._logged = logged
        self._orders = orders
        self._sensor = SensorStatus("searching")
        self._sampled_ns: int | None = None

    def status(self) -> StatusMessage:
        epoch, now_ns, sensor = self._clock.epoch(), self._clock.uptime_ns(), self._sensor
        age_s = None if self._sampled_ns is None else round((now_ns - self._sampled_ns) / NS_PER_S, 1)
        return StatusMessage(
            schema=SCHEMA,
            online=True,
            versions={"precordia": __version__, "python": platform.python_version()},
            time=epoch.time_at(now_ns),
            time_synchronised=epoch.synchronised,
            sensor=SensorReport(
                state=sensor.state,
                battery_pct=sensor.battery_pct,
                lead_off=sensor.lead_off,
                bad_frames=sensor.bad_frames,
                lost_frames=sensor.lost_frames,
                sample_age_s=age_s,
            ),
            outbox=OutboxReport(backlog=self._outbox.backlog, dropped=self._outbox.dropped),
            problems=self._log_new_problems(),
            baseline=self._grounds.baseline() if self._grounds else None,
            models=self._grounds.models if self._grounds else (),
            orders=self._orders(),
        )

    def on_event(self, event: SourceEvent) -> None:
        if isinstance(event, SampleBlock):
            self._sampled_ns = self._clock.uptime_ns()
        elif isinstance(event, SensorStatus):
            if event.state != self._sensor.state:
                log.info("The sensor is %s.", event.state)
            self._sensor = event
            self._log_new_problems()

    def on_window(self, window: TimedWindow) -> None:
        # Without a broker nobody asks for the status, and the log is all there is.
        self._log_new_problems()

    def _log_new_problems(self) -> tuple[Problem, ...]:
        problems = tuple(self._problems())
        for problem in problems:
            if problem not in self._logged:
                log.warning("%s", problem.text)
        self._logged = problems
        return problems

    def _problems(self) -> Iterator[Problem]:
        yield from self._other_problems()
        if self._sensor.problem:
            yield Problem("sensor", self._sensor.problem)
        yield from self._outbox.problems()
