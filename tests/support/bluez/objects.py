"""The stand-in's objects on the bus."""

import select

from dbus_fast import Message, Variant

ADAPTER = "org.bluez.Adapter1"
DEVICE = "org.bluez.Device1"
SERVICE = "org.bluez.GattService1"
CHARACTERISTIC = "org.bluez.GattCharacteristic1"
OBJECT_MANAGER = "org.freedesktop.DBus.ObjectManager"

_SIGNATURES = {bool: "b", str: "s", list: "as", bytes: "ay"}
_SPECIAL_SIGNATURES = {"Adapter": "o", "Device": "o", "Service": "o", "RSSI": "n", "MTU": "q"}


class BluezError(Exception):
    """An error reply: its name after org.bluez.Error, and its text."""


def variants(properties):
    return {
        name: Variant(_SPECIAL_SIGNATURES.get(name) or _SIGNATURES[type(value)], value)
        for name, value in properties.items()
    }


class Objects:
    """The object tree, with the signals that announce its changes. Each object has one interface."""

    def __init__(self, bus):
        self._bus = bus
        self._objects = {}

    def __contains__(self, path):
        return path in self._objects

    def describe(self):
        return {path: {name: variants(values)} for path, (name, values) in self._objects.items()}

    def add(self, path, interface, **properties):
        self._objects[path] = interface, properties
        body = [path, {interface: variants(properties)}]
        self.send(Message.new_signal("/", OBJECT_MANAGER, "InterfacesAdded", "oa{sa{sv}}", body))

    def remove(self, path):
        interface, _ = self._objects.pop(path)
        self.send(Message.new_signal("/", OBJECT_MANAGER, "InterfacesRemoved", "oas", [path, [interface]]))

    def change(self, path, **changes):
        interface, properties = self._objects[path]
        properties.update(changes)
        body = [interface, variants(changes), []]
        self.send(
            Message.new_signal(path, "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as", body)
        )

    def send(self, message):
        # dbus-fast closes its connection if it finds the socket full.
        select.select([], [self._bus._sock], [])
        self._bus.send(message)
