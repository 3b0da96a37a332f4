"""Tells the clinic's orders from whatever else the broker delivers."""

import secrets
from collections.abc import Callable
from pathlib import Path

import msgspec

from gateway.config.clinic_key import clinic_key_path, load_clinic_key
from gateway.errors import InputError
from gateway.messages.orders import MAX_ORDER_BYTES, SIGNED_AS, Order, Rejection, SignedOrder
from gateway.messages.signing import parse_key

# A challenge is given out for this long and honoured for twice that, so an order on its way never misses it.
CHALLENGE_S = 300


class RejectedError(Exception):
    def __init__(self, cause: Rejection) -> None:
        self.cause = cause


class Gate:
    """`uptime_s` is the only time that it reads, so a wrong date does not matter.

    Attributes:
        problem: Why the key's file cannot be used, as of the last call of `key`.
    """

    def __init__(self, state_dir: Path, patient: str, uptime_s: Callable[[], float]) -> None:
        self.problem = ""
        self._state_dir = state_dir
        self._patient = patient
        self._uptime_s = uptime_s
        self._key: str | None = None
        self._key_file: tuple[int, int] | None = None
        # By the period in which each was given out. They die with the process.
        self._challenges: dict[int, str] = {}

    def key(self) -> str | None:
        """Read again whenever its file changes."""
        try:
            found = clinic_key_path(self._state_dir).stat()
            file = found.st_ino, found.st_ctime_ns
        except OSError:
            file = None
        if file != self._key_file:
            self._key_file = file
            try:
                self._key, self.problem = load_clinic_key(self._state_dir), ""
            except InputError as error:
                self._key, self.problem = None, str(error)
        return self._key

    def challenge(self) -> str:
        return self._live_challenges().setdefault(self._period(), secrets.token_hex(8))

    def admit(self, payload: bytes, last: int) -> Order:
        """Raises RejectedError. Nothing inside is read before the signature has been checked."""
        if len(payload) > MAX_ORDER_BYTES:
            raise RejectedError(Rejection.OVERSIZED)
        try:
            signed = msgspec.json.decode(payload, type=SignedOrder)
            if not ((key := self.key()) and _is_signed(signed, key)):
                raise RejectedError(Rejection.FORGED)
            order = msgspec.json.decode(signed.order, type=Order)
        except (msgspec.DecodeError, ValueError, RecursionError):
            raise RejectedError(Rejection.MALFORMED) from None
        if order.patient != self._patient:
            raise RejectedError(Rejection.OTHER_PATIENT)
        if order.number <= last:
            raise RejectedError(Rejection.REPLAYED)
        if order.challenge not in self._live_challenges().values():
            raise RejectedError(Rejection.STALE)
        return order

    def _period(self) -> int:
        return int(self._uptime_s() // CHALLENGE_S)

    def _live_challenges(self) -> dict[int, str]:
        oldest = self._period() - 1
        self._challenges = {period: each for period, each in self._challenges.items() if period >= oldest}
        return self._challenges


def _is_signed(signed: SignedOrder, key: str) -> bool:
    # Megabytes, which a gateway that is never sent an order does without.
    from cryptography.exceptions import InvalidSignature
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

    try:
        Ed25519PublicKey.from_public_bytes(parse_key(key)).verify(signed.signature, SIGNED_AS + signed.order)
    except InvalidSignature:
        return False
    return True
