"""A short connection to the broker, with a clean start, on which every step waits for its answer."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from dashboard.errors import DashboardError
from dashboard.intake.broker import Broker

# Somebody is waiting for a page meanwhile.
_PATIENCE_S = 10.0
_TURN_S = 0.1


class BrokerError(DashboardError):
    """The broker is away, or did not do as it was asked."""


class RefusedError(BrokerError):
    """It does not let this account use a topic."""


class SilentError(BrokerError):
    """It is connected, and does not answer."""


class Call:
    """`received` has the topic and payload of each message so far."""

    def __init__(self, client: paho.Client) -> None:
        self.received: list[tuple[str, bytes]] = []
        self._client = client
        self._answers: list[ReasonCode] = []
        client.on_connect = client.on_publish = lambda *got: self._answers.append(got[3])
        client.on_subscribe = lambda *got: self._answers.append(got[3][0])
        client.on_message = lambda *got: self.received.append((got[2].topic, bytes(got[2].payload)))

    def subscribe(self, topic_filter: str) -> None:
        self._client.subscribe(topic_filter)
        if self.answer().is_failure:
            raise RefusedError(f"the broker refuses a subscription to {topic_filter}")

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        self._client.publish(topic, payload, qos=1, retain=retain)
        if self.answer().is_failure:
            raise RefusedError(f"the broker refuses a message to {topic}")

    def answer(self) -> ReasonCode:
        self.wait_until(lambda: bool(self._answers))
        return self._answers.pop(0)

    def wait_until(self, is_done: Callable[[], bool]) -> None:
        deadline_s = time.monotonic() + _PATIENCE_S
        while not is_done():
            if self._client.loop(_TURN_S) != MQTTErrorCode.MQTT_ERR_SUCCESS and not is_done():
                raise BrokerError("the broker hung up")
            if time.monotonic() > deadline_s:
                raise SilentError("the broker does not answer")


@contextmanager
def call(broker: Broker) -> Iterator[Call]:
    """Any session of this client's ends, with whatever waited in it, and none is left behind."""
    client = paho.Client(
        CallbackAPIVersion.VERSION2, broker.client_id, protocol=paho.MQTTv5, reconnect_on_failure=False
    )
    if broker.tls:
        client.tls_set_context(broker.tls)
    client.username_pw_set(broker.username, broker.password)
    opened = Call(client)
    try:
        # The keep-alive is also paho's limit for the TLS handshake.
        client.connect(broker.host, broker.port, keepalive=round(_PATIENCE_S), clean_start=True)
        if (reason := opened.answer()).is_failure:
            raise BrokerError(f"the broker does not let {broker.username} in ({reason})")
        yield opened
    except OSError as error:
        raise BrokerError(f"the broker cannot be reached ({error.strerror or error})") from error
    finally:
        client.disconnect()
        if connection := client.socket():
            connection.close()
