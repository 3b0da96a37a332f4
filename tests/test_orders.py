"""From a nurse's form, through a real broker, to a whole gateway, and back."""

import asyncio
import re
import sqlite3
from contextlib import asynccontextmanager, closing

import pytest
from starlette.testclient import TestClient

from dashboard.intake.broker import BrokerOptions, resolve
from dashboard.intake.subscriber import Subscriber
from dashboard.store.accounts import add_account
from dashboard.store.audit import read_entries
from dashboard.store.clinic_key import public_key
from dashboard.store.database import Database
from dashboard.store.homes import read_homes, read_limits
from dashboard.store.orders import read_orders
from dashboard.store.tables import alerts, strips, windows
from dashboard.times import now_ms
from dashboard.web.app import create_app
from dashboard.web.site import Site
from firmware_iface.simulator import Simulation, rest, sample_patients
from gateway.baseline.calibration import load_calibration
from gateway.baseline.store import load_baseline
from gateway.config import BrokerSettings, ClinicSettings, Config, PatientSettings
from gateway.config.clinic_key import store_clinic_key
from gateway.delivery.outbox.clock import Clock
from gateway.samples import NS_PER_S, SampleBlock
from gateway.service.assembly import Feed, serve
from gateway.sources.virtual import VirtualSource
from tests.support.clinic import PASSWORD, count, form_token, publish, words
from tests.support.messages import SetClock, assert_fits_schema, eventually, plain
from tests.support.mosquitto import Mosquitto

pytestmark = pytest.mark.slow

SLOW_HEART = {"heart_rate_low_bpm": "100", "heart_rate_high_bpm": "150", "heart_rate_minutes": "0.5"}


class Patch:
    """A resting patient's signal, as far as the test has let it run."""

    def __init__(self):
        self._until_s, self._more = 0, asyncio.Event()

    def run_for(self, seconds):
        self._until_s += seconds
        self._more.set()

    async def events(self):
        simulation = Simulation(*sample_patients("adult", 1), rest(900))
        async for event in VirtualSource.from_simulation(simulation, speed=0).events():
            while isinstance(event, SampleBlock) and event.times_ns[0] / NS_PER_S > self._until_s:
                self._more.clear()
                await self._more.wait()
            yield event


class World:
    def __init__(self, folder, broker, database):
        self.state, self.broker, self.database = folder / "state", broker, database
        add_account(database, "nurse", PASSWORD, ["p1"])
        self.nurse = TestClient(create_app(Site(database, lambda: None)))
        self.nurse.post("/sign-in", data={"name": "nurse", "password": PASSWORD})
        store_clinic_key(self.state, public_key(database))

    @asynccontextmanager
    async def gateway(self, clock=None, **allowed):
        config = Config(
            state_dir=self.state,
            patient=PatientSettings("p1"),
            broker=BrokerSettings(self.broker.url),
            clinic=ClinicSettings(**allowed),
        )
        patch, stop = Patch(), asyncio.Event()
        running = asyncio.create_task(
            serve(config, Feed(patch, "simulator"), plain(self.broker.port), stop, clock or Clock())
        )
        try:
            await eventually(lambda: (home := self.home()) and home.listening)
            yield patch
        finally:
            stop.set()
            await running
        await eventually(lambda: not self.home().listening)

    def ask(self, ask, **fields):
        data = {"form_token": form_token(self.nurse), "ask": ask, **fields}
        return words(self.nurse.post("/patients/p1/orders", data=data))

    def home(self):
        with self.database.read() as connection:
            return read_homes(connection, ["p1"]).get("p1")

    def limit(self, name):
        with self.database.read() as connection:
            return read_limits(connection, "p1")[name]

    async def answers(self, *states):
        def found():
            with self.database.read() as connection:
                return tuple(order.state for order in read_orders(connection, "p1", now_ms()))

        await eventually(lambda: found() == states)

    async def stored(self, table, rows):
        await eventually(lambda: count(self.database, table) >= rows)


@pytest.fixture
def world(tmp_path, request):
    with (
        Mosquitto(tmp_path, acl=getattr(request, "param", None)) as broker,
        closing(Database(str(tmp_path / "clinic.sqlite3"))) as database,
    ):
        subscriber = Subscriber(resolve(BrokerOptions(broker.url)), database, None)
        subscriber.start(60)
        try:
            yield World(tmp_path, broker, database)
        finally:
            subscriber.stop()


async def test_a_limit_set_while_the_home_is_off_raises_an_alert_with_its_strip(world):
    subscriber = world.broker.subscribe("precordia/p1/#")
    async with world.gateway(strips=True):
        assert world.limit("heart_rate_low_bpm") == 45
    page = world.ask("limits", **SLOW_HEART)
    assert "Pending Still 45 /min at home" in page
    assert "when the gateway is next online" in page
    async with world.gateway(strips=True) as patch:
        await world.answers("done")
        assert "Set by the clinic, and confirmed" in words(world.nurse.get("/patients/p1/settings"))
        patch.run_for(65)
        await world.stored(strips, 1)
    page = world.nurse.get("/patients/p1")
    assert "the lower limit is 100" in words(page)
    strip = words(world.nurse.get(re.search(r'href="([^"]+)">See the ECG', page.text)[1]))
    assert "Low heart rate" in strip
    assert "25 mm/s, 10 mm/mV" in strip
    assert_fits_schema("strips", subscriber.payloads("up/strips")[0])
    assert_fits_schema("orders", *subscriber.payloads("down/orders"))
    actions = [entry.action for entry in read_entries(world.database, patient="p1")]
    assert [action for action in actions if action.startswith("order")] == ["ordered", "order done"]


async def test_each_task_is_done_in_a_home_whose_date_is_years_off(world):
    clock = SetClock(synchronised=False, time_service=False)
    async with world.gateway(clock, strips=True) as patch:
        world.ask("baseline")
        await world.answers("working")
        patch.run_for(160)
        await world.answers("done")
        world.ask("reference", stroke_volume_ml="71", minutes="200")
        await world.answers("done", "failed")
        assert "no clean signal within 75 s" in world.ask("reference", stroke_volume_ml="72", minutes="0")
        world.ask("strip")
        world.ask("usual")
        world.ask("lock")
        await world.answers("done", "failed", "done", "done", "done", "done")
        await world.stored(strips, 1)
        assert world.home().report.baseline_locked
        world.ask("baseline")
        patch.run_for(20)
        await eventually(lambda: world.home().report.outcomes[-1].state == "working")
    assert load_baseline(world.state, "p1")
    assert [point.stroke_volume_ml for point in load_calibration(world.state, "p1").points] == [72]


async def test_a_database_that_is_put_back_repeats_nothing_and_can_still_command(world, tmp_path):
    with (
        closing(sqlite3.connect(tmp_path / "clinic.sqlite3")) as live,
        closing(sqlite3.connect("")) as backup,
    ):
        world.ask("limits", heart_rate_high_bpm="110")
        live.backup(backup)
        world.ask("limits", heart_rate_high_bpm="130")
        async with world.gateway():
            await world.answers("done", "done")
        backup.backup(live)
    async with world.gateway():
        await world.answers("done")
        assert world.limit("heart_rate_high_bpm") == 130
        world.ask("limits", heart_rate_high_bpm="140")
        await world.answers("done", "done")
        assert world.limit("heart_rate_high_bpm") == 140
        assert world.home().report.rejected == ()


async def test_what_is_no_fresh_order_changes_nothing_and_reaches_the_nurse_and_the_audit_log(world):
    subscriber, topic = world.broker.subscribe("precordia/p1/#"), "precordia/p1/down/orders"
    async with world.gateway():
        world.ask("limits", heart_rate_high_bpm="110")
        world.ask("limits", heart_rate_high_bpm="130")
        await world.answers("done", "done")
        first, second = subscriber.payloads("down/orders")
        mismatched = first | {"signature": second["signature"]}
        publish(world.broker.port, (topic, first), (topic, mismatched), (topic, {"order": "x" * 200_000}))
        await eventually(lambda: len(world.home().report.rejected) == 3)
        assert world.limit("heart_rate_high_bpm") == 130
        assert "a command was ignored, as it was a repeat" in words(world.nurse.get("/patients/p1"))
    ignored = {entry.detail for entry in read_entries(world.database) if entry.action == "command ignored"}
    assert ignored == {"replayed", "forged", "oversized"}


_RELEASED_TOPICS = "".join(f"topic precordia/+/{name}\n" for name in ("estimates", "status", "alerts"))


@pytest.mark.parametrize("world", [f"{_RELEASED_TOPICS}topic precordia/+/down/#"], indirect=True)
@pytest.mark.parametrize(("agreed", "expected"), [(True, 1), (False, 0)])
async def test_a_denied_strip_stalls_nothing_and_follows_only_while_consent_stands(world, agreed, expected):
    world.ask("limits", **SLOW_HEART)
    async with world.gateway(strips=True) as patch:
        await world.answers("done")
        patch.run_for(125)
        await world.stored(windows, 4)
        assert (count(world.database, alerts), count(world.database, strips)) == (1, 0)
    world.broker.restart_with("topic precordia/#")
    before = count(world.database, windows)
    async with world.gateway(strips=agreed) as patch:
        world.ask("lock")
        await world.answers("done", "done")
        await world.stored(strips, expected)
        patch.run_for(35)
        await world.stored(windows, before + 1)
    assert count(world.database, strips) == expected
