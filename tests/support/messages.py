"""Messages for the outbox, a clock that tests can set, and a publisher to run them through."""

import asyncio
import json
from contextlib import asynccontextmanager

import jsonschema

from gateway.config import Endpoint
from gateway.delivery.mqtt.broker import Broker
from gateway.delivery.mqtt.publisher import Publisher
from gateway.delivery.mqtt.timing import Timing
from gateway.delivery.outbox.clock import Clock, Epoch
from gateway.messages.estimates import Estimate
from gateway.messages.payloads import EstimatesMessage
from gateway.messages.topics import Topic
from gateway.samples import NS_PER_S
from gateway.service.status import StatusKeeper
from tests.support.mosquitto import HOST
from tests.support.needs import ROOT

BRISK = Timing(first_retry_s=0.02, longest_retry_s=0.1, status_s=0.02)
# 2030-01-01T00:00:00Z
NEW_YEAR_NS = 1_893_456_000 * NS_PER_S
_ESTIMATES = {f"estimate_{i}": Estimate(61.5, "/min", evidence="measured") for i in range(15)}


class SetClock(Clock):
    """A machine that booted at New Year by its own account, and stands still until it is moved."""

    def __init__(self, boot_id="boot-1", *, synchronised=True, time_service=True):
        self.boot_id, self.synchronised, self.time_service = boot_id, synchronised, time_service
        self.boot_utc_ns, self.now_ns = NEW_YEAR_NS, 0

    def uptime_ns(self):
        return self.now_ns

    def epoch(self):
        return Epoch(self.boot_id, self.boot_utc_ns, self.synchronised)

    def has_time_service(self):
        return self.time_service

    def synchronise(self, jump_s):
        self.boot_utc_ns += jump_s * NS_PER_S
        self.synchronised = True


def window(number, epoch):
    """A message whose id is its number, and that ends 30 s times its number after boot."""
    return EstimatesMessage(
        schema=1,
        id=str(number),
        time=epoch.time_at(30 * number * NS_PER_S),
        time_synchronised=epoch.synchronised,
        origin="sensor",
        start_s=30.0 * (number - 1),
        end_s=30.0 * number,
        estimates=_ESTIMATES,
    )


def put(outbox, numbers, clock=None, patient="p1"):
    epoch, topic = (clock or SetClock()).epoch(), Topic.ESTIMATES.of(patient)
    for number in numbers:
        outbox.put(topic, window(number, epoch), uptime_ns=30 * number * NS_PER_S, boot_id=epoch.boot_id)


def queued(outbox):
    return [json.loads(entry.payload) for entry in outbox.oldest(1_000_000)]


def numbers(payloads):
    return [int(payload["id"]) for payload in payloads]


def assert_fits_schema(topic, payload):
    jsonschema.validate(payload, json.loads((ROOT / "docs" / "schemas" / f"{topic}.schema.json").read_text()))


def plain(port, **options):
    return Broker(Endpoint(HOST, port, tls=False), **options)


async def eventually(condition, timeout_s=60):
    """`wait_until` for a test that shares the event loop with what it waits for."""
    async with asyncio.timeout(timeout_s):
        while not (value := condition()):  # noqa: ASYNC110
            await asyncio.sleep(0.01)
    return value


@asynccontextmanager
async def publishing(broker, outbox, clock=None, timing=BRISK, patient="p1"):
    clock = clock or SetClock()
    publisher = Publisher(broker, patient, outbox, StatusKeeper(outbox, clock).status, clock, timing)
    task = asyncio.create_task(publisher.run())
    try:
        yield publisher
    finally:
        publisher.stop()
        await asyncio.wait_for(task, 60)
