"""Runs the publisher for as long as the gateway runs."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import suppress

from gateway.delivery.mqtt.publisher import Publisher
from gateway.delivery.outbox.outbox import Outbox
from gateway.messages.payloads import Problem
from gateway.service.feature import Feature

log = logging.getLogger(__name__)

# After this the link is simply dropped, and the last will says what the gateway could not.
_STOP_WITHIN_S = 5


class Delivery(Feature):
    def __init__(self, publisher: Publisher, outbox: Outbox) -> None:
        self._publisher = publisher
        self._outbox = outbox
        self._ended = asyncio.Event()

    def problems(self) -> Iterator[Problem]:
        if stranded := self._publisher.stranded:
            yield Problem(
                "outbox_stranded",
                f"The broker denies this gateway an earlier patient's topics, and {stranded} of their "
                "messages wait. Allow those topics in its access list until they have gone.",
            )

    async def run(self) -> None:
        try:
            await self._publisher.run()
        finally:
            self._ended.set()

    async def finish(self) -> None:
        await self._publisher.drained()

    async def stop(self) -> None:
        self._publisher.stop()
        with suppress(TimeoutError):
            async with asyncio.timeout(_STOP_WITHIN_S):
                await self._ended.wait()
        if self._outbox.backlog:
            log.warning("Messages left in the outbox for the next run: %d.", self._outbox.backlog)
