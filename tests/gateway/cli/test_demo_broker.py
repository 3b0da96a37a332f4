import asyncio
from contextlib import ExitStack, closing

from gateway.cli.demo.broker import embedded_broker
from gateway.delivery.mqtt.link import Link
from gateway.messages.down import all_down
from tests.support.messages import eventually


async def test_gateways_that_connect_and_subscribe_at_once_are_all_served(caplog):
    async def join(number):
        link = links.enter_context(closing(Link(broker, f"p{number}", lambda: None)))
        for _ in range(number):
            await asyncio.sleep(0)
        await link.open(30)
        link.subscribe(all_down(f"p{number}") if number else "precordia/+/status")
        link.publish(f"precordia/p{number}/status", b"{}", retain=True)
        await eventually(link.collect)
        await eventually(lambda: link.subscribed)

    async with embedded_broker() as broker:
        with ExitStack() as links:
            await join(0)
            await asyncio.gather(*map(join, range(1, 30)))
    assert "changed size" not in caplog.text
