"""The signals that a virtual sensor samples, and how it cuts them into timed packets."""

import heapq
import random
from dataclasses import dataclass

import numpy as np

from firmware_iface.virtual_patch import Notification

TONE_HZ = 3
TONE_MV, TONE_MG = 1.0, 400.0
GRAVITY_MG = np.array([[100.0], [-300.0], [900.0]])


@dataclass(frozen=True, eq=False)
class Body:
    """`Body(**vars(signals))` takes a simulation or a recording from tests.support.signals."""

    ecg_mv: np.ndarray
    ecg_rate_hz: float
    scg_mg: np.ndarray
    scg_rate_hz: float

    @classmethod
    def of_tones(cls, duration_s):
        """The same sine on every channel, so that its phase shows any slip between them."""
        tone = np.sin(2 * np.pi * TONE_HZ * np.arange(duration_s * 500) / 500)
        return cls(TONE_MV * tone, 500, GRAVITY_MG + TONE_MG * tone, 500)

    def sample(self, stream, times_s):
        """(channels, samples) in µV or mg, by cubic interpolation."""
        values, rate_hz = (
            (self.ecg_mv, self.ecg_rate_hz) if stream == "ecg" else (self.scg_mg, self.scg_rate_hz)
        )
        index, t = np.divmod(times_s * rate_hz, 1)
        a, b, c, d = (
            np.atleast_2d(values).take(index.astype(int) + k, 1, mode="clip") for k in (-1, 0, 1, 2)
        )
        curve = b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
        return curve * (1000 if stream == "ecg" else 1)


def bent(times_s, slopes):
    """What a clock shows that takes each slope of (from when in s, slope) in turn."""
    shown_s, before = times_s, 1
    for from_s, slope in slopes:
        shown_s, before = shown_s + (slope - before) * np.maximum(times_s - from_s, 0), slope
    return shown_s


class TwoStreams:
    """An ECG and an accelerometer, each on its own oscillator, stamped from one counter.

    A subclass starts and stops them through `rates_hz`, and gives PACKET_SAMPLES, MODULUS_S, DATA and
    `encode`.

    Args:
        scg_delay_s: How late the accelerometer's path is.
        counter_slopes: (from when in s, how fast the counter then runs), in order.
        scg_speeds: The same for the accelerometer's oscillator.
    """

    # Neither converter keeps its nominal rate.
    RATE_ERRORS = (("ecg", 1.0013), ("scg", 0.988))

    def __init__(self, body, imperfections, scg_delay_s=0.0, counter_slopes=(), scg_speeds=()):
        self.rates_hz = {}
        self._body, self._imperfections = body, imperfections
        self._delays_s = {"ecg": 0.0, "scg": scg_delay_s}
        self._random = random.Random(imperfections.seed)
        self._now_s = 0.0
        self._counter_slopes, self._speeds = counter_slopes, {"ecg": (), "scg": scg_speeds}
        # Both sensors high-pass the ECG, which takes out the electrodes' offset of tens of millivolts.
        self._offsets = {"ecg": 1000 * np.mean(body.ecg_mv), "scg": 0.0}
        # A second after a reset, unless a wrap is wanted.
        self._zero_s = self.MODULUS_S - imperfections.wrap_after_s if imperfections.wrap_after_s else 1

    @property
    def streaming(self):
        return bool(self.rates_hz)

    @streaming.setter
    def streaming(self, _):
        """The stand-in clears this when the link drops. What that stops is up to `disconnected`."""

    def notifications(self, mtu):
        """Until the body's signals end. A stream that is started meanwhile joins in."""
        duration_s = len(self._body.ecg_mv) / self._body.ecg_rate_hz
        runs = [self._packets(stream, error) for stream, error in self.RATE_ERRORS]
        for at_s, stream, times_s in heapq.merge(*runs, key=lambda packet: packet[0]):
            if at_s > duration_s:
                return
            self._now_s = at_s
            if times_s is not None and stream in self.rates_hz and self._arrives():
                yield Notification(at_s, self.DATA, self.packet(stream, times_s))

    def packet(self, stream, times_s):
        counter_s = bent(times_s, self._counter_slopes) * (1 + self._imperfections.drift_ppm * 1e-6)
        values = self._body.sample(stream, times_s - self._delays_s[stream]) - self._offsets[stream]
        return self.encode(stream, counter_s, values)

    def stamp(self, counter_s, tick_hz, modulus):
        return (round(self._zero_s * tick_hz) + int(counter_s * tick_hz)) % modulus

    def _arrives(self):
        return self._random.random() >= self._imperfections.frame_loss

    def _packets(self, stream, rate_error):
        next_s, count = self._now_s, self.PACKET_SAMPLES[stream]
        while True:
            if stream in self.rates_hz:
                speed = [1, *(speed for from_s, speed in self._speeds[stream] if from_s <= next_s)][-1]
                times_s = next_s + np.arange(count + 1) / (self.rates_hz[stream] * rate_error * speed)
                next_s = times_s[-1]
                yield times_s[-2], stream, times_s[:-1]
            else:
                next_s += 0.05
                yield next_s, stream, None
