"""Which of the kept messages are to go again."""

import time
from collections import Counter

from gateway.delivery.mqtt.failures import HANG_UPS
from gateway.delivery.outbox.entry import Entry
from gateway.delivery.outbox.outbox import Outbox
from gateway.messages.numbers import Numbers
from gateway.messages.topics import Topic

# All that go through the outbox, the most urgent first.
_RARE = (topic for topic in Topic if topic not in (Topic.ALERTS, Topic.ESTIMATES, Topic.STATUS))
TOPICS = (Topic.ALERTS, *_RARE, Topic.ESTIMATES)
_NONE = Numbers()


class Resends:
    """Those that a receipt asks for. Without receipts, those that nobody heard, once somebody may.

    Attributes:
        tried: What has been asked for or sent again. Whoever reads the receipts takes numbers out.
    """

    def __init__(self, patient: str, outbox: Outbox, refused_retry_s: float) -> None:
        self.tried = _NONE
        self._patient, self._outbox, self._refused_retry_s = patient, outbox, refused_retry_s
        self._wanted = {topic.of(patient): _NONE for topic in TOPICS}
        self._has_receipts = False
        # The topics that nobody heard the last time, and when some were last refused.
        self._deaf: set[str] = set()
        self._refused_s: dict[str, float] = {}
        self._hang_ups: Counter[str] = Counter()

    @property
    def is_idle(self) -> bool:
        return not any(self._wanted.values())

    def on_link(self) -> None:
        """A broker that has been away may have gained a subscriber, or another access list."""
        self._has_receipts = False
        if self.is_idle:
            self._want_the_unheard()

    def want(self, missing: Numbers, limit: int) -> None:
        """In place of all that was wanted before."""
        self._has_receipts = True
        by_topic = self._outbox.sent(self._patient).by_topic
        for topic in self._wanted:
            self._wanted[topic] = chosen = (missing & by_topic.get(topic, _NONE)).lowest(limit)
            self.tried |= chosen
            limit -= chosen.count

    def next(self, topic: Topic, count: int, in_flight: Numbers) -> dict[int, Entry]:
        name = topic.of(self._patient)
        while numbers := (self._wanted[name] - in_flight).lowest(count):
            entries = {
                entry.serial.number: entry for entry in self._outbox.read_kept(numbers) if entry.serial
            }
            # The others have been given up since, or cannot be read.
            self._wanted[name] -= numbers - Numbers.of(entries)
            if entries:
                return entries
        return {}

    def on_heard(self, topic: str, resent: Numbers) -> None:
        del self._hang_ups[topic]
        if resent:
            self._wanted[topic] -= resent
            self.tried |= resent
            self._outbox.mark_heard(resent)
        if topic in self._deaf:
            self._deaf.remove(topic)
            self._refused_s.pop(topic, None)
            if not self._has_receipts:
                self._want_the_unheard()

    def on_unheard(self, topic: str, *, refused: bool) -> None:
        self._deaf.add(topic)
        if refused:
            self._refused_s[topic] = time.monotonic()
        if topic in self._wanted:
            self._wanted[topic] = _NONE

    def on_hang_up(self, topic: str) -> bool:
        """The link has ended with a message on this topic unanswered. Return whether that is a refusal."""
        self._hang_ups[topic] += 1
        if is_refusal := self._hang_ups[topic] >= HANG_UPS:
            self.on_unheard(topic, refused=True)
        return is_refusal

    def _want_the_unheard(self) -> None:
        # A broker may hang up after each refusal, and the new link must not provoke the next at once.
        recently_s = time.monotonic() - self._refused_retry_s
        sent = self._outbox.sent(self._patient)
        for topic in self._wanted:
            if self._refused_s.get(topic, recently_s) <= recently_s:
                self._wanted[topic] = sent.by_topic.get(topic, _NONE) & sent.unheard
