"""An MQTT broker inside this process."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from amqtt.broker import Broker as AmqttBroker

from gateway.cli.demo.ports import reserved_endpoint
from gateway.delivery.mqtt.broker import Broker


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
        await server.start()
    try:
        yield Broker(endpoint, speaks_mqtt5=False)
    finally:
        await server.shutdown()
