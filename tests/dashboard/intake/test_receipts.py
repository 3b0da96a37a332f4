"""A gateway's outbox and a dashboard's intake, with a real broker between them."""

import asyncio
import json
import math
import shutil
import time
from contextlib import asynccontextmanager, closing
from dataclasses import replace

import msgspec
import pytest
from paho.mqtt import client as paho

from dashboard.intake import receipts, remarks, subscriber, way_down
from dashboard.times import now_ms
from gateway.cli.demo.broker import embedded_broker
from gateway.delivery.mqtt.timing import Timing
from gateway.delivery.outbox.outbox import Outbox
from gateway.messages.topics import Topic
from tests.support.clinic import dropped, publish, status, words
from tests.support.messages import (
    BRISK,
    SetClock,
    assert_fits_schema,
    eventually,
    plain,
    publishing,
    window,
)
from tests.support.mosquitto import HOST, Mosquitto, wait_until
from tests.support.receipts import (
    RELEASED_ACL,
    as_gateway,
    copy_database,
    gaps,
    login,
    put_as,
    receiving,
    stored,
    subscribed,
)
from tests.support.site import Site, set_up


@pytest.fixture(autouse=True)
def brisk_dashboard(monkeypatch):
    monkeypatch.setattr(subscriber, "_RETRY_S", 0.05)
    monkeypatch.setattr(receipts, "_SHARED_DELAY_S", 0.02)
    monkeypatch.setattr(way_down, "_FIRST_REST_S", 0.2)


@pytest.fixture
def outbox(tmp_path):
    with closing(Outbox(tmp_path / "state")) as outbox:
        yield outbox


@pytest.fixture(params=["mosquitto", "amqtt"])
def either(request, tmp_path):
    """Opens a broker, and gives it as the gateway and the dashboard each take it."""

    @asynccontextmanager
    async def opened():
        if request.param == "amqtt":
            async with embedded_broker() as broker:
                yield broker, {"url": f"mqtt://{broker.endpoint}", "mqtt311": True}
        else:
            with Mosquitto(tmp_path) as server:
                yield plain(server.port), {"url": server.url}

    return opened


async def all_stored(database, numbers, timeout_s=60):
    await eventually(lambda: stored(database) == list(numbers), timeout_s)


async def sent_to_nobody(broker, outbox, numbers):
    put_as(outbox, Topic.ESTIMATES, numbers)
    async with publishing(broker, outbox, timing=replace(BRISK, receipt_s=0)) as publisher:
        await publisher.drained()


async def test_a_gateway_that_ran_with_nobody_subscribed_is_whole_within_30_s(either, outbox, database):
    """With the gateway's real timing, by which its next status is a minute away."""
    async with either() as (broker, options), publishing(broker, outbox, timing=Timing()) as publisher:
        await asyncio.sleep(0.1)
        put_as(outbox, Topic.ESTIMATES, range(61))
        await publisher.drained()
        async with receiving(database, **options):
            await all_stored(database, range(61), timeout_s=30)
    assert gaps(database) == (0, 0)


async def test_a_replay_ends_only_when_it_has_filled_the_gaps_of_earlier_ones(either, outbox, database):
    async with either() as (broker, options):
        await sent_to_nobody(broker, outbox, range(30))
        outbox.mark_heard(outbox.sent("p1").kept)  # As if the broker had taken them for somebody.
        put_as(outbox, Topic.ESTIMATES, [30])
        patient = replace(BRISK, receipt_s=50)
        async with receiving(database, **options), publishing(broker, outbox, timing=patient) as publisher:
            await publisher.drained()
            assert stored(database) == list(range(31))


async def test_a_database_put_back_is_refilled_and_says_what_is_beyond_recall(
    either, tmp_path, location, database, clinic
):
    with closing(Outbox(tmp_path / "state", capacity=200, spare=20)) as outbox:
        async with either() as (broker, options), publishing(broker, outbox) as publisher:
            async with receiving(database, **options):
                put_as(outbox, Topic.ESTIMATES, range(10))
                await all_stored(database, range(10))
                copy_database(location, tmp_path / "backup")
                put_as(outbox, Topic.ESTIMATES, range(10, 48))
                put_as(outbox, Topic.ALERTS, [48])
                put_as(outbox, Topic.DAYS, [49])
                await publisher.drained()
                await eventually(lambda: outbox.sent("p1").kept.count == 20)
            copy_database(tmp_path / "backup", location)
            async with receiving(database, **options):
                await all_stored(database, [*range(10), *range(30, 50)])
                await eventually(lambda: gaps(database) == (0, 20))
    assert "Lost for good 20 messages" in words(clinic.nurse.get("/patients/p1"))
    assert "its card was replaced 20 1" in words(clinic.nurse.get("/system"))


@pytest.mark.slow
async def test_what_a_full_queue_discards_comes_again(tmp_path, outbox, database):
    with Mosquitto(tmp_path, "max_queued_messages 100") as server:
        async with receiving(database, server.url):
            pass
        put_as(outbox, Topic.ESTIMATES, range(400))
        timing = replace(BRISK, receipt_s=0.2, heartbeat_s=5)
        async with publishing(plain(server.port), outbox, timing=timing) as publisher:
            await publisher.drained()
            async with receiving(database, server.url):
                await all_stored(database, range(400))
        assert "being dropped" in (tmp_path / "mosquitto" / "log").read_text()


async def test_the_share_of_an_instance_that_is_down_reaches_the_other(broker, outbox, database):
    async with receiving(database, broker.url, share="clinic", client_id="down"):
        pass
    put_as(outbox, Topic.ESTIMATES, range(12))
    async with receiving(database, broker.url, share="clinic", client_id="up"):
        async with publishing(plain(broker.port), outbox):
            await all_stored(database, range(12))
        async with receiving(database, broker.url, share="clinic", client_id="down"):
            await eventually(lambda: dropped(database).get("repeat", 0) >= 6)
    assert (stored(database), gaps(database)) == (list(range(12)), (0, 0))


@pytest.mark.parametrize("card", ["new", "image"])
async def test_a_replaced_card_loses_and_doubles_nothing(broker, tmp_path, database, card):
    async def run(name, numbers):
        with closing(Outbox(tmp_path / name)) as outbox:
            put_as(outbox, Topic.ESTIMATES, numbers)
            async with publishing(
                plain(broker.port), outbox, timing=replace(BRISK, receipt_s=50)
            ) as publisher:
                await publisher.drained()
                await eventually(lambda: set(numbers) <= set(stored(database)))

    async with receiving(database, broker.url):
        await run("old", range(5))
        shutil.copytree(tmp_path / "old", tmp_path / "image")
        await run("old", range(5, 10))
    # The numbers that the dashboard already has go to other messages, and the broker loses those.
    with closing(Outbox(tmp_path / card)) as outbox:
        put_as(outbox, Topic.ESTIMATES, range(10, 18))
        outbox.acknowledge([str(number) for number in range(10, 18)])
    async with receiving(database, broker.url):
        await run(card, [18])
        await all_stored(database, range(19))
    assert gaps(database) == (0, 0)


async def test_a_message_that_is_never_stored_is_tried_ever_more_rarely(broker, outbox, database):
    listener = broker.subscribe()
    put_as(outbox, Topic.ESTIMATES, [1])
    bad = msgspec.structs.replace(window(2, SetClock().epoch()), end_s=-1)
    outbox.put("precordia/p1/estimates", bad, uptime_ns=0, boot_id="")
    timing = replace(BRISK, status_s=0.01, heartbeat_s=0.01)
    async with receiving(database, broker.url), publishing(plain(broker.port), outbox, timing=timing):
        started_s = time.monotonic()
        await eventually(lambda: len(listener.payloads("down/receipts")) >= 60)
        doublings = math.log2((time.monotonic() - started_s) / timing.status_s)
        assert 3 <= dropped(database)["malformed"] <= 3 + doublings
    assert (stored(database), gaps(database)) == ([1], (1, 0))
    assert_fits_schema("receipts", listener.payloads("down/receipts")[-1])


# With no limit on its queue, Mosquitto 2.0.11 hangs up after each refusal.
@pytest.mark.parametrize("queue", [1000, 0])
async def test_under_the_released_access_list_all_works_and_days_follow_the_upgrade(
    tmp_path, outbox, database, clinic, queue
):
    clinic.now_ms = now_ms()
    nurse = clinic.visitor("nurse")
    put_as(outbox, Topic.DAYS, [0])
    put_as(outbox, Topic.ESTIMATES, range(1, 9))
    with Mosquitto(tmp_path, f"max_queued_messages {queue}", acl=RELEASED_ACL) as server:
        async with receiving(database, server.url), publishing(plain(server.port), outbox) as publisher:
            await all_stored(database, range(1, 9))
            await eventually(lambda: gaps(database) == (1, 0) and publisher.failure is None)
            await eventually(
                lambda: "does not let this dashboard send receipts" in words(nurse.get("/system"))
            )
            assert "Missing 1 message, which the gateway still has" in words(nurse.get("/patients/p1"))
            server.restart_with("topic readwrite precordia/#")
            await all_stored(database, range(9))
            await eventually(lambda: "send receipts" not in words(nurse.get("/system")))


async def test_a_session_wiped_by_a_clean_start_is_noticed_and_made_good(broker, outbox, database, clinic):
    for _ in range(2):
        async with receiving(database, broker.url):
            assert "has lost" not in words(clinic.nurse.get("/system"))
    await sent_to_nobody(plain(broker.port), outbox, range(9))
    assert not outbox.sent("p1").unheard
    intruder = paho.Client(paho.CallbackAPIVersion.VERSION2, "dashboard")
    intruder.connect(HOST, broker.port)
    wait_until(lambda: intruder.loop(0.05) == 0 and intruder.is_connected())
    intruder.disconnect()
    async with receiving(database, broker.url), publishing(plain(broker.port), outbox):
        await all_stored(database, range(9))
    assert "lost what it was holding for this dashboard once" in words(clinic.nurse.get("/system"))


def test_a_granted_subscription_that_delivers_nothing_is_remarked_on(tmp_path, database, clinic, monkeypatch):
    monkeypatch.setattr(remarks, "_SILENCE_S", 0.1)
    with Mosquitto(tmp_path, acl="topic write precordia/#") as server, subscribed(database, server.url):
        publish(server.port, status("p1", now_ms()))
        wait_until(lambda: "check its access list" in words(clinic.nurse.get("/system")))


@pytest.mark.slow
async def test_one_patients_credentials_can_neither_read_nor_forge_anothers_receipts(tmp_path, database):
    root = set_up(tmp_path / "root", ("gateway", "p1"), ("gateway", "p2"), ("dashboard", "dashboard"))
    with Site(root) as site, closing(Outbox(tmp_path / "state", capacity=100, spare=0)) as outbox:
        put_as(outbox, Topic.ESTIMATES, range(3))
        other = site.connect("p2")
        other.subscribe(
            "#", "precordia/+/down/#", "precordia/p1/down/#", "precordia/p1/status", "precordia/p2/down/#"
        )
        async with publishing(as_gateway(site, "p1"), outbox) as publisher:
            await eventually(lambda: publisher._receipts._asked.count == 3)
            # Even with the token, which it has no way to learn.
            forged = {
                "schema": 1,
                "token": publisher._receipts._token,
                "stored": [[1, 3]],
                "missing": [],
                "limit": 1,
            }
            assert not other.publish("precordia/p1/down/receipts", json.dumps(forged))
            async with receiving(database, site.url, **login(site, "dashboard")):
                await all_stored(database, range(3))
                await eventually(lambda: not outbox.sent("p1").kept)
                # Its own receipt comes after p1's, and is the first thing that it gets.
                _, asking = status("p2", now_ms(), holdings={"streams": [], "token": "0" * 16})
                assert other.publish("precordia/p2/status", json.dumps(asking))
                assert other.next()[0] == "precordia/p2/down/receipts"
