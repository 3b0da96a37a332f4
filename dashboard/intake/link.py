"""One connection to the broker. Packet ids mean something on it alone, so it is never reused."""

import socket
import time
from collections import deque
from dataclasses import dataclass

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from dashboard.intake.broker import Broker
from dashboard.intake.messages import Delivery
from dashboard.times import now_ms
from gateway.messages.topics import Topic

# One flush to disk serves a whole batch. Under MQTT 3.1.1 the broker's own limit in flight bounds it.
_BATCH_MESSAGES = 500
_BATCH_S = 0.2
# A batch ends when the broker pauses for this long.
_LULL_S = 0.005
_KEEPALIVE_S = 30
_HANDSHAKE_S = 10
_NEVER_EXPIRES = 0xFFFF_FFFF
_UNSUPPORTED_PROTOCOL = 0x84
# Of what we publish. It is paho's own limit, which a broker may lower.
_MAX_IN_FLIGHT = 20
# An access list from the first release allows these alone.
_ESSENTIAL = {Topic.ESTIMATES, Topic.STATUS, Topic.ALERTS}


class LinkError(Exception):
    """The connection failed or was refused."""


class UnansweredError(LinkError):
    """The broker may not speak this version of MQTT."""


@dataclass(frozen=True)
class Packet:
    id: int
    qos: int
    delivery: Delivery


class Link:
    """A persistent session, in which nothing is acknowledged until `acknowledge` is called.

    Attributes:
        resumed: Whether the broker still had our session.
        expiry_s: How long it keeps a session, if not for ever.
        denied: The topics that it does not let us read, as an access list from before them may not.
        may_publish: Whether it took the last message that it answered. None before the first.
    """

    def __init__(self, broker: Broker, *, mqtt5: bool) -> None:
        self.resumed = False
        self.denied: list[str] = []
        self.expiry_s: int | None = None
        self.may_publish: bool | None = None
        self._unsent: deque[tuple[str, bytes]] = deque()
        self._in_flight, self._max_in_flight = 0, _MAX_IN_FLIGHT
        self._broker, self._mqtt5 = broker, mqtt5
        self._packets: list[Packet] = []
        self._answered = self._subscribed = False
        self._refusal: LinkError | None = None
        self._client = client = paho.Client(
            CallbackAPIVersion.VERSION2,
            broker.client_id,
            clean_session=None if mqtt5 else False,
            protocol=paho.MQTTv5 if mqtt5 else paho.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        if broker.tls:
            client.tls_set_context(broker.tls)
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message, client.on_publish = self._on_message, self._on_publish

    @property
    def is_publishing(self) -> bool:
        return bool(self._in_flight)

    def open(self) -> None:
        """Connect and subscribe. Raises LinkError or OSError."""
        host, port = self._broker.host, self._broker.port
        if self._mqtt5:
            terms = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            terms.SessionExpiryInterval, terms.ReceiveMaximum = _NEVER_EXPIRES, 2 * _BATCH_MESSAGES
            self._client.connect(host, port, _KEEPALIVE_S, clean_start=False, properties=terms)
        else:
            self._client.connect(host, port, _KEEPALIVE_S)
        if isinstance(connection := self._client.socket(), socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        deadline_s = time.monotonic() + _HANDSHAKE_S
        # A waiting backlog can come before the answer to the subscription, and hold it up.
        while not (self._subscribed or self._packets):
            self._turn(_BATCH_S)
            if time.monotonic() > deadline_s:
                raise UnansweredError("it does not answer in MQTT. Check the port")

    def receive(self) -> list[Packet]:
        """The next batch, which is empty if nothing comes for a moment."""
        self._turn(0 if self._packets else _BATCH_S)
        count, deadline_s = 0, time.monotonic() + _BATCH_S
        while count < len(self._packets) < _BATCH_MESSAGES and time.monotonic() < deadline_s:
            count = len(self._packets)
            self._turn(_LULL_S)
        batch, self._packets = self._packets, []
        return batch

    def acknowledge(self, batch: list[Packet]) -> None:
        self._cork(True)
        for packet in batch:
            self._client.ack(packet.id, packet.qos)
        self._cork(False)

    def publish(self, messages: list[tuple[str, bytes]]) -> None:
        """Topics and payloads, at QoS 1. They go out while `receive` is being called."""
        self._unsent += messages
        self._send()

    def close(self) -> None:
        self._client.disconnect()
        if connection := self._client.socket():
            connection.close()

    def _cork(self, corked: bool) -> None:
        """Paho writes each packet by itself, and each would wake the broker. Only Linux can join them."""
        if hasattr(socket, "TCP_CORK") and isinstance(connection := self._client.socket(), socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, corked)

    def _send(self) -> None:
        while self._unsent and self._in_flight < self._max_in_flight:
            self._in_flight += 1
            self._client.publish(*self._unsent.popleft(), qos=1)

    def _turn(self, timeout_s: float) -> None:
        result = self._client.loop(timeout_s)
        if self._refusal:
            raise self._refusal
        if result != MQTTErrorCode.MQTT_ERR_SUCCESS:
            if not self._answered:
                raise UnansweredError("it hung up without an answer. It may require TLS or a certificate")
            raise LinkError(
                "the connection was lost. If this repeats, another instance may share --client-id"
            )
        self._send()

    def _on_connect(
        self, client: paho.Client, _data: object, flags: paho.ConnectFlags, reason: ReasonCode, terms: object
    ) -> None:
        self._answered, self.resumed = True, flags.session_present
        self._max_in_flight = min(_MAX_IN_FLIGHT, getattr(terms, "ReceiveMaximum", _MAX_IN_FLIGHT))
        expiry_s = getattr(terms, "SessionExpiryInterval", _NEVER_EXPIRES)
        self.expiry_s = None if expiry_s == _NEVER_EXPIRES else expiry_s
        if reason.value == _UNSUPPORTED_PROTOCOL:
            self._refusal = UnansweredError("it does not speak this version of MQTT")
        elif reason.is_failure:
            self._refusal = LinkError(f"it refused us ({reason}). Check --username and --password-file")
        else:
            client.subscribe([(topic_filter, 1) for topic_filter in self._broker.filters])

    def _on_subscribe(
        self, _client: object, _data: object, _id: int, granted: list[ReasonCode], _: object
    ) -> None:
        self._subscribed = True
        answers = zip(self._broker.filters, granted, strict=True)
        self.denied = [name.partition("+/")[2] for name, reason in answers if reason.value != 1]
        if _ESSENTIAL.intersection(self.denied):
            self._refusal = LinkError("it does not grant our subscription at QoS 1. Check its access list")

    def _on_publish(self, _client: object, _data: object, _id: int, reason: ReasonCode, _: object) -> None:
        self._in_flight -= 1
        self.may_publish = not reason.is_failure

    def _on_message(self, _client: object, _data: object, message: paho.MQTTMessage) -> None:
        delivery = Delivery(message.topic, bytes(message.payload), now_ms(), message.retain)
        self._packets.append(Packet(message.mid, message.qos, delivery))
