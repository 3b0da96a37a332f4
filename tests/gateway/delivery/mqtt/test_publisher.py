import asyncio
import os
import random
from contextlib import closing
from dataclasses import replace

import msgspec
import pytest
from paho.mqtt.client import Client

from gateway.cli.demo.broker import embedded_broker
from gateway.delivery.mqtt.failures import RefusedError
from gateway.delivery.mqtt.timing import Timing
from gateway.delivery.outbox.entry import Entry
from gateway.delivery.outbox.outbox import Outbox
from gateway.delivery.outbox.store import Store
from tests.support.messages import (
    BRISK,
    SetClock,
    eventually,
    numbers,
    plain,
    publishing,
    put,
    queued,
    window,
)
from tests.support.mosquitto import Mosquitto
from tests.support.relay import Relay

IMPATIENT = replace(BRISK, answer_s=0.3, connect_s=1)


@pytest.fixture
def outbox(tmp_path):
    with closing(Outbox(tmp_path / "state")) as outbox:
        yield outbox


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


async def arrivals(subscriber, last):
    """The numbers received, up to the first arrival of the last."""
    await eventually(lambda: last in numbers(subscriber.payloads("estimates")))
    return numbers(subscriber.payloads("estimates"))


def open_descriptors():
    return len(os.listdir("/dev/fd"))  # noqa: PTH208


def firsts(received):
    return list(dict.fromkeys(received))


async def test_started_while_the_broker_is_down_it_says_so_and_then_delivers_in_order(broker, outbox, caplog):
    subscriber = broker.subscribe()
    broker.stop()
    put(outbox, range(60))
    async with publishing(plain(broker.port), outbox) as publisher:
        await eventually(lambda: publisher.failure)
        assert outbox.backlog == 60
        broker.start()
        await publisher.drained()
        assert await arrivals(subscriber, 59) == list(range(60))
        await eventually(lambda: subscriber.status().get("outbox") == {"backlog": 0, "dropped": 0})
        assert subscriber.payloads("status")[0]["outbox"]["backlog"] == 60
        assert publisher.failure is None
    assert caplog.text.count(f"Waiting for the broker at 127.0.0.1:{broker.port}: nothing is listening") == 1


async def test_nothing_is_deleted_while_the_link_is_silent_and_the_resend_is_the_same(broker, outbox):
    subscriber = broker.subscribe()
    async with (
        Relay(broker.port) as relay,
        publishing(plain(relay.port), outbox, timing=IMPATIENT) as publisher,
    ):
        await eventually(subscriber.status)
        relay.passes_down = False
        put(outbox, range(3))
        await eventually(lambda: "stopped acknowledging" in str(publisher.failure))
        assert numbers(queued(outbox)) == [0, 1, 2]
        relay.passes_down = True
        await publisher.drained()
        await eventually(lambda: len(subscriber.payloads("estimates")) >= 6)
    received = subscriber.payloads("estimates")
    assert received[:3] == received[-3:]
    assert numbers(received[:3]) == [0, 1, 2]


async def test_an_exception_inside_paho_costs_one_connection_only(broker, outbox, monkeypatch):
    subscriber, read, faults = broker.subscribe(), Client.loop_read, [RuntimeError("in a callback")]

    def faulty_read(client, *arguments):
        if faults and client is not subscriber._client and client.is_connected():
            raise faults.pop()
        return read(client, *arguments)

    monkeypatch.setattr(Client, "loop_read", faulty_read)
    put(outbox, range(40))
    async with publishing(plain(broker.port), outbox):
        assert firsts(await arrivals(subscriber, 39)) == list(range(40))
    assert not faults


# With no limit on its queue, Mosquitto 2.0.11 hangs up after each refusal.
@pytest.mark.parametrize("queue", [1000, 0])
async def test_a_denied_topic_is_kept_and_named_and_holds_up_no_other(tmp_path, outbox, queue):
    with Mosquitto(tmp_path, f"max_queued_messages {queue}", acl="topic readwrite precordia/p1/#") as broker:
        subscriber = broker.subscribe()
        put(outbox, range(20), patient="p2")
        put(outbox, range(20, 60))
        async with publishing(plain(broker.port), outbox) as publisher:
            assert await arrivals(subscriber, 59) == list(range(20, 60))
            with pytest.raises(RefusedError, match=r"denies us precordia/p2/estimates \(Not authorized\)"):
                await publisher.drained()
    assert numbers(queued(outbox)) == list(range(20))


async def test_a_broker_that_allows_few_messages_in_flight_is_obeyed(tmp_path, outbox, caplog):
    with Mosquitto(tmp_path, "max_inflight_messages 1") as broker:
        subscriber = broker.subscribe()
        put(outbox, range(20))
        async with publishing(plain(broker.port), outbox):
            assert await arrivals(subscriber, 19) == list(range(20))
    assert not caplog.text


async def test_a_broker_without_mqtt_5_is_used_with_a_warning(outbox, caplog):
    put(outbox, range(3))
    async with (
        embedded_broker() as broker,
        publishing(replace(broker, speaks_mqtt5=True), outbox, timing=replace(BRISK, connect_s=1)),
    ):
        await eventually(lambda: outbox.backlog == 0)
    assert "only MQTT 3.1.1" in caplog.text


async def test_silence_does_not_pass_for_an_old_broker(broker, outbox, caplog):
    async with Relay(broker.port) as relay:
        relay.passes_up = False
        async with publishing(plain(relay.port), outbox, timing=replace(BRISK, connect_s=0.2)) as publisher:
            await eventually(lambda: "does not answer" in str(publisher.failure))
            relay.passes_up = True
            put(outbox, [1])
            await publisher.drained()
    assert "3.1.1" not in caplog.text


async def test_status_is_retained_and_ends_as_offline(broker, outbox):
    early = broker.subscribe()
    async with publishing(plain(broker.port), outbox):
        await eventually(early.status)
        assert (await eventually(broker.subscribe().status))["online"] is True
    last = await eventually(broker.subscribe().status)
    assert (last["online"], last["outbox"]["backlog"], "sensor" in last) == (False, 0, False)


async def test_a_window_on_its_way_out_causes_no_status_but_the_heartbeat_does(broker, outbox):
    subscriber = broker.subscribe()
    async with publishing(plain(broker.port), outbox) as publisher:
        await eventually(subscriber.status)
        for number in range(5):
            await asyncio.sleep(2 * BRISK.status_s)
            put(outbox, [number])
            await publisher.drained()
        assert len(subscriber.payloads("status")) == 1
    async with publishing(plain(broker.port), outbox, timing=replace(BRISK, heartbeat_s=0.05)):
        await eventually(lambda: len(subscriber.payloads("status")) > 6)


async def test_a_doubtful_time_waits_for_the_clock_and_leaves_corrected(broker, outbox):
    subscriber, clock = broker.subscribe(), SetClock(synchronised=False)
    put(outbox, [1], clock)
    async with publishing(plain(broker.port), outbox, clock):
        assert (await eventually(subscriber.status))["time_synchronised"] is False
        clock.synchronise(jump_s=7200)
        outbox.correct_times(clock.epoch())
        [message] = await eventually(lambda: subscriber.payloads("estimates"))
    assert (message["time"], message["time_synchronised"]) == ("2030-01-01T02:00:30Z", True)


@pytest.mark.parametrize(("time_service", "wait_s"), [(False, 3600), (True, 0.1)])
async def test_a_clock_that_is_never_set_does_not_stop_delivery(broker, outbox, time_service, wait_s):
    subscriber, clock = broker.subscribe(), SetClock(synchronised=False, time_service=time_service)
    put(outbox, [1], clock)
    async with publishing(plain(broker.port), outbox, clock, replace(BRISK, clock_wait_s=wait_s)):
        [message] = await eventually(lambda: subscriber.payloads("estimates"))
    assert message["time_synchronised"] is False


@pytest.mark.slow
async def test_broker_restarts_lose_nothing_and_leak_nothing(broker, outbox):
    subscriber, rng = broker.subscribe(), random.Random(0)
    async with publishing(plain(broker.port), outbox) as publisher:
        await eventually(subscriber.status)
        descriptors = open_descriptors()
        for first in range(0, 6000, 300):
            put(outbox, range(first, first + 300))
            target = outbox.backlog - rng.randrange(1, 200)
            while outbox.backlog > target:  # noqa: ASYNC110
                await asyncio.sleep(0)
            broker.stop()
            assert outbox.backlog
            broker.start()
        await publisher.drained()
        assert firsts(await arrivals(subscriber, 5999)) == list(range(6000))
        assert open_descriptors() <= descriptors


@pytest.mark.slow
async def test_a_link_that_keeps_going_silent_loses_nothing(broker, outbox):
    subscriber, rng = broker.subscribe(), random.Random(0)
    async with (
        Relay(broker.port) as relay,
        publishing(plain(relay.port), outbox, timing=IMPATIENT) as publisher,
    ):
        for first in range(0, 2000, 100):
            put(outbox, range(first, first + 100))
            target = rng.randrange(40, 100)
            while outbox.backlog > target:  # noqa: ASYNC110
                await asyncio.sleep(0)
            relay.passes_up, relay.passes_down = rng.choice([(False, False), (False, True), (True, False)])
            await eventually(lambda: publisher.failure)
            relay.passes_up = relay.passes_down = True
            await publisher.drained()
        assert firsts(await arrivals(subscriber, 1999)) == list(range(2000))
        assert relay.connections > 20
        # The broker publishes a dead connection's will late, and that must not be the last word.
        assert (await eventually(broker.subscribe().status))["online"] is True


@pytest.mark.slow
async def test_thirty_days_drain_in_order_while_new_estimates_arrive(tmp_path, broker):
    month = total = 30 * 24 * 120
    topic, epoch = "precordia/p1/estimates", SetClock().epoch()
    (tmp_path / "outbox").mkdir()
    # In one transaction, since a flush for each would take minutes.
    with closing(Store(tmp_path / "outbox" / "outbox.sqlite3")) as store:
        store.append(
            [Entry(str(n), topic, msgspec.json.encode(window(n, epoch)), 0, None) for n in range(month)]
        )
    subscriber, backlog_bytes = broker.subscribe(), (tmp_path / "outbox" / "outbox.sqlite3").stat().st_size
    with closing(Outbox(tmp_path)) as outbox:
        async with asyncio.timeout(500), publishing(plain(broker.port), outbox, timing=Timing()) as publisher:
            while outbox.backlog > 100:
                put(outbox, [total])
                total += 1
                await asyncio.sleep(0.1)
            await publisher.drained()
        assert outbox.dropped == 0
    assert total > month + 10
    assert numbers(subscriber.wait_for_the_end()) == list(range(total))
    # With no receipts it is all kept, in less than half of the room that it took as a backlog.
    assert (tmp_path / "outbox" / "outbox.sqlite3").stat().st_size < backlog_bytes / 2
