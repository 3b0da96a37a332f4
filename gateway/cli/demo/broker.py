"""An MQTT broker inside this process."""

import logging
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from typing import Any

from amqtt.broker import Broker as AmqttBroker

from gateway.cli.demo.ports import reserved_endpoint
from gateway.delivery.mqtt.broker import Broker


class _Subscriptions(dict[str, Any]):
    """amqtt loops over these as a client connects, and drops it if another subscribes meanwhile."""

    def __iter__(self) -> Iterator[str]:
        return iter(list(self.keys()))


@asynccontextmanager
async def embedded_broker() -> AsyncIterator[Broker]:
    """Serve on a free port of loopback, to anyone on this machine."""
    logging.getLogger("amqtt").setLevel(logging.CRITICAL)  # It calls an ordinary disconnection an error.
    with reserved_endpoint() as endpoint:
        server = AmqttBroker(
            {
                "listeners": {"default": {"type": "tcp", "bind": str(endpoint)}},
                "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
            }
        )
        server._subscriptions = _Subscriptions()
        await server.start()
    try:
        yield Broker(endpoint, speaks_mqtt5=False)
    finally:
        await server.shutdown()
