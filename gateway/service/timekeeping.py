"""Corrects the times in the outbox when the machine's clock is set."""

import asyncio
import logging

from gateway.delivery.outbox.clock import Clock, Epoch
from gateway.delivery.outbox.outbox import Outbox
from gateway.samples import NS_PER_S
from gateway.service.feature import Feature

log = logging.getLogger(__name__)

# Nothing announces that the clock was set, so it is asked, but only until it has been.
_CHECK_EVERY_S = 2.0


class Timekeeper(Feature):
    def __init__(self, outbox: Outbox, clock: Clock) -> None:
        self._outbox = outbox
        self._clock = clock
        self._applied: Epoch | None = None

    async def run(self) -> None:
        if self._clock.has_time_service() and not self._clock.epoch().synchronised:
            log.info("The clock is not synchronised yet, so estimates may be held back for a few minutes.")
        while not self._check().synchronised:  # noqa: ASYNC110 (there is no event to wait for)
            await asyncio.sleep(_CHECK_EVERY_S)

    async def stop(self) -> None:
        self._check()

    def _check(self) -> Epoch:
        epoch, applied = self._clock.epoch(), self._applied
        # A clock that was set by hand jumps without becoming synchronised, and is still the better guess.
        if (
            applied is None
            or epoch.synchronised != applied.synchronised
            or abs(epoch.utc_ns - applied.utc_ns) > NS_PER_S
        ):
            self._outbox.correct_times(epoch)
            self._applied = epoch
        return epoch
