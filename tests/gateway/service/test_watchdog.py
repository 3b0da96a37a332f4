import asyncio
import os
import signal
import socket
import uuid
from contextlib import asynccontextmanager, suppress

import numpy as np
import pytest

from gateway.delivery.outbox.clock import Clock
from gateway.estimates import Estimator
from gateway.pipeline import Pipeline
from gateway.samples import NS_PER_S, SampleBlock, SignalInfo, Stream
from gateway.service.core import Gateway
from gateway.service.feature import Feature
from gateway.service.watchdog import SILENT_SOURCE_S, WINDOWLESS_S, Watchdog
from gateway.sources.events import SensorStatus, StreamStarted
from tests.support.gateways import running
from tests.support.mosquitto import Mosquitto

FED = "WATCHDOG=1"


class Manager:
    """A notify socket, as systemd offers one."""

    def __init__(self, link, address):
        self.link, self.environment = link, {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "20000"}

    def take(self):
        messages = []
        with suppress(BlockingIOError):
            while True:
                messages.append(self.link.recv(100, socket.MSG_DONTWAIT).decode())
        return messages

    async def is_fed(self):
        # Timers fire in order, so however loaded the machine is, a feed falls due within each sleep.
        await asyncio.sleep(0.02)
        self.take()
        await asyncio.sleep(0.02)
        return FED in self.take()

    def wait_for(self, message):
        self.link.settimeout(120)
        while self.link.recv(100).decode() != message:
            pass


class Script(Clock):
    """A source that gives what it is told to, and a clock that moves when it is told to."""

    def __init__(self):
        super().__init__()
        self.now_s, self._events = 0, asyncio.Queue()

    def uptime_ns(self):
        return self.now_s * NS_PER_S

    async def events(self):
        while event := await self._events.get():
            yield event
            self._events.task_done()

    async def give(self, event):
        self._events.put_nowait(event)
        if event:
            await self._events.join()

    async def stream(self, duration_s):
        """The SCG never comes, which holds each window back for as long as anything can."""
        await self.give(StreamStarted(SignalInfo(125, 100)))
        for start_s in range(0, duration_s, 10):
            times_ns = start_s * NS_PER_S + np.arange(1250) * 8_000_000
            await self.give(SampleBlock(Stream.ECG, times_ns, np.zeros((1, 1250), np.int32)))


class AbsentBroker(Feature):
    async def finish(self):
        await asyncio.Event().wait()


@pytest.fixture
def manager():
    name = uuid.uuid4().hex
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
        link.bind(f"\0{name}")
        yield Manager(link, f"@{name}")


@asynccontextmanager
async def gateway(environment):
    script, stop = Script(), asyncio.Event()
    features = [Watchdog(script, environment), AbsentBroker()]
    task = asyncio.create_task(Gateway(script, Estimator(), features, script).run(stop))
    await script.give(SensorStatus("searching"))
    yield script
    assert not task.done()
    stop.set()
    await task


async def test_it_is_fed_while_the_source_keeps_trying_and_no_longer(manager, caplog):
    async with gateway(manager.environment) as script:
        for _ in range(3):
            await script.give(SensorStatus("searching"))
            script.now_s += SILENT_SOURCE_S
            assert await manager.is_fed()

        script.now_s += 1
        assert not await manager.is_fed()
        assert caplog.text.count("stopped trying") == 1

        await script.give(SensorStatus("searching"))
        assert await manager.is_fed()


async def test_it_is_fed_while_windows_close(manager):
    async with gateway(manager.environment) as script:
        await script.stream(2 * WINDOWLESS_S)
        assert await manager.is_fed()


async def test_samples_without_windows_starve_it_even_across_reconnections(manager, monkeypatch, caplog):
    monkeypatch.setattr(Pipeline, "push", lambda *_: [])
    async with gateway(manager.environment) as script:
        await script.stream(WINDOWLESS_S)
        assert await manager.is_fed()
        await script.stream(10)
        assert not await manager.is_fed()
    assert "no window closes" in caplog.text


async def test_a_recording_that_has_ended_may_wait_for_its_broker(manager):
    async with gateway(manager.environment) as script:
        await script.give(None)
        script.now_s += 10 * SILENT_SOURCE_S
        assert await manager.is_fed()


async def test_a_wedged_loop_starves_it(manager):
    async with gateway(manager.environment):
        assert await manager.is_fed()
        manager.link.settimeout(0.2)
        with pytest.raises(TimeoutError):
            manager.link.recv(100)


@pytest.mark.parametrize("change", [{"WATCHDOG_PID": "1"}, {"WATCHDOG_USEC": ""}, {"WATCHDOG_USEC": "soon"}])
async def test_without_a_watchdog_of_its_own_it_only_reports_start_and_stop(manager, change):
    async with gateway(manager.environment | change):
        await asyncio.sleep(0.02)
    assert manager.take() == ["READY=1", "STOPPING=1"]


async def test_a_socket_that_is_gone_does_not_end_the_gateway(tmp_path, caplog):
    async with gateway({"NOTIFY_SOCKET": str(tmp_path / "gone")}):
        await asyncio.sleep(0.02)
    assert "Cannot notify systemd" in caplog.text


def test_the_real_gateway_is_alive_with_neither_sensor_nor_broker(manager, tmp_path):
    broker = Mosquitto(tmp_path)
    config = tmp_path / "config.toml"
    config.write_text(
        'version = 1\nstate_dir = "state"\n[patient]\nid = "p1"\n'
        f'[sensor]\naddress = "C0:FF:EE:00:00:01"\n[broker]\nurl = "{broker.url}"\n'
    )
    environment = os.environ | manager.environment | {"WATCHDOG_USEC": "1000000"}

    with broker:
        broker.stop()
        with running("run", "--config", config, env=environment) as process:
            for message in ("READY=1", *[FED] * 6):
                manager.wait_for(message)
            process.process.send_signal(signal.SIGTERM)
            manager.wait_for("STOPPING=1")
            assert process.wait() == 0
