"""What is in flight on one link, and what each acknowledgement frees."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from gateway.delivery.mqtt.failures import BrokerError
from gateway.delivery.mqtt.link import Link
from gateway.delivery.outbox.entry import Entry
from gateway.delivery.outbox.outbox import Outbox


@dataclass(frozen=True)
class Refusal:
    """Why the broker turned a topic down, and when by the monotonic clock."""

    reason: str
    at_s: float


class Session:
    """Moves the outbox over one link, oldest first.

    Args:
        refusals: By topic. The session keeps it up to date, and it outlives the session, since a broker may
            hang up after refusing. A refused topic's messages stay in the outbox and hold up no others.
    """

    def __init__(
        self,
        link: Link,
        outbox: Outbox,
        refusals: dict[str, Refusal],
        *,
        answer_timeout_s: float,
        retry_s: float,
    ) -> None:
        self._link = link
        self._outbox = outbox
        self._refusals = refusals
        self._answer_timeout_s = answer_timeout_s
        self._retry_s = retry_s
        # By packet id: the topic, and the outbox's id for it. A status has none.
        self._in_flight: dict[int, tuple[str, str | None]] = {}
        self._waiting_since_s = 0.0

    @property
    def is_idle(self) -> bool:
        return not self._in_flight

    @property
    def has_room(self) -> bool:
        return len(self._in_flight) < self._link.max_in_flight

    def collect(self) -> int:
        """Free what was acknowledged, and count it. Raises BrokerError if the link is dead or silent."""
        acknowledged = []
        for answer in self._link.collect():
            topic, entry_id = self._in_flight.pop(answer.packet_id)
            self._waiting_since_s = time.monotonic()
            if answer.refusal:
                self._refusals[topic] = Refusal(answer.refusal, time.monotonic())
                continue
            self._refusals.pop(topic, None)
            if entry_id:
                acknowledged.append(entry_id)
        if acknowledged:
            self._outbox.acknowledge(acknowledged)
        if self._in_flight and time.monotonic() - self._waiting_since_s > self._answer_timeout_s:
            raise BrokerError("it has stopped acknowledging. Check the network")
        return len(acknowledged)

    def send_backlog(self, must_wait: Callable[[Entry], bool]) -> None:
        if not self.has_room or not self._outbox.backlog:
            return
        recently_s = time.monotonic() - self._retry_s
        resting = [topic for topic, refusal in self._refusals.items() if refusal.at_s > recently_s]
        sent = {entry_id for _, entry_id in self._in_flight.values()}
        for entry in self._outbox.oldest(self._link.max_in_flight, except_topics=resting):
            if not self.has_room or must_wait(entry):
                return
            if entry.id not in sent:
                self._send(entry.topic, entry.payload, entry.id)

    def send_retained(self, topic: str, payload: bytes) -> None:
        self._send(topic, payload, None)

    def _send(self, topic: str, payload: bytes, entry_id: str | None) -> None:
        if self.is_idle:
            self._waiting_since_s = time.monotonic()
        self._in_flight[self._link.publish(topic, payload, retain=entry_id is None)] = (topic, entry_id)
