"""A sensor as a source that never ends: find it, stream from it, and start again when anything fails."""

import asyncio
import logging
import re
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from dataclasses import replace

from gateway.errors import InputError
from gateway.samples import SampleBlock, Stream
from gateway.sources.ble.driver import Driver, SensorError, Setup
from gateway.sources.ble.patch import PatchDriver
from gateway.sources.ble.radio import (
    BleakLink,
    OffChestError,
    Patience,
    clean_up,
    find_sensor,
    restart_adapter,
)
from gateway.sources.ble.receiver import BATCH_S, OFF_THE_CHEST, Receiver
from gateway.sources.ble.recovery import Recovery
from gateway.sources.events import SensorStatus, SourceEvent

logger = logging.getLogger(__name__)

_ADDRESS = re.compile(r"[0-9A-F]{2}(:[0-9A-F]{2}){5}")
# Of signal on each connection, for a strap that is worn again to settle and be recognised.
_LOOK_S = 20.0
_RESTING = f"{OFF_THE_CHEST} It is stopped to spare its battery, and monitoring resumes by itself."


class BleSource:
    """Streams from the sensor at `address`, and from no other. Each connection is a new time axis."""

    def __init__(self, address: str, driver: Driver | None = None, patience: Patience | None = None) -> None:
        self._address = address.upper()
        if not _ADDRESS.fullmatch(self._address):
            raise InputError(f"{address!r} is not a Bluetooth address. Give one like C0:12:34:56:78:9A.")
        self._driver = driver or PatchDriver()
        self._patience = patience or Patience()
        self._status = SensorStatus("searching")
        self._connected_s = 0.0
        # How much of the ECG has been off the chest without a break, over any number of connections.
        self._off_s = 0.0

    async def events(self) -> AsyncGenerator[SourceEvent, None]:
        recovery = Recovery(self._patience)
        while True:
            self._connected_s = 0.0
            try:
                async with aclosing(self._attempt()) as events:
                    async for event in events:
                        yield event
            except SensorError as error:
                # Off the chest an H10 leaves on a timer of its own, which is no fault of the link.
                lasted_s = 0.0 if self._status.lead_off else self._connected_s
                plan = recovery.after(error, self._status.state == "streaming", lasted_s)
                self._status = replace(
                    self._status, state="disconnected", lead_off=False, problem=plan.problem
                )
                yield self._status
                if plan.power_cycle:
                    logger.warning("Scanning keeps failing, so the Bluetooth adapter is switched off and on.")
                    await clean_up(
                        "restart the adapter", restart_adapter(self._address), 2 * self._patience.call_s
                    )
                await asyncio.sleep(plan.wait_s)

    async def _attempt(self) -> AsyncGenerator[SourceEvent, None]:
        """One search and connection, which ends with the SensorError that says why."""
        self._status = replace(self._status, state="searching")
        yield self._status
        device = await find_sensor(self._address, self._driver.service_uuid, self._patience)
        self._status = replace(self._status, state="connecting")
        yield self._status
        link = BleakLink(device, self._patience)
        began_s = time.monotonic()
        try:
            await link.connect()
            async with aclosing(self._stream(link)) as events:
                async for event in events:
                    yield event
        finally:
            self._connected_s = time.monotonic() - began_s
            logger.info("The sensor's connection lasted %.1f s.", self._connected_s)
            try:
                if link.connected:
                    with suppress(SensorError):
                        await self._driver.stop(link)
            finally:
                await link.disconnect()

    async def _stream(self, link: BleakLink) -> AsyncGenerator[SourceEvent, None]:
        setup = await self._driver.start(link)
        if self._is_resting(setup):
            # These samples go nowhere: a window now and then would pass for a patient who is monitored.
            async with aclosing(
                self._receive(link, setup, Receiver(self._driver, setup, self._status))
            ) as look:
                async for _ in look:
                    if not self._is_resting(setup):
                        break
        receiver = Receiver(self._driver, setup, self._status)
        async with aclosing(self._receive(link, setup, receiver)) as events:
            async for event in events:
                self._status = receiver.status
                yield event

    async def _receive(
        self, link: BleakLink, setup: Setup, receiver: Receiver
    ) -> AsyncGenerator[SourceEvent, None]:
        """It ends only with the SensorError that says why."""
        # Silence is counted in batches, not by the clock, so that a busy gateway does not blame the sensor.
        silent_s = dict.fromkeys(setup.info.rates_hz, -setup.warm_up_s)
        looked_s = 0.0
        while (problem := self._problem(link, silent_s)) is None:
            if looked_s >= _LOOK_S and self._is_resting(setup):
                break
            await asyncio.sleep(BATCH_S)
            silent_s = {stream: waited_s + BATCH_S for stream, waited_s in silent_s.items()}
            for event in receiver.receive(link.take_notifications()):
                if isinstance(event, SampleBlock):
                    silent_s[event.stream] = 0.0
                    if event.stream is Stream.ECG:
                        lasts_s = len(event.times_ns) / setup.info.rates_hz[Stream.ECG]
                        looked_s += lasts_s
                        self._off_s = self._off_s + lasts_s if event.lead_off else 0.0
                yield event
        for event in [*receiver.receive(link.take_notifications()), *receiver.close()]:
            yield event
        raise OffChestError(_RESTING) if problem is None else SensorError(problem)

    def _is_resting(self, setup: Setup) -> bool:
        return setup.wakes_on_skin and self._off_s >= self._patience.off_chest_s

    def _problem(self, link: BleakLink, silent_s: dict[Stream, float]) -> str | None:
        if not link.connected:
            return "The sensor disconnected. Check that it is charged and near the gateway."
        for stream, waited_s in silent_s.items():
            if waited_s > self._patience.silence_s:
                return f"The sensor sent no usable {stream.name} data. If this goes on, restart the sensor."
        return None
