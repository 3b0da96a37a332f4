"""The patch's GATT service and its device information. docs/patch-protocol.md is the specification."""

import math
import struct
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

VERSION = 1

SERVICE_UUID = "7c9e0001-5b1d-4c62-9a37-e4c0d1a5ec60"
INFO_UUID = "7c9e0002-5b1d-4c62-9a37-e4c0d1a5ec60"
CONTROL_UUID = "7c9e0003-5b1d-4c62-9a37-e4c0d1a5ec60"
DATA_UUID = "7c9e0004-5b1d-4c62-9a37-e4c0d1a5ec60"
BATTERY_UUID = "7c9e0005-5b1d-4c62-9a37-e4c0d1a5ec60"

STOP = b"\x00"
START = b"\x01"

# Slower ticks cannot time a 2 kHz sample; faster ones wrap in less than four minutes.
_TICK_RANGE_HZ = (8_000, 16_000_000)
_RATE_RANGE_HZ = (10, 16_000)
_MAX_DELAY_US = 1_000_000
_SIMULATED = 0x01
_HEAD = struct.Struct("<BBIBB")
_RECORD = struct.Struct("<BBffi3b")


class ProtocolError(ValueError):
    """Bytes or values that the protocol does not allow."""


@dataclass(frozen=True)
class ConnectionParameters:
    """What a peripheral asks of the link.

    Attributes:
        latency: How many connection events it may sit out.
        supervision_timeout_ms: A silence this long ends the connection.
    """

    min_interval_ms: float
    max_interval_ms: float
    latency: int
    supervision_timeout_ms: int


# Two full notifications an interval carry the streams with sound. Linux's own timeout of 420 ms is shorter
# than a fade behind the wearer's body; this one ends just before a gateway gives up on a silent stream.
CONNECTION = ConnectionParameters(15, 30, 0, 4000)


class StreamId(IntEnum):
    ECG = 0
    SCG = 1
    SOUND = 2


class Axis(IntEnum):
    """The body's axes. A channel that points the other way has the negative number."""

    LATERAL = 1
    HEAD_TO_FOOT = 2
    DORSO_VENTRAL = 3


@dataclass(frozen=True)
class StreamInfo:
    """One stream of a patch.

    Attributes:
        scale: What a count is worth: µV of ECG, mg of SCG, or a fraction of the microphone's full scale.
        delay_us: How long after an event at the body the sample that shows it is stamped.
        axes: For the SCG, the signed `Axis` of each channel. Other streams have one channel and no axes.
    """

    stream: StreamId
    rate_hz: float
    scale: float
    delay_us: int = 0
    axes: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        name = self.stream.name
        _require_within(f"{name} rate in Hz", self.rate_hz, *_RATE_RANGE_HZ)
        _require_within(f"{name} delay in µs", self.delay_us, -_MAX_DELAY_US, _MAX_DELAY_US)
        if not 0 < self.scale < math.inf:
            raise ProtocolError(f"the {name} scale is {self.scale}, not a positive number")
        allowed = (list(Axis), [Axis.DORSO_VENTRAL]) if self.stream is StreamId.SCG else ([],)
        if sorted(map(abs, self.axes)) not in allowed:
            raise ProtocolError(f"the {name} stream cannot have the axes {self.axes}")

    @property
    def channels(self) -> int:
        return len(self.axes) or 1


@dataclass(frozen=True)
class DeviceInfo:
    """All that a gateway needs to turn frames into timed, scaled samples.

    Attributes:
        tick_hz: The rate of the one counter that stamps every stream.
        simulated: No real person is behind the signals.
    """

    tick_hz: int
    streams: tuple[StreamInfo, ...]
    simulated: bool = False

    def __post_init__(self) -> None:
        _require_within("tick rate in Hz", self.tick_hz, *_TICK_RANGE_HZ)
        if not self.streams or len({each.stream for each in self.streams}) < len(self.streams):
            raise ProtocolError("the device information must list at least one stream, and none twice")

    def encode(self) -> bytes:
        flags = _SIMULATED if self.simulated else 0
        head = _HEAD.pack(VERSION, flags, self.tick_hz, len(self.streams), _RECORD.size)
        return head + b"".join(map(_encode_record, self.streams))

    @classmethod
    def decode(cls, data: bytes) -> Self:
        if len(data) < _HEAD.size:
            raise ProtocolError("the device information is cut short")
        version, flags, tick_hz, count, record_size = _HEAD.unpack_from(data)
        if version != VERSION:
            raise ProtocolError(f"it speaks version {version} of the protocol, and this gateway {VERSION}")
        end = _HEAD.size + count * record_size
        if record_size < _RECORD.size or len(data) < end:
            raise ProtocolError("the device information is cut short")
        records = (_decode_record(data, offset) for offset in range(_HEAD.size, end, record_size))
        return cls(tick_hz, tuple(records), simulated=bool(flags & _SIMULATED))


def _encode_record(info: StreamInfo) -> bytes:
    axes = (*info.axes, 0, 0, 0)[:3]
    return _RECORD.pack(info.stream, info.channels, info.rate_hz, info.scale, info.delay_us, *axes)


def _decode_record(data: bytes, offset: int) -> StreamInfo:
    stream, channels, rate_hz, scale, delay_us, *axes = _RECORD.unpack_from(data, offset)
    if stream > max(StreamId):
        raise ProtocolError(f"there is no stream number {stream}")
    info = StreamInfo(StreamId(stream), rate_hz, scale, delay_us, tuple(axis for axis in axes if axis))
    if channels != info.channels:
        raise ProtocolError(f"the {info.stream.name} stream has {channels} channels, not {info.channels}")
    return info


def _require_within(what: str, value: float, low: int, high: int) -> None:
    if not low <= value <= high:
        raise ProtocolError(f"the {what} is {value:g}, outside {low} to {high}")
