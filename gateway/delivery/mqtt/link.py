"""One connection to the broker: a paho client, driven by the event loop and never reused.

Packet ids mean something on one connection only, and paho would resend from its own queue. So a lost
connection takes its client with it, and the next starts again from the outbox.
"""

import asyncio
import socket
import ssl
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from gateway.delivery.mqtt import failures
from gateway.delivery.mqtt.broker import Broker
from gateway.delivery.mqtt.failures import BrokerError, UnansweredError

# The broker publishes the last will after one and a half times this much silence.
KEEPALIVE_S = 30
# Enough to drain a backlog over a slow link, and within Mosquitto's default of 20.
_MAX_IN_FLIGHT = 16
_NO_SUBSCRIBERS = 0x10


@dataclass(frozen=True)
class Answer:
    """A PUBACK. Under MQTT 5 it can be a refusal, or say that nobody subscribes. Neither is `heard`."""

    packet_id: int
    refusal: str | None
    heard: bool


class Link:
    """`wake` is called whenever there are answers or arrivals to collect, or the link has failed.

    Attributes:
        subscribed: Whether the broker granted the subscription. None until it answers.
    """

    def __init__(self, broker: Broker, client_id: str, wake: Callable[[], None]) -> None:
        self.max_in_flight = _MAX_IN_FLIGHT
        self.subscribed: bool | None = None
        self._broker = broker
        self._wake = wake
        self._loop = asyncio.get_running_loop()
        self._settled = asyncio.Event()
        self._failure: BrokerError | None = None
        self._answers: list[Answer] = []
        self._arrivals: list[tuple[str, bytes]] = []
        self._socket: Any = None
        protocol = paho.MQTTv5 if broker.speaks_mqtt5 else paho.MQTTv311
        self._client = paho.Client(
            CallbackAPIVersion.VERSION2, client_id, protocol=protocol, reconnect_on_failure=False
        )
        if broker.tls:
            self._client.tls_set_context(broker.tls)
        if broker.username:
            self._client.username_pw_set(broker.username, broker.password)

    def set_will(self, topic: str, payload: bytes) -> None:
        self._client.will_set(topic, payload, qos=1, retain=True)

    async def open(self, timeout_s: float) -> None:
        client = self._client
        client.connect_timeout = timeout_s
        # With this set, paho leaves all writing to `_drive`, and so to the event loop's thread.
        client.on_socket_register_write = lambda *_: None
        try:
            await asyncio.wrap_future(self._dial())
        except Exception as error:
            raise failures.from_exception(error) from error
        client.on_connect, client.on_publish = self._on_connect, self._on_publish
        client.on_disconnect, client.on_log = self._on_disconnect, self._on_log
        client.on_subscribe, client.on_message = self._on_subscribe, self._on_message
        client.on_socket_close = lambda *_: self._unwatch()
        self._socket = client.socket()
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._loop.add_reader(self._socket, self._drive, self._read)
        self._drive(self._read)
        try:
            async with asyncio.timeout(timeout_s):
                await self._settled.wait()
        except TimeoutError:
            raise UnansweredError("it does not answer in MQTT. Check the network and the port") from None
        if self._failure:
            raise self._failure

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> int:
        """Send at QoS 1, and return the packet id that the answer will bear."""
        packet_id = self._client.publish(topic, payload, qos=1, retain=retain).mid
        self._drive(self._client.loop_write)
        return packet_id

    def subscribe(self, topic_filter: str) -> None:
        self._client.subscribe(topic_filter, qos=1)
        self._drive(self._client.loop_write)

    def take_arrivals(self) -> list[tuple[str, bytes]]:
        """The topics and payloads that have come since the last call."""
        arrivals, self._arrivals = self._arrivals, []
        return arrivals

    def collect(self) -> list[Answer]:
        """The answers since the last call. Once they are all collected, a failed link raises."""
        self._drive(self._client.loop_misc)
        answers, self._answers = self._answers, []
        if self._failure and not answers:
            raise self._failure
        if self._failure:
            self._wake()
        return answers

    def close(self, *, cancel_will: bool = False) -> None:
        if cancel_will and self._socket:
            self._client.disconnect()
            self._drive(self._client.loop_write)
        if connection := self._socket:
            self._unwatch()
            connection.close()

    def _dial(self) -> Future[None]:
        """Name look-up and TLS block. In a daemon thread they hold up neither the signals nor an exit."""
        dialled: Future[None] = Future()
        dialled.set_running_or_notify_cancel()

        def dial() -> None:
            try:
                self._client.connect(self._broker.endpoint.host, self._broker.endpoint.port, KEEPALIVE_S)
            except Exception as error:
                dialled.set_exception(error)
            else:
                dialled.set_result(None)

        threading.Thread(target=dial, name="mqtt-dial", daemon=True).start()
        return dialled

    def _drive(self, step: Callable[[], object]) -> None:
        """Let paho work. Whatever it raises ends this link and nothing else."""
        try:
            if self._socket:
                step()
        except Exception as error:
            self._fail(failures.from_exception(error))
            self.close()
        if self._socket and self._client.want_write():
            self._loop.add_writer(self._socket, self._drive, self._client.loop_write)
        elif self._socket:
            self._loop.remove_writer(self._socket)

    def _read(self) -> None:
        self._client.loop_read()
        # What TLS has already decrypted does not make the socket readable again.
        while isinstance(self._socket, ssl.SSLSocket) and self._socket.pending():
            self._client.loop_read()

    def _unwatch(self) -> None:
        if self._socket:
            self._loop.remove_reader(self._socket)
            self._loop.remove_writer(self._socket)
            self._socket = None

    def _fail(self, failure: BrokerError) -> None:
        self._failure = self._failure or failure
        self._settled.set()
        self._wake()

    def _on_connect(
        self, _client: object, _data: object, _flags: object, reason: ReasonCode, terms: object
    ) -> None:
        if reason.is_failure:
            self._fail(failures.from_connack(reason))
        self.max_in_flight = min(_MAX_IN_FLIGHT, getattr(terms, "ReceiveMaximum", _MAX_IN_FLIGHT))
        self._client.on_log = None
        self._settled.set()

    def _on_publish(
        self, _client: object, _data: object, packet_id: int, reason: ReasonCode, _: object
    ) -> None:
        refusal = str(reason) if reason.is_failure else None
        self._answers.append(Answer(packet_id, refusal, not refusal and reason.value != _NO_SUBSCRIBERS))
        self._wake()

    def _on_subscribe(
        self, _client: object, _data: object, _id: int, granted: list[ReasonCode], _: object
    ) -> None:
        self.subscribed = not any(reason.is_failure for reason in granted)

    def _on_message(self, _client: object, _data: object, message: paho.MQTTMessage) -> None:
        self._arrivals.append((message.topic, bytes(message.payload)))
        self._wake()

    def _on_disconnect(
        self, _client: object, _data: object, _flags: object, reason: ReasonCode, _: object
    ) -> None:
        if self._settled.is_set():
            self._fail(failures.from_disconnect(reason))
        else:
            wish = "a valid client certificate" if self._broker.tls else "TLS (mqtts://)"
            self._fail(UnansweredError(f"it closed the connection without an answer. It may require {wish}"))

    def _on_log(self, _client: object, _data: object, level: int, text: str) -> None:
        # Under TLS 1.3 the verdict on our certificate comes after the handshake, and paho only logs it.
        if level == paho.MQTT_LOG_ERR and (refusal := failures.from_tls_alert(text)):
            self._fail(refusal)
