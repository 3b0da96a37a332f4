"""The stand-in's process: as much of org.bluez as bleak uses. `control.Bluez` drives it through pipes."""

import asyncio
import os
import pickle
import sys

from dbus_fast import Message, MessageType
from dbus_fast.aio import MessageBus

from tests.support.bluez.device import Device
from tests.support.bluez.objects import ADAPTER, BluezError, Objects

_ADVERTISING_INTERVAL_S = 0.02


class Service:
    def __init__(self, bus, peripherals, adapters, supervision_timeout_s):
        self._objects = Objects(bus)
        self._adapters = [f"/org/bluez/hci{number}" for number in range(adapters)]
        self._sensors = [[] for _ in peripherals]
        self._devices = [
            Device(self._objects, peripheral, adapter, views)
            for peripheral, views in zip(peripherals, self._sensors, strict=True)
            for adapter in self._adapters
        ]
        self._supervision_timeout_s = supervision_timeout_s
        self._blocked = set()
        self._scans = {}
        self._broken = {}
        self._calls = []
        self._bus = bus
        self._agents = {}
        self._pairings = set()
        self._jammed = False
        for adapter in self._adapters:
            self._objects.add(adapter, ADAPTER, Powered=True, Roles=["central"])
        bus.add_message_handler(self._on_message)

    def drop_link(self):
        for device in self._devices:
            device.disconnect()

    def leave_connected(self):
        for device, *_ in self._sensors:
            device.advertise()
            device.connect()

    def leave_bonded(self, number):
        for views in self._sensors:
            views[number].advertise()
            views[number].pair()
            views[number].disconnect()

    def fade(self, duration_s):
        for device in self._devices:
            device.fade(duration_s, self._supervision_timeout_s)

    def repeat_notifications(self, times):
        for device in self._devices:
            device.repeats = times

    def break_method(self, member, error):
        self._broken[member] = error

    def jam_scanning(self):
        self._jammed = True

    def set_power(self, on, number):
        adapter = self._adapters[number]
        if not on:
            self._jammed = False
            for device in self._devices:
                if device.adapter == adapter:
                    device.disconnect()
            for scan in [each for each in self._scans if each[1] == adapter]:
                self._scans.pop(scan).cancel()
        self._objects.change(adapter, Powered=on)

    def set_blocked(self, blocked, number):
        (self._blocked.add if blocked else self._blocked.discard)(self._adapters[number])
        self.set_power(False, number)

    def forget_devices(self):
        for device in self._devices:
            device.forget()

    def lose_keys(self):
        for device in self._devices:
            device.has_keys = False

    def tell_sensors(self, method, arguments):
        for device in self._in_use():
            device.notify(getattr(device.sensor, method)(*arguments))

    def bonded(self):
        return [each.peripheral.address for each in self._devices if each.paired and each.has_keys]

    def mend(self):
        self._broken.clear()

    def calls(self):
        return self._calls

    def states(self):
        names = ["idle", "connected", "streaming"]
        return {
            each.peripheral.address: names[each.connected + each.sensor.streaming] for each in self._in_use()
        }

    def _in_use(self):
        return [max(views, key=lambda each: each.connected) for views in self._sensors]

    def _on_message(self, message):
        if message.message_type is not MessageType.METHOD_CALL:
            return None
        self._calls.append((message.member, message.path))
        if message.member in self._broken and self._broken[message.member] is None:
            return True
        if message.member == "Pair" and "Pair" not in self._broken:
            self._pairings.add(asyncio.create_task(self._pair(message)))
            return True
        try:
            reply = Message.new_method_return(message, *self._answer(message))
        except BluezError as error:
            name, text = error.args
            reply = Message.new_error(message, f"org.bluez.Error.{name}", text)
        self._objects.send(reply)
        return True

    async def _pair(self, message):
        """It succeeds only if the caller has an agent, and that agrees."""
        reply = Message.new_error(message, "org.bluez.Error.AuthenticationFailed", "Authentication Failed")
        if agent := self._agents.get(message.sender):
            question = (message.sender, agent, "org.bluez.Agent1", "RequestAuthorization")
            answer = await self._bus.call(Message(*question, signature="o", body=[message.path]))
            if answer.message_type is MessageType.METHOD_RETURN:
                next(each for each in self._devices if each.path == message.path).pair()
                reply = Message.new_method_return(message)
        self._objects.send(reply)

    def _answer(self, message):
        if message.member in self._broken:
            raise BluezError(*self._broken[message.member])
        if message.member == "GetManagedObjects":
            return "a{oa{sa{sv}}}", [self._objects.describe()]
        if message.member == "RegisterAgent":
            self._agents[message.sender] = message.body[0]
            return "", []
        if message.path not in self._objects:
            raise BluezError("DoesNotExist", message.path)
        if message.path in self._adapters:
            self._answer_for_adapter(message)
            return "", []
        return next(each for each in self._devices if message.path.startswith(each.path)).answer(message)

    def _answer_for_adapter(self, message):
        scan = message.sender, message.path
        match message.member, scan in self._scans:
            case "SetDiscoveryFilter", _:
                pass
            case "Set", _ if message.body[2].value and message.path in self._blocked:
                raise BluezError("Failed", "Blocked through rfkill")
            case "Set", _:
                self.set_power(message.body[2].value, self._adapters.index(message.path))
            case "RemoveDevice", _:
                next(each for each in self._devices if each.path == message.body[0]).forget()
            case "StartDiscovery", False if not self._jammed:
                self._scans[scan] = asyncio.create_task(self._scan(message.path))
            case "StartDiscovery", _:
                raise BluezError("InProgress", "Operation already in progress")
            case "StopDiscovery", True:
                self._scans.pop(scan).cancel()
            case "StopDiscovery", False:
                raise BluezError("Failed", "No discovery started")
            case _:
                raise BluezError("NotSupported", message.member)

    async def _scan(self, adapter):
        while True:
            for device in self._devices:
                if device.adapter == adapter:
                    device.advertise()
            await asyncio.sleep(_ADVERTISING_INTERVAL_S)


def reply_to_test(value):
    pickle.dump(value, sys.stdout.buffer)
    sys.stdout.buffer.flush()


async def main():
    bus = await MessageBus(bus_address=os.environ["DBUS_SYSTEM_BUS_ADDRESS"] or "unset:").connect()
    service = Service(bus, *pickle.load(sys.stdin.buffer))
    await bus.request_name("org.bluez")
    reply_to_test(None)
    # This ends with EOFError if the test's process dies, so that nothing is left running.
    while True:
        name, *arguments = await asyncio.to_thread(pickle.load, sys.stdin.buffer)
        reply_to_test(getattr(service, name)(*arguments))


if __name__ == "__main__":
    asyncio.run(main())
