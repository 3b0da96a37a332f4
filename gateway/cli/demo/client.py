"""An ordinary MQTT client. It hears what a clinic would, and publishes the ward's past."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

import msgspec
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from gateway.config import Endpoint
from gateway.messages.alerts import AlertMessage
from gateway.messages.days import DayMessage
from gateway.messages.payloads import EstimatesMessage
from gateway.messages.strips import StripMessage
from gateway.messages.topics import Topic

Message = EstimatesMessage | DayMessage | AlertMessage | StripMessage
Publish = Callable[[str, Message], Awaitable[None]]

_TOPICS: dict[type[Message], Topic] = {
    EstimatesMessage: Topic.ESTIMATES,
    DayMessage: Topic.DAYS,
    AlertMessage: Topic.ALERTS,
    StripMessage: Topic.STRIPS,
}


@asynccontextmanager
async def mqtt_client(
    endpoint: Endpoint, patients: list[str], show: Callable[[str, Message], None]
) -> AsyncIterator[Publish]:
    """Call `show` on the event loop for each message but a status. Gives a function that publishes one."""
    loop, subscribed = asyncio.get_running_loop(), asyncio.Event()
    topics = {topic.of(patient): (patient, kind) for kind, topic in _TOPICS.items() for patient in patients}
    client = paho.Client(CallbackAPIVersion.VERSION2, "precordia-demo")
    awaited: dict[str, asyncio.Event] = {}

    def receive(message: paho.MQTTMessage) -> None:
        patient, kind = topics[message.topic]
        content: Message = msgspec.json.decode(message.payload, type=kind)
        show(patient, content)
        if heard := awaited.pop(content.id, None):
            heard.set()

    async def publish(patient: str, content: Message) -> None:
        """Wait to hear it back, so that no queue of history forms ahead of a live message."""
        awaited[content.id] = heard = asyncio.Event()
        client.publish(_TOPICS[type(content)].of(patient), msgspec.json.encode(content), qos=1)
        await heard.wait()

    @client.connect_callback()
    def _connected(*_: object) -> None:
        client.subscribe([(topic, 1) for topic in topics])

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
