"""The gateway's end, with the test in the dashboard's place, or with nobody there."""

import asyncio
import json
from contextlib import closing
from dataclasses import replace

import pytest
from paho.mqtt.client import Client
from paho.mqtt.subscribeoptions import SubscribeOptions

from gateway.delivery.outbox.outbox import Outbox
from gateway.messages.receipts import MAX_RECEIPT_BYTES
from gateway.messages.topics import Topic
from tests.support.amqtt import Amqtt
from tests.support.clinic import publish
from tests.support.messages import BRISK, assert_fits_schema, eventually, numbers, plain, publishing
from tests.support.mosquitto import Mosquitto
from tests.support.receipts import RELEASED_ACL, put_as

DOWN = "precordia/p1/down/receipts"
# A question each moment, and no waiting for answers that will not come.
TALKATIVE = replace(BRISK, heartbeat_s=0.02, receipt_s=0.02)


@pytest.fixture
def outbox(tmp_path):
    """Whatever a receipt calls stored is freed at once."""
    with closing(Outbox(tmp_path / "state", capacity=250, spare=0)) as outbox:
        yield outbox


@pytest.fixture
def broker(request, tmp_path):
    with Amqtt() if getattr(request, "param", None) == "amqtt" else Mosquitto(tmp_path) as broker:
        yield broker


on_both = pytest.mark.parametrize("broker", ["mosquitto", "amqtt"], indirect=True)


def to(broker):
    return replace(plain(broker.port), speaks_mqtt5=not isinstance(broker, Amqtt))


def kept(outbox):
    return list(outbox.sent("p1").kept)


async def question(subscriber, last, other_than=None):
    """The token of a status that asks about everything up to that number."""

    def token():
        holdings = subscriber.status().get("holdings", {})
        asked = [run[1] for stream in holdings.get("streams", ()) for run in stream.get("kept", ())]
        return last in asked and holdings.get("token") != other_than and holdings.get("token")

    return await eventually(token)


def receipt(token, stored=(), missing=(), **fields):
    return {
        "schema": 1,
        "token": token,
        "stored": list(stored),
        "missing": list(missing),
        "limit": 500,
    } | fields


async def answer(broker, *payloads):
    await asyncio.to_thread(publish, broker.port, *((DOWN, payload) for payload in payloads))


async def statuses_pass(subscriber, count=5):
    seen = len(subscriber.payloads("status"))
    await eventually(lambda: len(subscriber.payloads("status")) >= seen + count)


@on_both
async def test_the_missing_go_again_unchanged_alerts_first_and_behind_what_is_new(broker, outbox):
    subscriber = broker.subscribe("precordia/p1/+")
    put_as(outbox, Topic.ESTIMATES, range(1, 201))
    put_as(outbox, Topic.DAYS, [201])
    put_as(outbox, Topic.ALERTS, [202])
    async with publishing(to(broker), outbox, timing=TALKATIVE):
        token = await question(subscriber, 202)
        first = {payload["id"]: payload for payload in subscriber.in_order()}
        publish(broker.port, (DOWN, receipt(token, [[1, 2]], [[3, 202]])))
        while kept(outbox)[0] == 1:  # noqa: ASYNC110
            await asyncio.sleep(0)
        put_as(outbox, Topic.ESTIMATES, [203])
        await question(subscriber, 203, other_than=token)
    again = subscriber.in_order()[202:]
    assert numbers(again[:3]) == [202, 201, 3]
    assert numbers(again).index(203) <= 32
    assert sorted(numbers(again)) == kept(outbox) == list(range(3, 204))
    assert all(payload == first[payload["id"]] for payload in again if payload["id"] != "203")
    assert subscriber.status()["accepts"] == ["receipts"]
    assert_fits_schema("status", subscriber.status())
    assert_fits_schema("alerts", again[0])


@on_both
async def test_a_malformed_oversized_or_replayed_receipt_frees_nothing(broker, outbox, caplog):
    subscriber, everything = broker.subscribe("precordia/p1/+"), [[1, 5]]
    put_as(outbox, Topic.ESTIMATES, range(1, 6))
    async with publishing(to(broker), outbox, timing=TALKATIVE):
        old = await question(subscriber, 5)
        await answer(broker, receipt(old, missing=everything))
        token = await question(subscriber, 5, other_than=old)
        good = receipt(token, everything)
        await answer(
            broker,
            *(b"", b"{", b"\xff", b"[" * 50_000, b'{"x":' + b"[" * 50_000, json.dumps(good).encode()[:-1]),
            good | {"padding": " " * MAX_RECEIPT_BYTES},
            *(
                good | {"schema": 2},
                good | {"limit": 0},
                good | {"token": None},
                good | {"missing": [[5, 5]]},
            ),
            *(receipt(token, [run]) for run in ([5, 1], [0, 5], [1, 6], [1, 2**53], [1, 2**70], [1, "5"])),
            receipt("0" * 16, everything),
            receipt(old, everything),
            # Only this one counts.
            receipt(token, [[2, 2]]),
        )
        await eventually(lambda: kept(outbox) != [1, 2, 3, 4, 5])
        assert kept(outbox) == [1, 3, 4, 5]
    assert caplog.text.count("oversized or not valid") == 1
    # Nor does a token outlive its gateway's run.
    await eventually(lambda: not subscriber.status()["online"])
    async with publishing(to(broker), outbox, timing=TALKATIVE):
        fresh = await question(subscriber, 5, other_than=token)
        await answer(broker, receipt(token, [[3, 5]]), receipt(fresh, [[1, 1]]))
        await eventually(lambda: 1 not in kept(outbox))
    assert kept(outbox) == [3, 4, 5]


@pytest.mark.parametrize("on", ["mosquitto", "no way down", "amqtt"])
async def test_a_plain_subscriber_gets_each_message_once_and_hears_of_no_fault(tmp_path, outbox, on, caplog):
    acl = RELEASED_ACL if on == "no way down" else None
    with Amqtt() if on == "amqtt" else Mosquitto(tmp_path, acl=acl) as broker:
        subscriber = broker.subscribe()
        for first in (0, 130):  # Past the cap.
            put_as(outbox, Topic.ESTIMATES, range(first, first + 130))
            async with publishing(to(broker), outbox, timing=TALKATIVE) as publisher:
                await publisher.drained()
                await statuses_pass(subscriber)
        assert numbers(subscriber.payloads("estimates")) == list(range(260))
        assert subscriber.status()["outbox"] == {"backlog": 0, "dropped": 0}
        assert not any("problems" in status for status in subscriber.payloads("status"))
    assert not caplog.text


@pytest.mark.parametrize("restarted", [False, True])
async def test_what_nobody_heard_goes_once_to_a_subscriber_that_sends_no_receipts(broker, outbox, restarted):
    put_as(outbox, Topic.ESTIMATES, range(60))
    put_as(outbox, Topic.ALERTS, [60])
    async with publishing(to(broker), outbox, timing=TALKATIVE) as publisher:
        await publisher.drained()
        assert outbox.sent("p1").unheard.count == 61
        if not restarted:
            subscriber = broker.subscribe()
            await eventually(lambda: len(subscriber.in_order()) == 61)
    if restarted:
        subscriber = broker.subscribe()
    for _ in range(2):
        async with publishing(to(broker), outbox, timing=TALKATIVE) as publisher:
            await statuses_pass(subscriber)
            await publisher.drained()
    assert numbers(subscriber.in_order()) == [60, *range(60)]


@pytest.mark.parametrize("hangs_up", [False, True])
async def test_days_that_an_old_access_list_denies_wait_quietly_for_a_new_one(
    tmp_path, outbox, hangs_up, monkeypatch
):
    tries, real = [], Client.publish

    def counted(client, topic, payload, **options):
        if not topic.endswith("/days"):
            return real(client, topic, payload, **options)
        tries.append(topic)
        # Mosquitto hangs up on a NUL without a word, as others do on a topic that they deny.
        return real(client, topic + "\0" * hangs_up, payload, **options)

    put_as(outbox, Topic.DAYS, [1])
    put_as(outbox, Topic.ESTIMATES, range(2, 30))
    with Mosquitto(tmp_path, acl=RELEASED_ACL) as broker:
        subscriber = broker.subscribe()
        with monkeypatch.context() as patch:
            patch.setattr(Client, "publish", counted)
            async with publishing(to(broker), outbox, timing=TALKATIVE) as publisher:
                await publisher.drained()
                await statuses_pass(subscriber, 10)
                assert numbers(subscriber.in_order()) == list(range(2, 30))
                assert (publisher.failure, publisher.stranded, outbox.backlog) == (None, 0, 0)
        assert len(tries) == (3 if hangs_up else 1)
        broker.restart_with("topic readwrite precordia/#")
        subscriber = broker.subscribe()
        async with publishing(to(broker), outbox):
            assert numbers(await eventually(subscriber.in_order)) == [1]


async def test_a_broker_that_hangs_up_on_the_subscription_is_used_without_it(broker, outbox, monkeypatch):
    subscriber, attempts = broker.subscribe(), []

    def ill_formed(client, *_, **__):
        """Mosquitto hangs up on this, as others do on a filter that they deny."""
        attempts.append(client._send_subscribe(False, [(b"#/down", SubscribeOptions(qos=1))]))

    monkeypatch.setattr(Client, "subscribe", ill_formed)
    put_as(outbox, Topic.ESTIMATES, range(5))
    async with publishing(to(broker), outbox, timing=TALKATIVE) as publisher:
        await publisher.drained()
        await eventually(lambda: len(subscriber.in_order()) == 5)
        assert len(attempts) == 3
        # The hang-ups may have had another cause, so the next link asks again.
        monkeypatch.undo()
        broker.stop()
        broker.start()
        subscriber = broker.subscribe()
        await statuses_pass(subscriber)
        await answer(broker, receipt(await question(subscriber, 5), [[1, 5]]))
        await eventually(lambda: not kept(outbox))
