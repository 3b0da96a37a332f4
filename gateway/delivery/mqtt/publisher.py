"""Keeps a link to the broker, and over it the outbox empty and the retained status true."""

import asyncio
import logging
import random
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace

import msgspec

from gateway.delivery.mqtt.broker import Broker
from gateway.delivery.mqtt.failures import (
    BrokerError,
    OldProtocolError,
    RefusedError,
    StrandedError,
    UnansweredError,
)
from gateway.delivery.mqtt.link import Link
from gateway.delivery.mqtt.receipts import Receipts
from gateway.delivery.mqtt.resends import Resends
from gateway.delivery.mqtt.session import Refusal, Session
from gateway.delivery.mqtt.timing import Timing
from gateway.delivery.mqtt.way_down import WayDown
from gateway.delivery.outbox.clock import Clock
from gateway.delivery.outbox.entry import Entry
from gateway.delivery.outbox.outbox import Outbox
from gateway.messages.down import Down
from gateway.messages.payloads import SCHEMA, StatusMessage
from gateway.messages.receipts import MAX_RECEIPT_BYTES
from gateway.messages.topics import Topic

log = logging.getLogger(__name__)

_USUAL_TIMING = Timing()


class Publisher:
    """Publishes for one patient, and also whatever an earlier one left in the outbox.

    Attributes:
        failure: Why messages are not getting through. None while they are.
        stranded: How many of the backlog are an earlier patient's, on topics that the broker denies us.
        way_down: Where a feature listens for what the clinic sends.
    """

    def __init__(
        self,
        broker: Broker,
        patient: str,
        outbox: Outbox,
        status: Callable[[], StatusMessage],
        clock: Clock,
        timing: Timing = _USUAL_TIMING,
    ) -> None:
        self.failure: BrokerError | None = None
        self.stranded = 0
        self._broker = broker
        self._client_id = f"precordia-{patient}"
        self._status_topic = Topic.STATUS.of(patient)
        self._own_topics = {topic.of(patient) for topic in Topic}
        self._stranded_topics: set[str] = set()
        self._outbox = outbox
        self._status = status
        self._clock = clock
        self._timing = timing
        self._retry_s = timing.first_retry_s
        self._refusals: dict[str, Refusal] = {}
        self._resends = Resends(patient, outbox, timing.refused_retry_s)
        self._receipts = Receipts(patient, outbox, self._resends, timing)
        self.way_down = WayDown(patient)
        self.way_down.listen(Down.RECEIPTS, MAX_RECEIPT_BYTES, self._receipts.take)
        self._last_status: StatusMessage | None = None
        self._status_checked_s = self._status_sent_s = self._connected_s = 0.0
        self._wake = asyncio.Event()
        self._progress = asyncio.Event()
        self._stopping = asyncio.Event()
        outbox.on_put = self._wake.set

    async def run(self) -> None:
        """Publish through any number of failures, until stopped."""
        while True:
            try:
                await self._connect_and_serve()
                return
            except BrokerError as failure:
                self._report(failure)
            if self._stopping.is_set():
                return
            # The jitter keeps a clinic's gateways from all returning in the same instant.
            await _wait(self._stopping, self._retry_s * random.uniform(0.5, 1))
            self._retry_s = min(2 * self._retry_s, self._timing.longest_retry_s)

    def stop(self) -> None:
        """Make `run` send what it quickly can, say that the gateway is offline, and return."""
        self._stopping.set()
        self._wake.set()

    async def drained(self) -> None:
        """Wait until all is acknowledged. Raises RefusedError where waiting would not help."""
        while self._outbox.backlog:
            if isinstance(self.failure, RefusedError):
                raise RefusedError(f"Cannot use the broker at {self._broker.endpoint}: {self.failure}.")
            self._progress.clear()
            await self._progress.wait()
        # What is kept can wait for another run, so only a link that works is given time to fill gaps.
        self._receipts.ask_soon()
        self._wake.set()
        while self.failure is None and not self._receipts.is_settled:
            self._progress.clear()
            await self._progress.wait()

    async def _connect_and_serve(self) -> None:
        with closing(Link(self._broker, self._client_id, self._wake.set)) as link:
            will = StatusMessage(schema=SCHEMA, online=False, versions=self._status().versions)
            link.set_will(self._status_topic, msgspec.json.encode(will))
            try:
                await link.open(self._timing.connect_s)
            except (OldProtocolError, UnansweredError) as failure:
                if not self._broker.speaks_mqtt5 or not await self._lacks_mqtt5(failure):
                    raise
                log.warning("The broker speaks only MQTT 3.1.1, and so cannot tell us if it denies a topic.")
                self._broker = replace(self._broker, speaks_mqtt5=False)
            else:
                await self._serve(link)
                link.close(cancel_will=True)
                return
        await self._connect_and_serve()

    async def _lacks_mqtt5(self, failure: BrokerError) -> bool:
        """Only an outright refusal counts: under 3.1.1 a broker acknowledges even what it discards.

        Some older brokers stumble over a will in MQTT 5 before they get to refuse, so ask without one.
        """
        if isinstance(failure, UnansweredError):
            bare = replace(self._broker, username=None, password=None)
            with closing(Link(bare, self._client_id, lambda: None)) as link:
                try:
                    await link.open(self._timing.connect_s)
                except BrokerError as second:
                    failure = second
        return isinstance(failure, OldProtocolError)

    async def _serve(self, link: Link) -> None:
        timing = self._timing
        session = Session(
            link,
            self._outbox,
            self._resends,
            self._refusals,
            answer_timeout_s=timing.answer_s,
            retry_s=timing.refused_retry_s,
        )
        self._connected_s = time.monotonic()
        self._last_status = None
        self.way_down.open(link)
        self._resends.on_link()
        while not self._stopping.is_set():
            self.way_down.collect(link)
            self._exchange(session)
            await self._next_turn()
        # A long backlog can wait for the next start, but the status must not be left saying "online".
        with suppress(TimeoutError):
            async with asyncio.timeout(timing.farewell_s):
                self._exchange(session)
                while not session.is_idle:
                    await self._next_turn()
                    self._exchange(session)
        await self._until_idle(session)
        farewell = msgspec.structs.replace(self._status(), online=False, sensor=None)
        self._send_status(session, farewell)
        await self._until_idle(session)

    async def _until_idle(self, session: Session) -> None:
        while not session.is_idle:
            await self._next_turn()
            session.collect()

    async def _next_turn(self) -> None:
        await _wait(self._wake, self._timing.status_s)
        self._wake.clear()

    def _exchange(self, session: Session) -> None:
        self._progress.set()
        if session.collect():
            self._retry_s = self._timing.first_retry_s
        if (others := self._refusals.keys() - self._own_topics) != self._stranded_topics:
            self._stranded_topics, self.stranded = others, self._outbox.count_stored(others)
        if self._refusals:
            topic = min(self._refusals.keys() - others or others)
            reason, error = self._refusals[topic].reason, StrandedError if topic in others else RefusedError
            self._report(error(f"it denies us {topic} ({reason}). Check its access list"))
        elif self.failure and self._last_status:
            log.info("The broker at %s is answering.", self._broker.endpoint)
            self.failure = None
        self._refresh_status(session)
        if self._stopping.is_set():
            session.send_backlog(self._awaits_the_clock)
        else:
            # An alert that the clinic lacks outranks a new message, and nothing else does.
            session.send_again((Topic.ALERTS,))
            session.send_backlog(self._awaits_the_clock)
            session.send_again()

    def _refresh_status(self, session: Session) -> None:
        now_s = time.monotonic()
        must_ask = self._receipts.is_due
        too_soon = now_s - self._status_checked_s < self._timing.status_s and not must_ask
        if self._last_status and (too_soon or not session.has_room):
            return
        self._status_checked_s = now_s
        status = self._status()
        is_stale = now_s - self._status_sent_s >= self._timing.heartbeat_s
        if must_ask or is_stale or _is_news(status, self._last_status):
            self._send_status(session, status)
            self._last_status, self._status_sent_s = status, now_s

    def _send_status(self, session: Session, status: StatusMessage) -> None:
        holdings = self._receipts.holdings(asking=status.online)
        status = msgspec.structs.replace(status, accepts=self.way_down.accepts, holdings=holdings)
        session.send_retained(self._status_topic, msgspec.json.encode(status))

    def _awaits_the_clock(self, entry: Entry) -> bool:
        """Once sent, a wrong time cannot be corrected, so give the clock its chance first."""
        return (
            entry.unsynchronised_boot == self._clock.boot_id
            and time.monotonic() - self._connected_s < self._timing.clock_wait_s
            and self._clock.has_time_service()
        )

    def _report(self, failure: BrokerError) -> None:
        if str(failure) != str(self.failure):
            log.warning("Waiting for the broker at %s: %s.", self._broker.endpoint, failure)
        self.failure = failure
        self._progress.set()


def _is_news(status: StatusMessage, last: StatusMessage | None) -> bool:
    if last is None:
        return True
    # Each window spends a moment in the outbox on its way out, which is not worth two more messages.
    if status.outbox and status.outbox.backlog == 1 and last.outbox and last.outbox.backlog == 0:
        status = msgspec.structs.replace(status, outbox=msgspec.structs.replace(status.outbox, backlog=0))
    return _timeless(status) != _timeless(last)


def _timeless(status: StatusMessage) -> StatusMessage:
    sensor = status.sensor and msgspec.structs.replace(status.sensor, sample_age_s=None)
    return msgspec.structs.replace(status, time=None, sensor=sensor)


async def _wait(event: asyncio.Event, timeout_s: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(timeout_s):
            await event.wait()
