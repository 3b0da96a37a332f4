"""What is in flight on one link, and what each acknowledgement means."""

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from gateway.delivery.mqtt.failures import BrokerError
from gateway.delivery.mqtt.link import Answer, Link
from gateway.delivery.mqtt.resends import TOPICS, Resends
from gateway.delivery.outbox.entry import Entry
from gateway.delivery.outbox.outbox import Outbox
from gateway.messages.numbers import Numbers
from gateway.messages.topics import Topic

# An access list from the first release allows these alone. To be denied a later one is no fault of anybody's.
_ESSENTIAL = {Topic.ESTIMATES, Topic.STATUS, Topic.ALERTS}


@dataclass(frozen=True)
class Refusal:
    """Why the broker turned a topic down, and when by the monotonic clock."""

    reason: str
    at_s: float


@dataclass(frozen=True)
class _Flight:
    """One of the backlog has its `id`, one that is sent again its `number`, and a status neither."""

    topic: str
    id: str | None = None
    number: int | None = None

    @property
    def is_essential(self) -> bool:
        return self.topic.rpartition("/")[2] in _ESSENTIAL


class Session:
    """Moves the outbox over one link.

    Args:
        refusals: By topic. The session keeps it up to date, and it outlives the session, since a broker may
            hang up after refusing. A refused topic's messages stay in the outbox and hold up no others.
    """

    def __init__(
        self,
        link: Link,
        outbox: Outbox,
        resends: Resends,
        refusals: dict[str, Refusal],
        *,
        answer_timeout_s: float,
        retry_s: float,
    ) -> None:
        self._link = link
        self._outbox = outbox
        self._resends = resends
        self._refusals = refusals
        self._answer_timeout_s = answer_timeout_s
        self._retry_s = retry_s
        self._in_flight: dict[int, _Flight] = {}
        self._waiting_since_s = 0.0

    @property
    def is_idle(self) -> bool:
        return not self._in_flight

    @property
    def has_room(self) -> bool:
        return len(self._in_flight) < self._link.max_in_flight

    def collect(self) -> int:
        """Count what has left the backlog. Raises BrokerError if the link is dead or silent."""
        acknowledged, unheard = [], []
        heard: dict[str, list[int]] = defaultdict(list)
        for answer in self._answers():
            flight = self._in_flight.pop(answer.packet_id)
            topic, self._waiting_since_s = flight.topic, time.monotonic()
            if answer.heard:
                heard[topic] += [flight.number] if flight.number else []
            else:
                self._resends.on_unheard(topic, refused=bool(answer.refusal))
            if not answer.refusal:
                self._refusals.pop(topic, None)
            elif flight.is_essential and not flight.number:
                self._refusals[topic] = Refusal(answer.refusal, time.monotonic())
                continue
            if flight.id:
                acknowledged.append(flight.id)
                unheard += [] if answer.heard else [flight.id]
        if acknowledged:
            self._outbox.acknowledge(acknowledged, unheard)
        for topic, numbers in heard.items():
            self._resends.on_heard(topic, Numbers.of(numbers))
        if self._in_flight and time.monotonic() - self._waiting_since_s > self._answer_timeout_s:
            raise BrokerError("it has stopped acknowledging. Check the network")
        return len(acknowledged)

    def send_backlog(self, must_wait: Callable[[Entry], bool]) -> None:
        """Oldest first."""
        if not self.has_room or not self._outbox.backlog:
            return
        recently_s = time.monotonic() - self._retry_s
        resting = [topic for topic, refusal in self._refusals.items() if refusal.at_s > recently_s]
        sent = {flight.id for flight in self._in_flight.values()}
        for entry in self._outbox.oldest(self._link.max_in_flight, except_topics=resting):
            if not self.has_room or must_wait(entry):
                return
            if entry.id not in sent:
                self._send(_Flight(entry.topic, id=entry.id), entry.numbered())

    def send_again(self, topics: tuple[Topic, ...] = TOPICS) -> None:
        if self._resends.is_idle:
            return
        for topic in topics:
            room = self._link.max_in_flight - len(self._in_flight)
            sent = Numbers.of(flight.number for flight in self._in_flight.values() if flight.number)
            for number, entry in self._resends.next(topic, room, sent).items():
                self._send(_Flight(entry.topic, number=number), entry.numbered())

    def send_retained(self, topic: str, payload: bytes) -> None:
        self._send(_Flight(topic), payload, retain=True)

    def _answers(self) -> list[Answer]:
        try:
            return self._link.collect()
        except BrokerError:
            # Some brokers deny a topic by hanging up. At the head of the backlog it would stop all the rest.
            suspects = [flight for flight in self._in_flight.values() if not flight.is_essential]
            denied = {topic for topic in {each.topic for each in suspects} if self._resends.on_hang_up(topic)}
            ids = [flight.id for flight in suspects if flight.id and flight.topic in denied]
            self._outbox.acknowledge(ids, unheard=ids)
            raise

    def _send(self, flight: _Flight, payload: bytes, *, retain: bool = False) -> None:
        if self.is_idle:
            self._waiting_since_s = time.monotonic()
        self._in_flight[self._link.publish(flight.topic, payload, retain=retain)] = flight
