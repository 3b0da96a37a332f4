"""The driver for the Polar H10. It follows the vendor's documents, and has not met a real strap."""

import math
from contextlib import suppress

from gateway.samples import ECG_COUNTS_PER_MV, Stream, quantise
from gateway.sources.ble.contact import Contact
from gateway.sources.ble.driver import (
    BadFrameError,
    Battery,
    Driver,
    Link,
    SensorError,
    Setup,
    decode_battery,
    read_percentage,
)
from gateway.sources.ble.mounting import Mounting
from gateway.sources.ble.polar_frames import (
    Measurement,
    Setting,
    decode_frame,
    decode_settings,
    encode_settings,
)
from gateway.sources.clock import Packet, StampFormat

CONTROL_UUID = "fb005c81-02e7-f387-1cad-8acd2d8df0c8"
DATA_UUID = "fb005c82-02e7-f387-1cad-8acd2d8df0c8"
BATTERY_UUID = "00002a19-0000-1000-8000-00805f9b34fb"

_FEATURES, _REPLY = 0x0F, 0xF0
_LIST_SETTINGS, _START, _STOP = 1, 2, 3
_REPLY_HEAD_BYTES = 5
_MAX_REPLY_PARTS = 8
_ALREADY_SO = 6
_REFUSALS = {
    10: "the link's packets are too small. Raise ExchangeMTU in /etc/bluetooth/main.conf to 232 or more",
    13: "it is on its charger",
}
# As long as the vendor's own client waits. On leaving, the gateway must not be held up.
_REPLY_S = 30.0
_STOP_REPLY_S = 1.0
# The first ECG frame has been seen to take 30 s.
_WARM_UP_S = 35.0
_USUAL_ECG_HZ = 130
# Running takes the chest beyond 2 g, and the unit is 1 mg whatever the range.
_RANGE_G = 4
# In a capture of two hours, the steps between ECG stamps spread over 0.43 ms.
_STAMPS = StampFormat(tick_hz=10**9, modulus=2**64, error_s=500e-6, marks_last=True)


class PolarDriver(Driver):
    service_uuid = "fb005c80-02e7-f387-1cad-8acd2d8df0c8"
    name_prefix = "Polar H10"

    def __init__(self, mounting: Mounting) -> None:
        self._mounting = mounting
        self._factor = 1.0
        self._ecg_rate_hz = _USUAL_ECG_HZ
        self._contact = Contact()

    async def start(self, link: Link) -> Setup:
        # Read before subscribing, or the value would also arrive as if it were a reply.
        features = (await link.read(CONTROL_UUID)).ljust(2, b"\0")
        if features[0] != _FEATURES or not all(features[1] >> each & 1 for each in Measurement):
            raise SensorError("This Polar sensor does not offer both ECG and acceleration. An H10 does.")
        battery_pct = None
        with suppress(SensorError):
            battery_pct = read_percentage(await link.read(BATTERY_UUID))
            await link.subscribe(BATTERY_UUID)
        await link.subscribe(CONTROL_UUID)
        await link.subscribe(DATA_UUID)
        try:
            self._ecg_rate_hz, _ = await _start_stream(link, Measurement.ECG)
            scg_rate_hz, self._factor = await _start_stream(link, Measurement.ACCELERATION)
        except BadFrameError as error:
            raise SensorError(f"The strap's answer makes no sense: {error}. Update its firmware.") from error
        info = self._mounting.signal_info(self._ecg_rate_hz, scg_rate_hz)
        return Setup(info, _STAMPS, self._mounting.delays_s, battery_pct, _WARM_UP_S, wakes_on_skin=True)

    def decode(self, uuid: str, data: bytes) -> Packet | Battery | None:
        if uuid == BATTERY_UUID:
            return decode_battery(data)
        if uuid == CONTROL_UUID:
            # If this says that the strap has stopped a stream, the silence will start it again.
            return None
        frame = decode_frame(data, self._factor)
        if frame.measurement is Measurement.ECG:
            counts = quantise(frame.values, ECG_COUNTS_PER_MV / 1000)
            is_off = self._contact.is_off(counts[0], self._ecg_rate_hz)
            return Packet(Stream.ECG, frame.stamp_ns, counts, lead_off=is_off)
        return Packet(Stream.SCG, frame.stamp_ns, self._mounting.counts(frame.values))

    async def stop(self, link: Link) -> None:
        """A stream left running keeps the strap awake until its battery is empty, so try to stop each."""
        for measurement in Measurement:
            await link.write(CONTROL_UUID, bytes([_STOP, measurement]))
            await link.receive(CONTROL_UUID, (bytes([_REPLY, _STOP]),), _STOP_REPLY_S)


async def _start_stream(link: Link, measurement: Measurement) -> tuple[int, float]:
    """Start at the highest rate on offer. Return that rate, and the factor of compressed frames."""
    offered = _accepted(*await _ask(link, _LIST_SETTINGS, measurement))
    if not all(
        offered.get(kind) and max(offered[kind]) for kind in (Setting.RATE_HZ, Setting.RESOLUTION_BITS)
    ):
        raise BadFrameError("it offers no rate or resolution")
    chosen = {kind: int(max(offered[kind])) for kind in (Setting.RATE_HZ, Setting.RESOLUTION_BITS)}
    if ranges_g := offered.get(Setting.RANGE_G):
        chosen[Setting.RANGE_G] = int(min(ranges_g, key=lambda range_g: abs(range_g - _RANGE_G)))
    status, parameters = await _ask(link, _START, measurement, encode_settings(chosen))
    if status == _ALREADY_SO:
        # Somebody left it running, with settings that we cannot know.
        await _ask(link, _STOP, measurement)
        status, parameters = await _ask(link, _START, measurement, encode_settings(chosen))
    factor = (_accepted(status, parameters).get(Setting.FACTOR) or [1.0])[0]
    if not 0 < factor < math.inf:
        raise BadFrameError("its scale factor is not a positive number")
    return chosen[Setting.RATE_HZ], factor


async def _ask(link: Link, opcode: int, measurement: Measurement, settings: bytes = b"") -> tuple[int, bytes]:
    """Give one command, and return the reply's status and parameters."""
    await link.write(CONTROL_UUID, bytes([opcode, measurement]) + settings)
    parameters = b""
    for _ in range(_MAX_REPLY_PARTS):
        # By the opcode alone: replies to a stop are documented with the wrong measurement.
        part = await link.receive(CONTROL_UUID, (bytes([_REPLY, opcode]),), _REPLY_S)
        if part is None:
            raise SensorError("The strap did not answer. If this goes on, take its battery out for a minute.")
        if len(part) < _REPLY_HEAD_BYTES - 1:
            raise BadFrameError("it has no status")
        status, more = part.ljust(_REPLY_HEAD_BYTES, b"\0")[3:_REPLY_HEAD_BYTES]
        parameters += part[_REPLY_HEAD_BYTES:]
        if status or not more:
            return status, parameters
    raise BadFrameError("it does not end")


def _accepted(status: int, parameters: bytes) -> dict[Setting, list[float]]:
    if status:
        cause = _REFUSALS.get(
            status, f"status {status}. Close other apps that use it, or update its firmware"
        )
        raise SensorError(f"The strap will not stream: {cause}.")
    return decode_settings(parameters)
