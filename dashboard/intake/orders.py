"""Signs each home's next order against the challenge in its latest status, while it is listening."""

import time
from collections.abc import Callable

import msgspec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from dashboard.store.clinic_key import public_key, signing_key
from dashboard.store.database import Database
from dashboard.store.homes import Home, read_homes
from dashboard.store.orders import Order, claim_order, read_next_orders
from dashboard.times import now_ms
from gateway.messages import orders as wire
from gateway.messages.down import Down
from gateway.messages.payloads import SCHEMA

# Orders are placed by the pages, perhaps another instance's, so the database has to be asked.
_LOOK_EVERY_S = 1.0
# A status that comes sooner than this after an order may have crossed it on the way.
_CROSSING_MS = 10_000


class Dispatcher:
    def __init__(self, database: Database, clock: Callable[[], int] = now_ms) -> None:
        self._database, self._clock = database, clock
        self._looked_s = -_LOOK_EVERY_S

    def poll(self) -> list[tuple[str, bytes]]:
        """`due`, but cheap enough to call at every turn."""
        if time.monotonic() - self._looked_s < _LOOK_EVERY_S:
            return []
        self._looked_s = time.monotonic()
        return self.due()

    def due(self) -> list[tuple[str, bytes]]:
        """Topics and payloads. An order goes again only when a later status shows that it never came."""
        now = self._clock()
        with self._database.read() as connection:
            waiting = read_next_orders(connection, now)
            homes = read_homes(connection, list(waiting)) if waiting else {}
        public = public_key(self._database) if homes else ""
        ready = [
            (waiting[patient], challenge)
            for patient, home in homes.items()
            if (challenge := _challenge(home, public, now)) and _is_missed(waiting[patient], home)
        ]
        if not ready:
            return []
        key = signing_key(self._database)
        with self._database.write() as connection:
            claimed = [
                (order, challenge) for order, challenge in ready if claim_order(connection, order, now)
            ]
        return [(Down.ORDERS.of(order.patient), _sign(order, each, key, now)) for order, each in claimed]


def _challenge(home: Home, public: str, now: int) -> str | None:
    return (
        home.report.challenge if home.report and home.report.key == public and home.is_online(now) else None
    )


def _is_missed(order: Order, home: Home) -> bool:
    return order.sent_ms is None or home.heard_ms > order.sent_ms + _CROSSING_MS


def _sign(order: Order, challenge: str, key: Ed25519PrivateKey, now: int) -> bytes:
    command = order.command
    if isinstance(command, wire.AddReference):
        command = msgspec.structs.replace(command, age_s=command.age_s + (now - order.made_ms) / 1000)
    body = msgspec.json.encode(
        wire.Order(
            patient=order.patient,
            challenge=challenge,
            number=order.number,
            id=order.id,
            command=msgspec.Raw(msgspec.json.encode(command)),
        )
    )
    signature = key.sign(wire.SIGNED_AS + body)
    return msgspec.json.encode(wire.SignedOrder(schema=SCHEMA, order=body, signature=signature))
