"""Shows `precordia watch` and `precordia doctor` what the gateway sees."""

import asyncio
from collections.abc import AsyncGenerator, Callable, Mapping

import msgspec

from gateway.delivery.mqtt.publisher import Publisher
from gateway.delivery.outbox.clock import Clock
from gateway.messages.estimates import WindowEstimates
from gateway.messages.payloads import StatusMessage
from gateway.samples import NS_PER_S, SCG_COUNTS_PER_MG, SampleBlock, SignalInfo, Stream
from gateway.service.feature import Command, Feature, Progress, TimedWindow, as_data
from gateway.sources.events import SourceEvent, StreamEnded, StreamStarted

_EVERY_S = 1.0


class Glance(msgspec.Struct, frozen=True, kw_only=True):
    """The gateway at one moment. `gravity_mg` is the mean of the latest accelerometer samples."""

    status: StatusMessage
    broker_failure: str | None
    simulated: bool
    rates_hz: dict[Stream, float]
    gravity_mg: tuple[int, ...]
    window: WindowEstimates | None
    window_age_s: float


class Watcher(Feature):
    def __init__(self, status: Callable[[], StatusMessage], publisher: Publisher, clock: Clock) -> None:
        self._status = status
        self._publisher = publisher
        self._clock = clock
        self._info = SignalInfo()
        self._scg: SampleBlock | None = None
        self._window: WindowEstimates | None = None
        self._window_end_ns = 0

    def commands(self) -> Mapping[str, Command]:
        return {"watch": self._watch}

    def on_event(self, event: SourceEvent) -> None:
        match event:
            case StreamStarted(info):
                self._info = info
            case StreamEnded():
                self._scg = None
            case SampleBlock(Stream.SCG):
                self._scg = event

    def on_window(self, window: TimedWindow) -> None:
        self._window, self._window_end_ns = window.report.estimates, window.end_uptime_ns

    async def _watch(self) -> AsyncGenerator[Progress, None]:
        while True:
            yield Progress(data=as_data(self._glance()))
            await asyncio.sleep(_EVERY_S)

    def _glance(self) -> Glance:
        now_ns, failure = self._clock.uptime_ns(), self._publisher.failure
        means = self._scg.counts.mean(axis=1) if self._scg and self._scg.counts.size else ()
        return Glance(
            status=self._status(),
            broker_failure=str(failure) if failure else None,
            simulated=self._info.simulated,
            rates_hz={stream: float(rate_hz) for stream, rate_hz in self._info.rates_hz.items()},
            gravity_mg=tuple(round(mean / SCG_COUNTS_PER_MG) for mean in means),
            window=self._window,
            window_age_s=max(now_ns - self._window_end_ns, 0) / NS_PER_S,
        )
