"""Asks the clinic what it has stored, and acts on its receipts.

The question rides on the status, so where nobody answers it costs no message. A receipt counts only if it
bears the token of the latest question, and every answer makes for a new token.
"""

import math
import secrets
import time

import msgspec

from gateway.delivery.mqtt.resends import Resends
from gateway.delivery.mqtt.timing import Timing
from gateway.delivery.outbox.outbox import Outbox
from gateway.messages.numbers import Numbers
from gateway.messages.receipts import MAX_RUNS, Holdings, Receipt

# The most to send again before asking anew. It fits the 1,000 that brokers commonly queue for a subscriber.
_ROUND = 500
_RECEIPT = msgspec.json.Decoder(Receipt)
_NONE = Numbers()


class Receipts:
    def __init__(self, patient: str, outbox: Outbox, resends: Resends, timing: Timing) -> None:
        self._patient, self._outbox, self._resends, self._timing = patient, outbox, resends, timing
        self._token: str | None = None
        self._asked = _NONE
        self._answered = self._in_round = False
        # By the monotonic clock: when to ask if no status has by then, and how long a replay waits to hear.
        self._ask_s = math.inf
        self._awaited_s: float | None = None
        # How long a question may go unanswered. For ever, until somebody has answered one.
        self._patience_s = math.inf
        # What stayed missing though it was sent again, and when it is next tried.
        self._stubborn = _NONE
        self._pause_s = self._retry_s = 0.0

    @property
    def is_due(self) -> bool:
        """Whether a status should go out now, for the sake of its question."""
        return self._resends.is_idle if self._in_round else time.monotonic() >= self._ask_s

    @property
    def is_settled(self) -> bool:
        """Whether nothing is being sent again, and no answer is about to come."""
        return self._resends.is_idle and not self._in_round and time.monotonic() >= (self._awaited_s or 0)

    def ask_soon(self) -> None:
        """Before a replay ends, and only of a clinic that has been answering."""
        if self._patience_s < self._timing.heartbeat_s:
            self._ask_s = time.monotonic()
            self._awaited_s = self._ask_s + self._timing.receipt_s

    def holdings(self, *, asking: bool = True) -> Holdings:
        """For a status that is about to be sent."""
        sent, now_s = self._outbox.sent(self._patient), time.monotonic()
        # An answer in mid-round would ask for what is on its way.
        if not asking or (self._in_round and not self._resends.is_idle):
            return Holdings(sent.streams)
        if self._token is None or self._answered:
            self._token, self._asked, self._answered = secrets.token_hex(8), _NONE, False
        self._asked |= sent.kept
        if self._in_round or self._awaited_s is None:
            self._awaited_s = now_s + self._timing.receipt_s if sent.kept else now_s
        if not self._in_round and now_s >= self._ask_s:
            self._patience_s *= 2
        # A full queue drops the question along with the rest.
        is_eager = bool(sent.kept) and self._patience_s < self._timing.heartbeat_s
        self._ask_s, self._in_round = now_s + self._patience_s if is_eager else math.inf, False
        return Holdings(sent.streams, self._token)

    def take(self, payload: bytes) -> None:
        try:
            receipt = _RECEIPT.decode(payload)
        except msgspec.DecodeError as error:
            raise ValueError("not a receipt") from error
        # Ordinary enough: a second instance of the dashboard answers too, and so does one that has been away.
        if receipt.token != self._token:
            return
        stored, missing = Numbers(receipt.stored), Numbers(receipt.missing)
        if (stored | missing) - self._asked:
            raise ValueError("it speaks of messages that it was not asked about")
        self._outbox.release(stored)
        now_s, kept = time.monotonic(), self._outbox.sent(self._patient).kept
        self._answered, self._patience_s = True, self._timing.receipt_s
        self._ask_s, self._awaited_s = math.inf, now_s
        # The question may be a minute old, if the broker retained it for a dashboard that has just come.
        if kept - stored - missing and max(len(receipt.stored), len(receipt.missing)) < MAX_RUNS:
            self._ask_s = now_s + self._timing.status_s
            self._awaited_s = self._ask_s + self._timing.receipt_s
        self._resends.want(self._worth_sending(missing & kept, now_s), min(receipt.limit, _ROUND))
        if not self._resends.is_idle:
            self._token, self._in_round = None, True

    def _worth_sending(self, missing: Numbers, now_s: float) -> Numbers:
        """Each gets one try at once. Those that a dashboard will never take get theirs ever more rarely."""
        self._resends.tried &= missing
        untried = missing - self._resends.tried
        if not missing:
            self._stubborn = _NONE
        if untried or not missing:
            return untried
        if missing != self._stubborn:
            self._stubborn, self._pause_s = missing, self._timing.status_s
            self._retry_s = now_s + self._pause_s
        if now_s < self._retry_s:
            self._ask_s = min(self._ask_s, self._retry_s)
            return _NONE
        self._pause_s = min(2 * self._pause_s, self._timing.longest_pause_s)
        self._retry_s, self._resends.tried = now_s + self._pause_s, _NONE
        return missing
