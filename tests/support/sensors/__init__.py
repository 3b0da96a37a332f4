"""Every kind of sensor in software, worn by the same body, with or without the stand-in BlueZ in between."""

from dataclasses import dataclass
from functools import partial

from firmware_iface.virtual_patch import Imperfections, VirtualPatch
from gateway.config import SensorSettings
from gateway.sources.ble.kinds import driver_for
from gateway.sources.ble.receiver import Receiver
from gateway.sources.events import SensorStatus
from gateway.sources.files import from_arrays
from gateway.sources.virtual import feed_from_recording
from tests.support.bluez import Peripheral
from tests.support.patches import ADDRESS, patch_in_range
from tests.support.sensors import movesense, polar
from tests.support.sensors.body import Body


def virtual_patch(body, imperfections):
    return VirtualPatch(feed_from_recording(from_arrays(**vars(body))), imperfections)


@dataclass(frozen=True)
class Model:
    kind: str
    build: object
    module: object = None

    def driver(self, **settings):
        return driver_for(SensorSettings(ADDRESS, self.kind, **settings))

    def worn_by(self, body, **imperfections):
        return self.build(body, Imperfections(**imperfections))

    def in_range(self, body=None, address=ADDRESS, quirks=None, **options):
        """`quirks` are the virtual sensor's own options."""
        arguments = (body or Body.of_tones(300), Imperfections())
        if self.module is None:
            return patch_in_range(self.build, *arguments, address=address, **options)
        gatt = (self.module.SERVICE, self.module.CHARACTERISTICS)
        return Peripheral(
            address,
            *gatt,
            partial(self.build, *arguments, **quirks or {}),
            **{"name": self.module.NAME} | options,
        )


MODELS = {
    "patch": Model("patch", virtual_patch),
    "polar": Model("polar-h10", polar.VirtualPolar, polar),
    "movesense": Model("movesense", movesense.VirtualMovesense, movesense),
    "movesense-sample": Model("movesense", partial(movesense.VirtualMovesense, stock=False), movesense),
}


class Wire:
    """A link with no radio and no waiting: a reply is there at once, or never."""

    def __init__(self, sensor):
        self.sensor, self.written, self.replies = sensor, [], []

    async def read(self, uuid):
        return self.sensor.read(uuid)

    async def write(self, uuid, data):
        self.written.append(data)
        self.replies += self.sensor.write(uuid, data) or ()

    async def subscribe(self, uuid):
        pass

    async def receive(self, uuid, prefixes, within_s):
        for reply in self.replies:
            if reply[0] == uuid and reply[1].startswith(prefixes):
                self.replies.remove(reply)
                return reply[1]
        return None


async def started(driver, sensor):
    """A receiver, and all that the sensor will send it."""
    receiver = Receiver(driver, await driver.start(Wire(sensor)), SensorStatus("connecting"))
    return receiver, [(each.uuid, each.data) for each in sensor.notifications(247)]
