"""From the outbox to the database through 200 faults, on the clinic's own Mosquitto and on amqtt.

The gateway's and the dashboard's processes run the real outbox, publisher and intake, with short waits and
with no signal or pages around them. They are forked from one that has done the imports, so a start is cheap.
"""

import asyncio
import logging
import multiprocessing
import random
import socket
import sqlite3
import time
from collections import Counter
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest
from amqtt.broker import Broker as AmqttBroker
from paho.mqtt import client as paho

from dashboard.intake import subscriber, way_down
from dashboard.store import tables
from dashboard.store.database import Database
from dashboard.store.rollups import WIDTHS_MS, read_stretches
from dashboard.times import now_ms
from gateway.config import BrokerSettings
from gateway.delivery.mqtt.broker import Broker
from gateway.delivery.outbox.outbox import Outbox
from gateway.delivery.outbox.store import remove_database
from gateway.messages.topics import Topic
from tests.support.clinic import count, dropped
from tests.support.messages import BRISK, publishing
from tests.support.mosquitto import HOST, wait_until
from tests.support.receipts import copy_database, gaps, login, put_as, stored, subscribed
from tests.support.site import Site, set_up

pytestmark = pytest.mark.slow

FAULTS = 200
QUEUE_LIMIT = 100
TIMING = replace(BRISK, heartbeat_s=1, receipt_s=0.25, connect_s=3, longest_pause_s=1)
PROCESSES = multiprocessing.get_context("forkserver")


def topic_of(number):
    return {3: Topic.ALERTS, 7: Topic.DAYS}.get(number % 10, Topic.ESTIMATES)


def run_gateway(folder, settings, mqtt5, made, wanted):
    """Makes messages up to `wanted`. Killed before it has counted one, it makes that one again."""

    async def run():
        broker = replace(Broker.from_settings(BrokerSettings(**settings)), speaks_mqtt5=mqtt5)
        with closing(Outbox(folder)) as outbox:
            async with publishing(broker, outbox, timing=TIMING):
                while True:
                    if made.value < wanted.value:
                        put_as(outbox, topic_of(made.value), [made.value])
                        made.value += 1
                    await asyncio.sleep(0.001 if made.value < wanted.value else 0.01)

    logging.disable()
    asyncio.run(run())


def run_dashboard(location, options):
    logging.disable()
    subscriber._RETRY_S, way_down._FIRST_REST_S, way_down._LONGEST_REST_S = 0.05, 0.05, 1
    with subscribed(Database(str(location)), **options):
        time.sleep(3600)


def run_amqtt(port):
    async def run():
        listeners = {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}}
        plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        await AmqttBroker({"listeners": listeners, "plugins": plugins}).start()
        await asyncio.sleep(3600)

    logging.disable()
    asyncio.run(run())


class Program:
    def __init__(self, target, *arguments):
        self._target, self._arguments, self._process = target, arguments, None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        if self._process:
            self.kill()

    def start(self):
        self._process = PROCESSES.Process(target=self._target, args=self._arguments, daemon=True)
        self._process.start()

    def kill(self):
        process, self._process = self._process, None
        process.kill()
        process.join()
        assert process.exitcode == -9, "it had ended by itself"


class Amqtt(Program):
    """It has no store, no limit on its queue and no accounts."""

    def __init__(self):
        self._placeholder = socket.socket()
        self._placeholder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._placeholder.bind((HOST, 0))
        self.port = self._placeholder.getsockname()[1]
        self.url = f"mqtt://{HOST}:{self.port}"
        super().__init__(run_amqtt, self.port)

    def __exit__(self, *_):
        super().__exit__()
        self._placeholder.close()

    def start(self):
        super().start()
        wait_until(self._is_listening)

    def end_session(self):
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, "dashboard", reconnect_on_failure=False)
        client.connect(HOST, self.port)
        wait_until(lambda: client.loop(0.05) != paho.MQTT_ERR_SUCCESS or client.is_connected())
        client.disconnect()

    def _is_listening(self):
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0


class Clinic(Site):
    def end_session(self):
        """To the dashboard a clean start under its name is the same as an expiry, and needs no waiting."""
        self.connect("dashboard").close()


class Trial:
    """Each public method is a fault. Messages are being made during all of them."""

    def __init__(self, stack, folder, broker, gateway_login, dashboard_login):
        self._rng, self._broker, self._enrolled = random.Random(0), broker, 0
        self._location, self._backup = folder / "dashboard.sqlite3", folder / "backup.sqlite3"
        self._made, self._wanted = PROCESSES.RawValue("i"), PROCESSES.RawValue("i")
        self.undone = 0
        Database(str(self._location)).close()
        copy_database(self._location, self._backup)
        mqtt5, url = isinstance(broker, Site), {"url": broker.url}
        arguments = (folder / "state", url | gateway_login, mqtt5, self._made, self._wanted)
        self._gateway = stack.enter_context(Program(run_gateway, *arguments))
        options = url | dashboard_login | {"mqtt311": not mqtt5}
        self._dashboard = stack.enter_context(Program(run_dashboard, self._location, options))

    def run(self, faults):
        """Returns how many messages were made, once the database has as many."""
        for fault in self._rng.sample(faults, len(faults)):
            self._make(self._rng.randrange(4, 16))
            # Some faults strike a system that is at work, however slow the machine, and the others pile up.
            if self._rng.random() < 0.4:
                self._wait_for(self._made.value)
                if self._rng.random() < 0.5:
                    copy_database(self._location, self._backup)
                self._make(self._rng.randrange(4, 16))
            time.sleep(self._rng.uniform(0, 0.03))
            fault()
        self._wait_for(self._wanted.value)
        return self._wanted.value

    def kill_the_gateway(self):
        self._gateway.kill()
        self._gateway.start()

    def kill_the_dashboard(self):
        self._dashboard.kill()
        self._dashboard.start()

    def kill_the_broker(self):
        self._broker.kill()
        self._broker.start()

    def lose_the_brokers_store(self):
        self._dashboard.kill()
        self._make(10)
        self._broker.stop()
        self._broker.lose_store()
        self._broker.start()
        self._make(10)
        self._dashboard.start()

    def overflow_the_queue(self):
        self._dashboard.kill()
        self._make(QUEUE_LIMIT + 20, share=1)
        self._dashboard.start()

    def expire_the_session(self):
        self._dashboard.kill()
        self._make(10)
        self._broker.end_session()
        self._make(10)
        self._dashboard.start()

    def enrol(self):
        """After a restart and with the dashboard down, which is when it used to cost everything."""
        self._dashboard.kill()
        self._broker.stop()
        self._broker.start()
        self._make(10)
        self._enrolled += 1
        self._broker.enrol("gateway", f"new-{self._enrolled}")
        self._make(10)
        self._dashboard.start()

    def restore_the_database(self):
        self._dashboard.kill()
        before = self._stored()
        remove_database(self._location)
        copy_database(self._backup, self._location)
        self.undone += before - self._stored()
        self._dashboard.start()

    def _make(self, more, share=0.5):
        """Return when that share of them has been made."""
        self._wanted.value += more
        wait_until(lambda: self._made.value >= self._wanted.value - more * (1 - share))

    def _stored(self):
        with closing(sqlite3.connect(self._location, timeout=60)) as db:
            query = "SELECT count(*) FROM {}"
            return sum(db.execute(query.format(name)).fetchone()[0] for name in ("windows", "days", "alerts"))

    def _wait_for(self, messages):
        wait_until(lambda: time.sleep(0.02) or self._stored() >= messages, 120)


@pytest.mark.parametrize("kind", ["mosquitto", "amqtt"])
def test_every_window_day_and_alert_is_stored_exactly_once(tmp_path, kind):
    PROCESSES.set_forkserver_preload([__name__])
    with ExitStack() as stack:
        if kind == "mosquitto":
            root = set_up(tmp_path / "root", ("gateway", "p1"), ("dashboard", "dashboard"))
            broker = stack.enter_context(Clinic(root, f"max_queued_messages {QUEUE_LIMIT}"))
            trial = Trial(stack, tmp_path, broker, login(broker, "p1"), login(broker, "dashboard"))
            # The costly ones are fewer.
            faults = {trial.lose_the_brokers_store: 20, trial.overflow_the_queue: 10, trial.enrol: 10}
        else:
            trial, faults = Trial(stack, tmp_path, stack.enter_context(Amqtt()), {}, {}), {}
        others = [trial.kill_the_gateway, trial.kill_the_dashboard, trial.kill_the_broker]
        others += [trial.expire_the_session, trial.restore_the_database]
        faults |= dict.fromkeys(others, (FAULTS - sum(faults.values())) // len(others))
        assert sum(faults.values()) == FAULTS
        total = trial.run(list(Counter(faults).elements()))

        database = stack.enter_context(closing(Database(str(tmp_path / "dashboard.sqlite3"))))
        assert stored(database) == list(range(total))
        wait_until(lambda: gaps(database) == (0, 0))
        assert set(dropped(database)) <= {"repeat"}
        with database.read() as connection:
            for width_ms in WIDTHS_MS:
                stretches = read_stretches(connection, ["p1"], width_ms, 0, now_ms())["p1"]
                assert sum(each.rollup.windows for each in stretches) == count(database, tables.windows)
    # The faults did destroy messages that the broker had acknowledged.
    assert trial.undone > 0
    assert kind == "amqtt" or "being dropped" in (root.path / "mosquitto" / "log").read_text()
