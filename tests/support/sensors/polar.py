"""A Polar H10 in software, written from the vendor's documents. It shares no code with the driver."""

import struct
from typing import ClassVar

import numpy as np

from tests.support.sensors.body import TwoStreams

NAME = "Polar H10 0A1B2C3D"
SERVICE, CONTROL, DATA = (f"fb005c8{digit}-02e7-f387-1cad-8acd2d8df0c8" for digit in range(3))
BATTERY = "00002a19-0000-1000-8000-00805f9b34fb"
CHARACTERISTICS = {CONTROL: ["read", "write", "indicate"], DATA: ["notify"], BATTERY: ["read", "notify"]}

_STREAMS = {0: "ecg", 2: "scg"}
# By the kind of setting: rate, resolution and range.
_OFFERS = {"ecg": {0: [130], 1: [14]}, "scg": {0: [25, 50, 100, 200], 1: [16], 2: [2, 4, 8]}}
# Off the chest the ECG spans about 31 mV. Its spectrum is not known; white is the least spread out for that.
_NOISE_SD_UV, _RANGE_UV = 31_000 / 8, 20_000
_SLEEPS_AFTER_S = 60


class VirtualPolar(TwoStreams):
    """Like the real one, it keeps streaming when the link drops, and sends noise while it is off the chest.

    Args:
        refusal: The status with which it answers every start.
        part_bytes: Replies are split into parts with this many bytes of parameters.
        damp: It stays awake off the chest even when it is left alone.
    """

    PACKET_SAMPLES: ClassVar = {"ecg": 73, "scg": 36}
    MODULUS_S = 2**64 // 10**9
    DATA = DATA

    def __init__(self, *arguments, refusal=0, part_bytes=200, worn=True, damp=False, **options):
        super().__init__(*arguments, **options)
        self._refusal, self._part_bytes = refusal, part_bytes
        self._connected = False
        self._worn, self._damp, self._noise = worn, damp, np.random.default_rng(0)

    @property
    def streaming(self):
        return self._connected and bool(self.rates_hz)

    @streaming.setter
    def streaming(self, connected):
        self._connected = connected

    def read(self, uuid):
        return {CONTROL: b"\x0f\x05" + bytes(15), BATTERY: b"\x5a"}[uuid]

    def write(self, uuid, data):
        self._connected = True
        status, parameters = self._obey(data[0], _STREAMS[data[1]], data[2:])
        starts = range(0, len(parameters) or 1, self._part_bytes)
        return [
            (
                CONTROL,
                bytes([0xF0, *data[:2], status, at != starts[-1]]) + parameters[at : at + self._part_bytes],
            )
            for at in starts
        ]

    def wear(self, worn):
        self._worn = worn

    def is_awake(self, alone_s):
        return self._worn or self._damp or bool(self.rates_hz) or alone_s < _SLEEPS_AFTER_S

    def stop_by_itself(self, measurement):
        del self.rates_hz[_STREAMS[measurement]]
        return [(CONTROL, bytes([1, measurement]))]

    def encode(self, stream, counter_s, values):
        stamp = self.stamp(counter_s[-1], 10**9, 2**64)
        if stream == "ecg" and not self._worn:
            values = self._noise.normal(0, _NOISE_SD_UV, values.shape).clip(-_RANGE_UV, _RANGE_UV)
        whole = np.rint(values.T).astype("<i4").reshape(-1, 1).view(np.uint8)
        if stream == "ecg":
            return struct.pack("<BQB", 0, stamp, 0) + whole[:, :3].tobytes()
        return struct.pack("<BQB", 2, stamp, 1) + whole[:, :2].tobytes()

    def _obey(self, opcode, stream, settings):
        offers = _OFFERS[stream]
        if opcode == 1:
            return 0, b"".join(struct.pack(f"<BB{len(v)}H", kind, len(v), *v) for kind, v in offers.items())
        if opcode == 3:
            return (0 if self.rates_hz.pop(stream, None) else 6), b""
        chosen = {kind: value for kind, _, value in struct.iter_unpack("<BBH", settings)}
        if chosen.keys() != offers.keys() or any(chosen[kind] not in offers[kind] for kind in offers):
            return 5, b""
        if self._refusal or stream in self.rates_hz:
            return self._refusal or 6, b""
        self.rates_hz[stream] = chosen[0]
        return 0, b"\x01"
