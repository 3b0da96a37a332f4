"""What bleak does not offer, asked of BlueZ over D-Bus: the choice of adapter, its power, and bonds.

Nothing here has a deadline of its own. Pass each call through `radio.call`.
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dbus_fast import BusType, DBusError, Message, MessageType, Variant, unpack_variants
from dbus_fast.aio import MessageBus

from gateway.sources.ble.driver import SensorError

_ADAPTER = "org.bluez.Adapter1"
_DEVICE = "org.bluez.Device1"
_AGENT = "org.bluez.Agent1"
_AGENT_PATH = "/precordia/agent"
# BlueZ does not say how an adapter is attached, and their numbers can swap at a boot.
_SYSFS = Path("/sys/class/bluetooth")


@dataclass(frozen=True)
class Adapter:
    name: str
    powered: bool
    has_bond: bool
    is_usb: bool


@dataclass(frozen=True)
class KnownDevice:
    connected: bool
    bonded: bool


async def list_adapters(address: str | None = None) -> list[Adapter]:
    """Those that can connect to a Low Energy sensor, the best for this one first.

    That is the one with its bond, or else one on USB, which does not share an antenna with a Pi's Wi-Fi.
    """
    async with _connect() as bluez:
        paths, devices = await bluez.adapters(), await bluez.devices(address) if address else {}
    bonded = {each["Adapter"] for each in devices.values() if each["Paired"]}
    names = {path: path.rpartition("/")[2] for path in paths}
    adapters = [
        Adapter(name, paths[path]["Powered"], path in bonded, _is_usb(name)) for path, name in names.items()
    ]
    return sorted(adapters, key=lambda each: (not each.has_bond, not each.powered, not each.is_usb))


def _is_usb(name: str) -> bool:
    return (_SYSFS / name / "device" / "subsystem").resolve().name == "usb"


async def look_up(address: str) -> KnownDevice | None:
    """What BlueZ remembers of a device. The radio is not used."""
    async with _connect() as bluez:
        devices = await bluez.devices(address)
    known = devices.values()
    connected, bonded = (any(each[state] for each in known) for state in ("Connected", "Paired"))
    return KnownDevice(connected, bonded) if known else None


async def power_cycle(adapter: str) -> None:
    async with _connect() as bluez:
        for powered in (False, True):
            await bluez.set(f"/org/bluez/{adapter}", _ADAPTER, "Powered", powered)


async def forget(address: str) -> None:
    """Drop a device's keys, and its connection if it has one."""
    async with _connect() as bluez:
        for path, device in (await bluez.devices(address)).items():
            await bluez.call(device["Adapter"], _ADAPTER, "RemoveDevice", "o", path)


async def bond(address: str, adapter: str) -> None:
    """Bond with a device that this adapter has just seen, and leave it as connected as it was."""
    async with _connect() as bluez:
        devices = (await bluez.devices(address)).items()
        path, device = next(
            (each for each in devices if each[1]["Adapter"].endswith(f"/{adapter}")), (None, {})
        )
        if path is None:
            raise SensorError("The sensor is no longer in range. Bring it nearer, and try again.")
        if device["Paired"]:
            return
        # A headless machine has no agent, and BlueZ asks the one that belongs to whoever called Pair.
        bluez.bus.add_message_handler(lambda message: _answer_as_agent(message, path))
        manager = ("/org/bluez", "org.bluez.AgentManager1")
        await bluez.call(*manager, "RegisterAgent", "os", _AGENT_PATH, "NoInputNoOutput")
        try:
            await bluez.call(path, _DEVICE, "Pair")
            await bluez.set(path, _DEVICE, "Trusted", True)
        except DBusError as error:
            raise SensorError(
                f"The sensor would not bond: {error.text or error.type}. Remove it from any phone's "
                "Bluetooth list, and run `precordia pair --forget`. If it cannot bond at all, add --no-bond."
            ) from error
        finally:
            # Pairing connects, and a connected sensor does not advertise. No answer is awaited, since
            # this also runs when the deadline has passed.
            if not device["Connected"]:
                await bluez.bus.send(Message("org.bluez", path, _DEVICE, "Disconnect"))


def _answer_as_agent(message: Message, device_path: str) -> Message | None:
    """Agree to what needs no keyboard, for the chosen device and no other."""
    if message.message_type is not MessageType.METHOD_CALL or message.interface != _AGENT:
        return None
    consents = message.member in ("RequestAuthorization", "RequestConfirmation", "AuthorizeService")
    if message.member in ("Release", "Cancel") or (consents and message.body[:1] == [device_path]):
        return Message.new_method_return(message)
    return Message.new_error(message, "org.bluez.Error.Rejected", "Not expected")


class _Bluez:
    def __init__(self, bus: MessageBus) -> None:
        self.bus = bus

    async def call(self, path: str, interface: str, member: str, signature: str = "", *body: object) -> Any:
        message = Message("org.bluez", path, interface, member, signature=signature, body=list(body))
        reply = await self.bus.call(message)
        if reply.message_type is MessageType.ERROR:
            raise DBusError(reply.error_name or "", reply.body[0] if reply.body else "")
        return unpack_variants(reply.body)

    async def set(self, path: str, interface: str, name: str, value: bool) -> None:
        await self.call(
            path, "org.freedesktop.DBus.Properties", "Set", "ssv", interface, name, Variant("b", value)
        )

    async def adapters(self) -> dict[str, dict[str, Any]]:
        adapters = await self._objects(_ADAPTER)
        return {path: each for path, each in adapters.items() if "central" in each.get("Roles", ())}

    async def devices(self, address: str) -> dict[str, dict[str, Any]]:
        devices = await self._objects(_DEVICE)
        return {path: each for path, each in devices.items() if each["Address"] == address.upper()}

    async def _objects(self, interface: str) -> dict[str, dict[str, Any]]:
        (objects,) = await self.call("/", "org.freedesktop.DBus.ObjectManager", "GetManagedObjects")
        return {path: objects[path][interface] for path in sorted(objects) if interface in objects[path]}


@asynccontextmanager
async def _connect() -> AsyncIterator[_Bluez]:
    bus = MessageBus(bus_type=BusType.SYSTEM)
    try:
        yield _Bluez(await bus.connect())
    finally:
        # Even a bus that never connected holds a socket.
        with suppress(OSError):
            bus.disconnect()
