"""The demo's broker in a thread, with as much of `Mosquitto`'s face as it can have."""

import asyncio
import threading
from concurrent.futures import Future

from gateway.cli.demo.broker import embedded_broker
from tests.support.mosquitto import Subscriber


class Amqtt:
    """Use it in a `with`. It speaks MQTT 3.1.1 alone, and has neither accounts nor a store."""

    def __enter__(self):
        self._subscribers, started = [], Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve(started)), daemon=True)
        self._thread.start()
        self.port, self._stop = started.result(60)
        self.url = f"mqtt://127.0.0.1:{self.port}"
        return self

    def __exit__(self, *_):
        for subscriber in self._subscribers:
            subscriber.close()
        self._stop()
        self._thread.join(60)

    def subscribe(self, topic="precordia/#"):
        self._subscribers.append(Subscriber(self.port, topic, f"subscriber-{len(self._subscribers)}"))
        return self._subscribers[-1]

    async def _serve(self, started):
        loop, stopping = asyncio.get_running_loop(), asyncio.Event()
        async with embedded_broker() as broker:
            started.set_result((broker.endpoint.port, lambda: loop.call_soon_threadsafe(stopping.set)))
            await stopping.wait()
