"""A sensor as one adapter of the stand-in sees it."""

import asyncio
import time

from tests.support.bluez.objects import CHARACTERISTIC, DEVICE, SERVICE, BluezError

# A Polar without its keys takes 1 to 2 s, which no test needs to wait for.
_HANG_UP_S = 0.1


class Device:
    """`views` is shared by the same sensor's Device on each adapter."""

    def __init__(self, objects, peripheral, adapter, views):
        self.peripheral, self.adapter, self._views = peripheral, adapter, views
        self.sensor = views[0].sensor if views else peripheral.build()
        views.append(self)
        self.path = f"{adapter}/dev_{peripheral.address.replace(':', '_')}"
        self.connected = False
        self.paired = self.has_keys = False
        self.repeats = 1
        self._objects = objects
        self._in_range = True
        self._subscribed = set()
        self._sending = self._discovery = None
        self._resolved = False
        self._left_s = self._faded_until_s = time.monotonic()
        # bleak takes these paths apart by counting characters.
        self._service_path = f"{self.path}/service000a"
        self._paths = {
            uuid: f"{self._service_path}/char{0x0B + 3 * index:04x}"
            for index, uuid in enumerate(peripheral.characteristics)
        }

    def advertise(self):
        if any(each.connected or not each._in_range for each in self._views):
            return
        alone_s = (time.monotonic() - max(each._left_s for each in self._views)) * self.peripheral.speed
        if not getattr(self.sensor, "is_awake", lambda _: True)(alone_s):
            return
        if self.path not in self._objects:
            address, name = self.peripheral.address, self.peripheral.name
            self._objects.add(
                self.path,
                DEVICE,
                Address=address,
                Alias=name or address.replace(":", "-"),
                Adapter=self.adapter,
                UUIDs=[] if name else [self.peripheral.service_uuid],
                Connected=False,
                Paired=False,
                ServicesResolved=False,
                **({"Name": name} if name else {}),
            )
        self._objects.change(self.path, RSSI=self.peripheral.rssi)

    def connect(self):
        self.connected, self.repeats = True, 1
        self._objects.change(self.path, Connected=True)
        later = asyncio.get_running_loop().call_later
        if self.peripheral.hangs_up_without_keys and self.paired and not self.has_keys:
            self._discovery = later(_HANG_UP_S, self.disconnect)
        elif self.peripheral.discovery_s:
            self._discovery = later(self.peripheral.discovery_s, self._resolve)
        else:
            self._resolve()

    def fade(self, duration_s, default_timeout_s):
        asked = getattr(self.sensor, "connection", None) if self.peripheral.asks_for_parameters else None
        if duration_s >= (asked.supervision_timeout_ms / 1000 if asked else default_timeout_s):
            self.disconnect()
        else:
            self._faded_until_s = time.monotonic() + duration_s / self.peripheral.speed

    def _resolve(self):
        self._resolved = True
        service_uuid, mtu = self.peripheral.service_uuid, self.peripheral.mtu
        self._objects.add(self._service_path, SERVICE, UUID=service_uuid, Device=self.path, Primary=True)
        for uuid, path in self._paths.items():
            flags = self.peripheral.characteristics[uuid]
            self._objects.add(
                path, CHARACTERISTIC, UUID=uuid, Service=self._service_path, Flags=flags, MTU=mtu, Value=b""
            )
        self._objects.change(self.path, UUIDs=[service_uuid], ServicesResolved=True)

    def disconnect(self):
        if not self.connected:
            return
        self.connected = self.sensor.streaming = False
        self._left_s = time.monotonic()
        if self._discovery:
            self._discovery.cancel()
        getattr(self.sensor, "disconnected", lambda: None)()
        self._subscribed.clear()
        self._follow_sensor()
        self._objects.change(self.path, ServicesResolved=False, Connected=False)
        for path in (*self._paths.values(), self._service_path) * self._resolved:
            self._objects.remove(path)
        self._resolved = False

    def forget(self):
        self.disconnect()
        self.paired = False
        if self.path in self._objects:
            self._objects.remove(self.path)

    def pair(self):
        if not self.connected:
            self.connect()
        self.paired = True
        for each in self._views:
            each.has_keys = each is self
        self._objects.change(self.path, Paired=True)

    def notify(self, replies):
        for uuid, value in replies or ():
            if uuid in self._subscribed:
                self._objects.change(self._paths[uuid], Value=value)
        self._follow_sensor()

    def answer(self, message):
        uuid = next((uuid for uuid, path in self._paths.items() if path == message.path), None)
        match message.member:
            case "Connect":
                self.connect()
            case "Disconnect":
                self.disconnect()
            case "ReadValue":
                value = self.sensor.read(uuid)
                # As in BlueZ, a read also reaches whoever has subscribed.
                self._objects.change(message.path, Value=value)
                return "ay", [value]
            case "WriteValue":
                if self.peripheral.needs_bond and not (self.paired and self.has_keys):
                    raise BluezError("NotPermitted", "Not paired")
                self.notify(self.sensor.write(uuid, bytes(message.body[0])))
            case "Set":
                self._objects.change(self.path, **{message.body[1]: message.body[2].value})
            case "StartNotify":
                self._subscribed.add(uuid)
            case _:
                raise BluezError("NotSupported", message.member)
        return "", []

    def _follow_sensor(self):
        if self.sensor.streaming and self._sending is None:
            self._sending = asyncio.create_task(self._send())
        elif not self.sensor.streaming and self._sending is not None:
            self._sending.cancel()
            self._sending = None

    async def _send(self):
        zero_s = None
        for each in self.sensor.notifications(self.peripheral.mtu):
            due_s = each.at_s / self.peripheral.speed
            zero_s = time.monotonic() - due_s if zero_s is None else zero_s
            await asyncio.sleep(max(zero_s + due_s, self._faded_until_s) - time.monotonic())
            for _ in range(self.repeats if each.uuid in self._subscribed else 0):
                self._objects.change(self._paths[each.uuid], Value=each.data[: self.peripheral.mtu - 3])
        self._in_range = False
        self.disconnect()
