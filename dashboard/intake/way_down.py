"""Whether the broker lets us write to the homes. Where it does not, trying must not cost us our link."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from dashboard.intake.link import Link

_FIRST_REST_S = 2.0
_LONGEST_REST_S = 300.0


class WayDown:
    """Some brokers hang up on whoever writes where they may not, so each failure earns a longer rest.

    Attributes:
        is_refused: Whether the broker last said no in so many words, which only MQTT 5 can.
    """

    def __init__(self) -> None:
        self.is_refused = False
        self._rest_s, self._rests_until_s = _FIRST_REST_S, 0.0
        self._has_worked = False

    @contextmanager
    def over(self, link: Link) -> Iterator[None]:
        self._has_worked = False
        try:
            yield
        finally:
            self._follow(link)
            if link.is_publishing and not self._has_worked:
                self._rest()

    def is_open(self, link: Link) -> bool:
        """Whether to publish now. Waiting for what went before keeps a queue from forming."""
        self._follow(link)
        return not link.is_publishing and time.monotonic() >= self._rests_until_s

    def _follow(self, link: Link) -> None:
        taken, link.may_publish = link.may_publish, None
        if taken is not None:
            self._has_worked, self.is_refused = taken, not taken
            if taken:
                self._rest_s = _FIRST_REST_S
            else:
                self._rest()

    def _rest(self) -> None:
        if (now_s := time.monotonic()) >= self._rests_until_s:
            self._rests_until_s = now_s + self._rest_s
            self._rest_s = min(2 * self._rest_s, _LONGEST_REST_S)
