"""Sends a strip with each clinical alert, and when the clinic asks. Without consent it sees no sample."""

import asyncio
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

from msgspec.structs import replace

from gateway.config import Config
from gateway.delivery.outbox.clock import Clock
from gateway.delivery.outbox.outbox import Outbox
from gateway.errors import InputError
from gateway.estimates import Estimator
from gateway.messages.alerts import AlertKind, AlertMessage
from gateway.messages.payloads import Origin
from gateway.messages.strips import StripMessage
from gateway.messages.topics import Topic
from gateway.samples import NS_PER_S
from gateway.service.feature import Feature, TimedWindow
from gateway.service.strips.cutting import address, can_cut, cut
from gateway.windows.window import Window

# A window and a little more: the newest that a sensor which is on can have given.
_FRESH_NS = 35 * NS_PER_S
# Three windows, for a sensor that is just connecting.
_PATIENCE_S = 95


@dataclass(frozen=True, eq=False)
class _Held:
    """Cut at once, since its window would hold megabytes."""

    strip: StripMessage
    end_uptime_ns: int


class StripSender(Feature):
    """It must hear of a window before the features that raise alerts do."""

    def __init__(
        self,
        config: Config,
        origin: Origin,
        estimator: Estimator,
        outbox: Outbox,
        clock: Clock,
        guard: Callable[[Feature], AbstractContextManager[object]] = nullcontext,
        patience_s: float = _PATIENCE_S,
    ) -> None:
        self._agreed = config.clinic.strips
        self._topic = Topic.STRIPS.of(config.patient.id)
        self._origin = origin
        self._outbox = outbox
        self._clock = clock
        self._guard = guard
        self._patience_s = patience_s
        # The windows whose reports are still to come.
        self._unreported: dict[float, Window] = {}
        self._latest: _Held | None = None
        self._readable: _Held | None = None
        self._is_unseen = asyncio.Event()
        # Episodes that were raised with no signal at hand.
        self._owed: list[str] = []
        if self._agreed:
            estimator.watchers.append(self._notice)
        else:
            outbox.discard(Topic.STRIPS)  # From before consent was withdrawn.

    def on_window(self, window: TimedWindow) -> None:
        if signals := self._unreported.pop(window.report.estimates.start_s, None):
            end = self._clock.epoch().time_at(window.end_uptime_ns)
            self._latest = held = _Held(cut(signals, end, self._origin), window.end_uptime_ns)
            self._is_unseen.set()
            if not signals.rhythm.problem:
                self._readable = held
            while self._owed:
                self._send(held, episode=self._owed.pop())

    def on_alert(self, alert: AlertMessage) -> None:
        if not (self._agreed and alert.state == "raised" and alert.clinical):
            return
        # A day is judged after midnight, when the sensor may have been off for hours.
        held = (self._readable if alert.kind == AlertKind.DAILY_CHANGE else None) or self._latest
        if held:
            with self._guard(self):  # A fault here must not hold up the next alert.
                self._send(held, episode=alert.episode)
        else:
            self._owed.append(alert.episode)

    async def send_for(self, order_id: str) -> None:
        """Raises InputError if there is no consent, or no signal."""
        if not self._agreed:
            raise InputError("The patient has not agreed that any signal may leave the home.")
        if self._latest and self._clock.uptime_ns() - self._latest.end_uptime_ns > _FRESH_NS:
            self._is_unseen.clear()
        try:
            async with asyncio.timeout(self._patience_s):
                await self._is_unseen.wait()
        except TimeoutError:
            raise InputError("No signal is arriving. The sensor may be off, or out of reach.") from None
        self._is_unseen.clear()
        assert self._latest
        self._send(self._latest, order=order_id)

    def _notice(self, window: Window) -> None:
        if can_cut(window):
            self._unreported[window.start_ms / 1000] = window

    def _send(self, held: _Held, *, episode: str | None = None, order: str | None = None) -> None:
        epoch = self._clock.epoch()
        # The clock may have been set since.
        end = epoch.time_at(held.end_uptime_ns)
        strip = replace(held.strip, time=end, time_synchronised=epoch.synchronised)
        message = address(strip, episode=episode, order=order)
        self._outbox.put(self._topic, message, uptime_ns=held.end_uptime_ns, boot_id=epoch.boot_id)
