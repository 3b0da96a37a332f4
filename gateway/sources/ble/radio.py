"""Every call into bleak, each with a deadline: when BlueZ stops answering, bleak waits for ever."""

import asyncio
import logging
import re
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from bleak import BleakAdapter, BleakClient, BleakScanner
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakCharacteristicNotFoundError
from dbus_fast import DBusError

from gateway.sources.ble import bluez
from gateway.sources.ble.driver import SensorError

logger = logging.getLogger(__name__)
T = TypeVar("T")

# Minutes of data in about 5 MB. If the gateway falls further behind, the oldest packets become a gap.
MAX_WAITING_PACKETS = 16_384
# Replies are waited for only while streams start and stop, so looking for them can be this simple.
_REPLY_POLL_S = 0.01
# How BlueZ and bleak word a link that lacks the keys that the sensor wants.
_NOT_BONDED = re.compile("not paired|insufficient (authentication|encryption)|key.missing", re.IGNORECASE)
# And how bleak words one that the sensor accepted, and left before its services were known.
_HUNG_UP = "failed to discover services, device disconnected"


class ScanError(SensorError):
    """The adapter would not scan. The fault is on our side, not the sensor's."""


class NotFoundError(SensorError):
    """The sensor is not in range, which is no fault: it may be on its charger."""


class HungUpError(SensorError):
    """The sensor accepted the connection, and dropped it at once."""


class OffChestError(SensorError):
    """The sensor has been off the chest for so long that it is left to sleep."""


@dataclass(frozen=True)
class Patience:
    """How long the source waits for things.

    Attributes:
        connect_s: An H10 seldom takes under 10 s. No longer, because a Pi's Wi-Fi suffers meanwhile.
        call_s: For any other answer from BlueZ.
        silence_s: For the next samples of each stream.
        first_retry_s: After a failure. It doubles with each further one, up to `last_retry_s`.
        off_chest_s: Of signal, before a strap is stopped. Twice what the alert for it takes by default.
        rest_s: Before that strap is looked for again. It falls asleep after a minute alone.
    """

    scan_s: float = 10.0
    connect_s: float = 30.0
    call_s: float = 5.0
    silence_s: float = 5.0
    first_retry_s: float = 0.5
    last_retry_s: float = 30.0
    off_chest_s: float = 600.0
    rest_s: float = 120.0


async def find_sensor(address: str, service_uuid: str, patience: Patience) -> BLEDevice:
    """Look for the sensor afresh. A remembered device may be one that BlueZ has since forgotten."""
    adapter = await find_adapter(address, patience)
    seen = await scan(adapter, patience, until=lambda device: device.address.upper() == address)
    devices = [device for device, _ in seen if device.address.upper() == address]
    # A sensor that an earlier process left connected does not advertise.
    for device in devices or await connected_devices(adapter, service_uuid, patience):
        if device.address.upper() == address:
            return device
    raise NotFoundError(
        "The sensor was not found. Check that it is worn, charged, nearby and not connected to a phone."
    )


async def find_adapter(address: str | None, patience: Patience) -> str:
    """The name of the adapter to use. Left to itself, bleak takes any, and a bond belongs to one."""
    try:
        adapters = await call("scan", bluez.list_adapters(address), patience.call_s)
    except SensorError as error:
        raise ScanError(str(error)) from error
    if not adapters:
        raise ScanError("Bluetooth could not scan: there is no adapter. Run `precordia doctor`.")
    best = adapters[0]
    if not best.powered and (others := [each for each in adapters if each.powered]):
        try:
            await call("switch the adapter on", bluez.power_cycle(best.name), 2 * patience.call_s)
        except SensorError:
            return others[0].name
    elif not best.powered:
        raise ScanError(
            "Bluetooth could not scan: the adapter is off or blocked. "
            "If this goes on, run `sudo rfkill unblock bluetooth`."
        )
    return best.name


async def restart_adapter(address: str) -> None:
    """Restart the one in use, or else switch on the best that is not blocked."""
    adapters = await bluez.list_adapters(address)
    for adapter in [each for each in adapters if each.powered][:1] or adapters:
        with suppress(DBusError):
            await bluez.power_cycle(adapter.name)
            return


async def connected_devices(adapter: str, service_uuid: str, patience: Patience) -> list[BLEDevice]:
    found = await call("find the adapter", BleakAdapter.get(bluez={"adapter": adapter}), patience.call_s)
    return await call("list sensors", found.get_connected_devices([service_uuid]), patience.call_s)


async def scan(
    adapter: str, patience: Patience, until: Callable[[BLEDevice], bool]
) -> list[tuple[BLEDevice, AdvertisementData]]:
    """Each device's latest advertisement, up to the first device that `until` accepts."""
    seen: dict[str, tuple[BLEDevice, AdvertisementData]] = {}
    found = asyncio.Event()

    def on_advertisement(device: BLEDevice, advertisement: AdvertisementData) -> None:
        seen[device.address] = device, advertisement
        if until(device):
            found.set()

    scanner = BleakScanner(on_advertisement, bluez={"adapter": adapter})
    try:
        await call("scan", scanner.start(), patience.call_s)
    except SensorError as error:
        raise ScanError(str(error)) from error
    try:
        with suppress(TimeoutError):
            await asyncio.wait_for(found.wait(), patience.scan_s)
    finally:
        await clean_up("stop scanning", scanner.stop(), patience.call_s)
    return list(seen.values())


class BleakLink:
    """One connection. Each has its own client and queue, so late callbacks from an old one reach nobody."""

    def __init__(self, device: BLEDevice, patience: Patience) -> None:
        self._patience = patience
        self._client = BleakClient(device, timeout=patience.connect_s)
        self._waiting: deque[tuple[str, bytes]] = deque(maxlen=MAX_WAITING_PACKETS)

    @property
    def connected(self) -> bool:
        return self._client.is_connected

    async def connect(self) -> None:
        # Later than bleak's own deadline, to let it cancel the attempt; that too can hang.
        await call("connect", self._client.connect(), self._patience.connect_s + self._patience.call_s)

    async def disconnect(self) -> None:
        """Call this even after the sensor has left, or bleak leaks its D-Bus connection."""
        await clean_up("disconnect", self._client.disconnect(), self._patience.call_s)

    async def read(self, uuid: str) -> bytes:
        return bytes(await call("read the sensor", self._client.read_gatt_char(uuid), self._patience.call_s))

    async def write(self, uuid: str, data: bytes) -> None:
        writing = self._client.write_gatt_char(uuid, data, response=True)
        await call("command the sensor", writing, self._patience.call_s)

    async def subscribe(self, uuid: str) -> None:
        def on_value(_: BleakGATTCharacteristic, data: bytearray) -> None:
            self._waiting.append((uuid, bytes(data)))

        # The other way, AcquireNotify, silently drops packets whenever the event loop is busy.
        subscribing = self._client.start_notify(uuid, on_value, bluez={"use_start_notify": True})
        await call("subscribe to the sensor", subscribing, self._patience.call_s)

    async def receive(self, uuid: str, prefixes: tuple[bytes, ...], within_s: float) -> bytes | None:
        # Counted in looks, not by the clock, so that a busy gateway does not blame the sensor.
        for _ in range(round(within_s / _REPLY_POLL_S)):
            for sender, data in self._waiting:
                if sender == uuid and data.startswith(prefixes):
                    self._waiting.remove((sender, data))
                    return data
            if not self.connected:
                raise SensorError(
                    "The sensor disconnected before it answered. If this goes on, pair it again."
                )
            await asyncio.sleep(_REPLY_POLL_S)
        return None

    def take_notifications(self) -> list[tuple[str, bytes]]:
        notifications = list(self._waiting)
        self._waiting.clear()
        return notifications


async def call(action: str, work: Awaitable[T], deadline_s: float) -> T:
    """Wait for BlueZ, but not for ever. Every failure becomes a SensorError."""
    try:
        async with asyncio.timeout(deadline_s):
            return await work
    except TimeoutError as error:
        raise SensorError(
            f"Bluetooth could not {action} in time. If this goes on, restart the bluetooth service."
        ) from error
    except SensorError:
        raise
    except BleakCharacteristicNotFoundError as error:
        raise SensorError(
            "The sensor lacks a service that it should have. Check sensor.kind, or update its firmware."
        ) from error
    # Not just BleakError: bleak lets OSError, EOFError and its D-Bus library's own errors through.
    except Exception as error:
        # Some of bleak's errors carry a code beside their text, and print as a tuple.
        words = [each for each in error.args if isinstance(each, str)]
        cause = (words[0] if str(error).startswith("(") and words else str(error) or repr(error)).rstrip(".")
        if _HUNG_UP in cause:
            raise HungUpError("The sensor accepted the connection, and dropped it at once.") from error
        if _NOT_BONDED.search(cause):
            raise SensorError(
                "The sensor wants a bond that this gateway lacks. Run `precordia pair --forget`."
            ) from error
        raise SensorError(
            f"Bluetooth could not {action}: {cause}. If this goes on, run `precordia doctor`."
        ) from error


async def clean_up(action: str, work: Awaitable[None], deadline_s: float) -> None:
    try:
        await call(action, work, deadline_s)
    except SensorError as error:
        logger.warning("%s", error)
