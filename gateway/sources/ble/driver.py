"""What a kind of sensor must provide. Connecting, recovering and timing are done for it."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import ClassVar, Protocol

from gateway.errors import PrecordiaError
from gateway.samples import SignalInfo, Stream
from gateway.sources.clock import Packet, StampFormat


class SensorError(PrecordiaError):
    """The sensor cannot be used on this attempt. The message is fit to show as its status."""


class BadFrameError(PrecordiaError):
    """A notification is damaged. It is counted and dropped."""


class Link(Protocol):
    """A connected sensor's characteristics, by UUID. No call hangs."""

    async def read(self, uuid: str) -> bytes: ...

    async def write(self, uuid: str, data: bytes) -> None: ...

    async def subscribe(self, uuid: str) -> None:
        """Have this characteristic's notifications passed to the driver's `decode`."""
        ...

    async def receive(self, uuid: str, prefixes: tuple[bytes, ...], within_s: float) -> bytes | None:
        """Take the first notification that begins with one of `prefixes`, or None if none comes in time."""
        ...


@dataclass(frozen=True)
class Setup:
    """What a started sensor sends.

    Attributes:
        delays_s: For each stream, how long after an event at the body the sample that shows it is stamped.
        warm_up_s: How much longer than later samples the first ones may take.
        wakes_on_skin: Off the chest it sleeps once its streams are stopped, and it wakes when it is worn.
    """

    info: SignalInfo
    stamps: StampFormat
    delays_s: Mapping[Stream, float]
    battery_pct: int | None = None
    warm_up_s: float = 0.0
    wakes_on_skin: bool = False


@dataclass(frozen=True)
class Battery:
    level_pct: int


def read_percentage(data: bytes) -> int | None:
    return data[0] if data and data[0] <= 100 else None


def decode_battery(data: bytes) -> Battery:
    if (level_pct := read_percentage(data)) is None:
        raise BadFrameError("the battery level is not a percentage")
    return Battery(level_pct)


class Driver(ABC):
    """One kind of sensor. It is started afresh on each connection."""

    service_uuid: ClassVar[str]
    # For a sensor that does not advertise its service.
    name_prefix: ClassVar[str | None] = None

    @classmethod
    def recognises(cls, name: str, service_uuids: Collection[str]) -> bool:
        return name.startswith(cls.name_prefix) if cls.name_prefix else cls.service_uuid in service_uuids

    @abstractmethod
    async def start(self, link: Link) -> Setup:
        """Subscribe and start the streams, or raise SensorError."""

    @abstractmethod
    def decode(self, uuid: str, data: bytes) -> Packet | Battery | None:
        """Read one notification, or raise BadFrameError. None is a sound one that holds nothing for us."""

    @abstractmethod
    async def stop(self, link: Link) -> None:
        """Stop the streams, to spare the battery. It is also called after a start that failed halfway."""
