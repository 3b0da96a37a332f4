"""A whole gateway with its patient's page, on a thread, and a sensor that does as it is told."""

import asyncio
import http.client
import json
import logging
import re
import threading
from contextlib import contextmanager
from functools import lru_cache

import numpy as np

from firmware_iface.simulator import rest
from gateway.config import BrokerSettings, Config, PageSettings, PatientSettings
from gateway.delivery.outbox.clock import Clock
from gateway.samples import (
    ECG_COUNTS_PER_MV,
    NS_PER_S,
    SCG_COUNTS_PER_MG,
    SampleBlock,
    SignalInfo,
    Stream,
    quantise,
)
from gateway.service.assembly import Feed, serve
from gateway.sources.events import SensorStatus, StreamEnded, StreamStarted
from tests.support.messages import plain
from tests.support.mosquitto import HOST, wait_until
from tests.support.signals import simulate

_RATE_HZ = 250


@lru_cache
def _resting():
    signals, _ = simulate(rest(300), ecg_rate_hz=_RATE_HZ, scg_rate_hz=_RATE_HZ)
    return quantise(signals.ecg_mv[None], ECG_COUNTS_PER_MV), quantise(signals.scg_mg, SCG_COUNTS_PER_MG)


class Puppet:
    """Streams a resting patient in real time. Set its attributes from any thread."""

    def __init__(self):
        self.connected, self.lead_off, self.battery_pct, self.simulated = True, False, 82, False
        self._sent = self._due = 0

    def hurry(self, seconds):
        """Send this much signal at once."""
        self._due = self._sent + seconds * _RATE_HZ

    async def events(self):
        said = None
        while True:
            state = "streaming" if self.connected else "searching"
            status = SensorStatus(state, self.battery_pct, self.lead_off)
            if said is None or status.state != said.state:
                self._sent = self._due = 0
                info = SignalInfo(_RATE_HZ, _RATE_HZ, simulated=self.simulated)
                yield StreamStarted(info) if self.connected else StreamEnded()
            if status != said:
                yield (said := status)
            hurried = self._sent < self._due
            for block in self._blocks(5 * _RATE_HZ if hurried else _RATE_HZ // 5) if self.connected else ():
                yield block
            await asyncio.sleep(0.001 if hurried else 0.2)

    def _blocks(self, count):
        at = np.arange(self._sent, self._sent + count)
        self._sent += count
        ecg, scg = (counts.take(at, axis=1, mode="wrap") for counts in _resting())
        times_ns = at * (NS_PER_S // _RATE_HZ)
        return SampleBlock(Stream.ECG, times_ns, ecg, self.lead_off), SampleBlock(Stream.SCG, times_ns, scg)


class Home(logging.Handler):
    """`port` is the one that the log names, as a person would find it."""

    def __init__(self, config, broker, sensor):
        super().__init__()
        self.config, self.sensor, self.port = config, sensor, None
        self._loop, self._stop = asyncio.new_event_loop(), asyncio.Event()
        self._gateway = serve(config, Feed(sensor, "sensor"), plain(broker.port), self._stop, Clock())
        self._thread = threading.Thread(target=self._loop.run_until_complete, args=(self._gateway,))

    def emit(self, record):
        if found := re.search(r"page is at http://.*:(\d+)/", record.getMessage()):
            self.port = int(found[1])

    @property
    def url(self):
        return f"http://{HOST}:{wait_until(lambda: self.port)}/"

    def start(self):
        self._thread.start()

    def stop(self):
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._stop.set)
            self._thread.join(60)
        self._loop.close()

    @contextmanager
    def frozen(self):
        """The port still accepts connections, and nothing answers."""
        thaw = threading.Event()
        self._loop.call_soon_threadsafe(thaw.wait, 120)
        try:
            yield
        finally:
            thaw.set()

    def ask(self, method, path, **headers):
        connection = http.client.HTTPConnection(HOST, wait_until(lambda: self.port), timeout=60)
        try:
            connection.request(method, path, headers={k.replace("_", "-"): v for k, v in headers.items()})
            response = connection.getresponse()
            return response.status, response.headers, response.read()
        finally:
            connection.close()

    def state(self):
        return json.loads(self.ask("GET", "/state")[2])

    def press(self, action):
        return json.loads(self.ask("POST", f"/{action}", Origin=self.url[:-1])[2])


@contextmanager
def home(folder, broker, sensor=None, **page):
    config = Config(
        state_dir=folder / "state",
        patient=PatientSettings("p1"),
        broker=BrokerSettings(broker.url),
        page=PageSettings(**{"port": 0} | page),
    )
    running, log = Home(config, broker, sensor or Puppet()), logging.getLogger("gateway.service.page.feature")
    log.setLevel(logging.INFO)
    log.addHandler(running)
    running.start()
    try:
        yield running
    finally:
        running.stop()
        log.removeHandler(running)
        log.setLevel(logging.NOTSET)
