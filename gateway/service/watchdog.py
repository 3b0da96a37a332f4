"""Tells systemd that the gateway has started, and then, for as long as it is true, that it is alive."""

import asyncio
import logging
import os
import socket
from collections.abc import Mapping

from gateway.delivery.outbox.clock import Clock
from gateway.samples import MAX_SKEW_S, NS_PER_S, SampleBlock, Stream
from gateway.service.feature import Feature, TimedWindow
from gateway.sources.events import SourceEvent, StreamStarted
from gateway.windows.windower import WINDOW_MS

log = logging.getLogger(__name__)

# A source reports each attempt to reach its sensor. The slowest attempt and the wait after it take half this.
SILENT_SOURCE_S = 180
# Twice what a window can wait for a stream that has stalled.
WINDOWLESS_S = 2 * (WINDOW_MS // 1000 + MAX_SKEW_S)
_FEEDS_PER_TIMEOUT = 4


class Watchdog(Feature):
    """Feeds from the event loop, so a wedged loop starves it. An absent sensor or broker does not."""

    def __init__(self, clock: Clock, environment: Mapping[str, str] = os.environ) -> None:
        self._clock = clock
        self._address = environment.get("NOTIFY_SOCKET", "")
        is_ours = environment.get("WATCHDOG_PID") in (None, str(os.getpid()))
        timeout_us = environment.get("WATCHDOG_USEC", "")
        self._timeout_s = int(timeout_us) / 1e6 if is_ours and timeout_us.isdecimal() else 0.0
        self._heard_ns = clock.uptime_ns()
        self._rates_hz: dict[Stream, float] = {}
        self._windowless_s = dict.fromkeys(Stream, 0.0)
        self._source_ended = False

    def on_event(self, event: SourceEvent) -> None:
        self._heard_ns = self._clock.uptime_ns()
        match event:
            case StreamStarted(info):
                self._rates_hz = info.rates_hz
            case SampleBlock(stream, times_ns) if stream in self._rates_hz:
                self._windowless_s[stream] += len(times_ns) / self._rates_hz[stream]

    def on_window(self, window: TimedWindow) -> None:
        self._windowless_s = dict.fromkeys(Stream, 0.0)

    async def run(self) -> None:
        self._notify("READY=1")
        logged = None
        while self._address and self._timeout_s:
            fault = self._fault()
            if fault is None:
                self._notify("WATCHDOG=1")
            elif fault != logged:
                log.error("%s, so systemd will restart the gateway.", fault)
            logged = fault
            await asyncio.sleep(self._timeout_s / _FEEDS_PER_TIMEOUT)

    async def finish(self) -> None:
        self._source_ended = True

    async def stop(self) -> None:
        self._notify("STOPPING=1")

    def _fault(self) -> str | None:
        if self._source_ended:
            return None
        if self._clock.uptime_ns() - self._heard_ns > SILENT_SOURCE_S * NS_PER_S:
            return "The source has stopped trying to reach the sensor"
        if max(self._windowless_s.values()) > WINDOWLESS_S:
            return "Samples arrive but no window closes"
        return None

    def _notify(self, message: str) -> None:
        if not self._address:
            return
        # A leading @ stands for Linux's abstract namespace.
        address = f"\0{self._address[1:]}" if self._address.startswith("@") else self._address
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
                link.sendto(message.encode(), socket.MSG_DONTWAIT, address)
        except OSError as error:
            log.warning("Cannot notify systemd: %s.", error.strerror or error)
