"""Finding sensors nearby, and bonding with one."""

from dataclasses import dataclass, replace

from gateway.config import SensorKind
from gateway.sources.ble import bluez
from gateway.sources.ble.kinds import DRIVERS
from gateway.sources.ble.radio import Patience, call, connected_devices, find_adapter, scan

WAKE_IT = "Put it on, since most sensors sleep until they touch skin, and close any phone app that uses it."
# The Bluetooth specification gives a pairing 30 s, after the connection is made.
_PAIRING_S = 30.0


@dataclass(frozen=True)
class Nearby:
    """`signal_dbm` is None for a sensor that is connected to this machine, and so does not advertise."""

    address: str
    kind: SensorKind
    name: str
    signal_dbm: int | None

    def __str__(self) -> str:
        signal = "connected" if self.signal_dbm is None else f"{self.signal_dbm} dBm"
        return f"{self.address}  {self.kind:<9}  {signal:>9}  {self.name}".rstrip()


async def find_nearby(seconds: float, address: str | None = None) -> list[Nearby]:
    """The sensors that we have drivers for, nearest first. Given an address, only that one."""
    patience, wanted = replace(Patience(), scan_s=seconds), address and address.upper()
    found, adapter = {}, await find_adapter(address, patience)
    seen = await scan(
        adapter, patience, until=lambda device: device.address.upper() == wanted and bool(device.name)
    )
    for kind, driver in DRIVERS.items():
        for device, advertisement in seen:
            name = advertisement.local_name or device.name or ""
            if driver.recognises(name, advertisement.service_uuids):
                found[device.address] = Nearby(device.address, kind, printable(name), advertisement.rssi)
        for device in await connected_devices(adapter, driver.service_uuid, patience):
            found[device.address] = Nearby(device.address, kind, printable(device.name or ""), None)
    sensors = [each for each in found.values() if wanted in (None, each.address)]
    return sorted(sensors, key=lambda each: -(each.signal_dbm or 0))


async def bond(address: str) -> None:
    patience = Patience()
    bonding = bluez.bond(address, await find_adapter(address, patience))
    await call("bond with the sensor", bonding, patience.connect_s + _PAIRING_S)


async def forget(address: str) -> None:
    await call("forget the sensor", bluez.forget(address), Patience().connect_s)


def printable(text: str) -> str:
    """Anyone in range chooses their own name, and could put a terminal's control codes in it."""
    return "".join(character if character.isprintable() else "?" for character in text)
