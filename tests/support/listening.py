"""The BLE source's events, read up to the one that a test is about."""

import asyncio
from contextlib import aclosing, asynccontextmanager

from gateway.samples import SampleBlock
from gateway.sources.ble import BleSource
from gateway.sources.ble.radio import Patience
from gateway.sources.events import SensorStatus, StreamEnded
from tests.support.bluez import Bluez, private_bus
from tests.support.patches import ADDRESS, of_type, patch_in_range

# Only the wait that a test is about is made short, so that a loaded machine trips no other.
PATIENT = Patience(scan_s=30, connect_s=30, call_s=30, silence_s=30, first_retry_s=0.01, last_retry_s=0.05)


@asynccontextmanager
async def listening(patience=PATIENT, address=ADDRESS, driver=None):
    """Gives a function that reads events up to the next one of a type, with the given attributes."""
    async with aclosing(BleSource(address, driver, patience).events()) as events:

        async def until(kind, **attributes):
            seen = []
            async with asyncio.timeout(120):
                async for event in events:
                    seen.append(event)
                    if isinstance(event, kind) and all(getattr(event, k) == v for k, v in attributes.items()):
                        break
            return seen

        yield until


async def next_problem(until):
    return (await until(SensorStatus, state="disconnected"))[-1].problem


async def first_outcome(until):
    """The state and the problem in which the next attempt settles."""
    while (status := (await until(SensorStatus))[-1]).state in ("searching", "connecting"):
        pass
    return status.state, status.problem


async def outlasts_a_fade(main_conf="", **options):
    """Whether a patch's connection goes on after 3 s in which nothing got through."""
    with private_bus(), Bluez(patch_in_range(speed=10, **options), main_conf=main_conf) as bluez:
        async with listening() as until:
            await until(SampleBlock)
            bluez.fade(3)
            events = [event for _ in range(8) for event in await until(SampleBlock)]
    return not of_type(events, StreamEnded)
