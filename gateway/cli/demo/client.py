"""An ordinary MQTT client. It hears what a clinic would, and publishes the ward's past."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

import msgspec
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from gateway.config import Endpoint
from gateway.messages.alerts import AlertMessage
from gateway.messages.payloads import EstimatesMessage
from gateway.messages.topics import Topic

Publish = Callable[[str, EstimatesMessage], Awaitable[None]]


@asynccontextmanager
async def mqtt_client(
    endpoint: Endpoint, patients: list[str], show: Callable[[str, EstimatesMessage | AlertMessage], None]
) -> AsyncIterator[Publish]:
    """Call `show` on the event loop for each window and alert. Gives a function that publishes a window."""
    loop, subscribed = asyncio.get_running_loop(), asyncio.Event()
    windows = {Topic.ESTIMATES.of(patient): patient for patient in patients}
    alerts = {Topic.ALERTS.of(patient): patient for patient in patients}
    client = paho.Client(CallbackAPIVersion.VERSION2, "precordia-demo")
    awaited: dict[str, asyncio.Event] = {}

    def receive(message: paho.MQTTMessage) -> None:
        if message.topic in alerts:
            show(alerts[message.topic], msgspec.json.decode(message.payload, type=AlertMessage))
            return
        window = msgspec.json.decode(message.payload, type=EstimatesMessage)
        show(windows[message.topic], window)
        if heard := awaited.pop(window.id, None):
            heard.set()

    async def publish(patient: str, window: EstimatesMessage) -> None:
        """Wait to hear it back, so that no queue of history forms ahead of a live message."""
        awaited[window.id] = heard = asyncio.Event()
        client.publish(Topic.ESTIMATES.of(patient), msgspec.json.encode(window), qos=1)
        await heard.wait()

    @client.connect_callback()
    def _connected(*_: object) -> None:
        client.subscribe([(topic, 1) for topic in (*windows, *alerts)])

    @client.subscribe_callback()
    def _subscribed(*_: object) -> None:
        loop.call_soon_threadsafe(subscribed.set)

    @client.message_callback()
    def _received(_client: object, _data: object, message: paho.MQTTMessage) -> None:
        loop.call_soon_threadsafe(receive, message)

    client.connect_async(endpoint.host, endpoint.port)
    client.loop_start()
    try:
        await subscribed.wait()
        yield publish
    finally:
        client.disconnect()
        await asyncio.to_thread(client.loop_stop)
