"""Listens for what the clinic sends, and hands each kind to whoever has asked for it."""

import logging
import time
from collections.abc import Callable

from gateway.delivery.mqtt.failures import HANG_UPS
from gateway.delivery.mqtt.link import Link
from gateway.messages.down import Down, all_down

log = logging.getLogger(__name__)

_ASK_AGAIN_S = 3600


class WayDown:
    """A broker may grant the subscription and deliver nothing, so nothing here relies on its grant."""

    def __init__(self, patient: str) -> None:
        self._patient = patient
        self._listeners: dict[Down, tuple[int, Callable[[bytes], None]]] = {}
        self._unanswered = 0
        self._went_without = False
        self._asked_s = 0.0
        self._complained: set[Down] = set()

    @property
    def accepts(self) -> tuple[str, ...]:
        return tuple(kind.value for kind in self._listeners)

    def listen(self, kind: Down, max_bytes: int, take: Callable[[bytes], None]) -> None:
        """`take` raises ValueError for a payload that it will not have. The broker vouches for none."""
        self._listeners[kind] = (max_bytes, take)

    def open(self, link: Link) -> None:
        self._complained.clear()
        if self._went_without:  # That link ended too, so the subscription may not have been the cause.
            self._unanswered = 0
        self._went_without = True
        if self._unanswered < HANG_UPS:
            self._subscribe(link)

    def collect(self, link: Link) -> None:
        if link.subscribed is not None:
            self._unanswered = 0
        if not link.subscribed and time.monotonic() - self._asked_s > _ASK_AGAIN_S:
            self._subscribe(link)
        for topic, payload in link.take_arrivals():
            # A kind that we do not know is from a newer clinic, which our status tells so.
            for kind, (max_bytes, take) in self._listeners.items():
                if topic == kind.of(self._patient):
                    try:
                        if len(payload) > max_bytes:
                            raise ValueError("too large")
                        take(payload)
                    except (ValueError, RecursionError):
                        self._complain(kind)

    def _subscribe(self, link: Link) -> None:
        self._unanswered += 1
        self._went_without = False
        self._asked_s = time.monotonic()
        link.subscribe(all_down(self._patient))

    def _complain(self, kind: Down) -> None:
        """Once a link, since the log is on the card."""
        if kind not in self._complained:
            self._complained.add(kind)
            log.warning("A message on %s is oversized or not valid, and was ignored.", kind.of(self._patient))
