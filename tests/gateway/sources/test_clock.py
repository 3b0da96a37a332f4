from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.samples import SampleBlock, Stream
from gateway.sources.clock import NewAxis, Packet, SensorClock, StampFormat
from tests.support.patches import joined, of_type
from tests.support.sensors.body import bent


@dataclass(frozen=True)
class Sensor:
    """An ECG whose samples are their own indices."""

    stamps: StampFormat
    nominal_hz: float
    true_hz: float
    per_packet: int
    tolerance_s: float
    jitter_s: float = 0.0

    def packets(self, count, first_tick=0):
        jitter_s = np.random.default_rng(0).uniform(-self.jitter_s, self.jitter_s, count)
        indices = np.arange(count * self.per_packet, dtype=np.int32).reshape(count, 1, -1)
        times_s = indices[:, 0, -1 if self.stamps.marks_last else 0] / self.true_hz + jitter_s
        stamps = [(first_tick + int(each * self.stamps.tick_hz)) % self.stamps.modulus for each in times_s]
        return [Packet(Stream.ECG, stamps[index], indices[index], index % 2**16) for index in range(count)]

    def place(self, packets):
        clock = SensorClock(self.stamps, {Stream.ECG: self.nominal_hz}, {Stream.ECG: 0.0})
        return clock, [placed for packet in packets for placed in clock.place(packet)]

    def errors_s(self, placed):
        times_ns, counts = joined(placed, Stream.ECG)
        return times_ns / 1e9 - counts[0] / self.true_hz


NUMBERED = Sensor(StampFormat(32_768, 2**32, 1e-4, sequence_modulus=2**16), 1000, 1015, 150, 1e-4, 2e-5)
COARSE = Sensor(StampFormat(1000, 2**32, 1e-3), 833, 821.3, 8, 1.5e-3)
LAST_STAMPED = Sensor(StampFormat(10**9, 2**64, 3e-4, marks_last=True), 130, 132.6, 73, 1e-3, 2e-4)
SENSORS = [NUMBERED, COARSE, LAST_STAMPED]
each_sensor = pytest.mark.parametrize("sensor", SENSORS, ids=["numbered", "coarse", "last stamped"])


def gaps(sensor, placed):
    steps_ns = np.diff(joined(placed, Stream.ECG)[0])
    assert steps_ns.min() > 0
    return np.count_nonzero(steps_ns > 1.5e9 / sensor.nominal_hz)


@each_sensor
@pytest.mark.parametrize("wraps", [False, True])
def test_a_rate_off_nominal_is_fitted_from_the_first_sample(sensor, wraps):
    first_tick = sensor.stamps.modulus - 3 * sensor.stamps.tick_hz if wraps else 12345
    clock, placed = sensor.place(sensor.packets(500, first_tick))
    errors_s = sensor.errors_s(placed)
    assert len(errors_s) >= 500 * sensor.per_packet - 1
    assert np.abs(errors_s).max() < sensor.tolerance_s
    assert (gaps(sensor, placed), len(of_type(placed, NewAxis)), clock.lost, clock.rejected) == (0, 1, 0, 0)


def test_the_fit_is_finer_than_the_stamps():
    settled_s = COARSE.errors_s(COARSE.place(COARSE.packets(3000))[1])[4000:]
    assert np.ptp(settled_s) < 0.1 / COARSE.stamps.tick_hz


def test_a_wandering_rate_is_followed():
    sensor = LAST_STAMPED
    # The rate swings by 400 ppm over half an hour, which no one straight line follows.
    packets = sensor.packets(3000)

    def wander_s(time_s):
        return 200e-6 * 1800 / (2 * np.pi) * np.sin(2 * np.pi * time_s / 1800)

    _, placed = sensor.place(
        [replace(p, stamp=p.stamp + int(wander_s(p.stamp / 1e9) * 1e9)) for p in packets]
    )
    errors_s = sensor.errors_s(placed)
    assert np.abs(errors_s - wander_s(np.arange(len(errors_s)) / sensor.true_hz)).max() < sensor.tolerance_s
    assert gaps(sensor, placed) == 0


@each_sensor
@pytest.mark.parametrize("change", [-0.013, -0.005, -0.001, 0.001, 0.006, 0.013])
def test_a_slope_that_changes_for_a_stretch_is_followed_without_a_break(sensor, change):
    packet_s, tick_hz = sensor.per_packet / sensor.true_hz, sensor.stamps.tick_hz
    slopes = [(300.4 * packet_s, 1 + change), (600.9 * packet_s, 1), (640 * packet_s, 1 + change)]
    exact = replace(sensor, stamps=replace(sensor.stamps, tick_hz=10**9, modulus=2**64)).packets(900)
    stamps = [int(bent(each.stamp / 1e9, slopes) * tick_hz) % sensor.stamps.modulus for each in exact]

    clock, placed = sensor.place(map(lambda each, stamp: replace(each, stamp=stamp), exact, stamps))

    assert (gaps(sensor, placed), len(of_type(placed, NewAxis)), clock.lost, clock.rejected) == (0, 1, 0, 0)
    times_ns, counts = joined(placed, Stream.ECG)
    errors_s = np.abs(times_ns / 1e9 - bent(counts[0] / sensor.true_hz, slopes))
    assert np.percentile(errors_s, 97) < sensor.tolerance_s
    # No stamp shows the new slope until a packet later, and half a period's miss is allowed any packet.
    assert errors_s.max() < sensor.tolerance_s + abs(change) * packet_s + 0.5 / sensor.nominal_hz


@each_sensor
def test_lost_packets_become_gaps_and_move_nothing(sensor):
    packets = [packet for index, packet in enumerate(sensor.packets(300)) if index not in (2, 100, 200, 201)]
    clock, placed = sensor.place(packets)
    assert np.abs(sensor.errors_s(placed)).max() < sensor.tolerance_s
    assert (gaps(sensor, placed), len(of_type(placed, NewAxis)), clock.lost, clock.rejected) == (3, 1, 4, 0)


@each_sensor
def test_a_reboot_starts_a_new_axis(sensor):
    for ticks_before in (0, sensor.stamps.modulus // 2 + sensor.stamps.modulus // 4):
        _, placed = sensor.place(sensor.packets(50, ticks_before) + sensor.packets(50))
        axes = [index for index, each in enumerate(placed) if isinstance(each, NewAxis)]
        assert axes == [0, 51]
        assert np.abs(sensor.errors_s(placed[51:])).max() < sensor.tolerance_s


@given(st.sampled_from(SENSORS), st.integers(0, 59), st.integers(0, 2**64), st.booleans())
def test_a_wild_stamp_costs_its_packet_and_moves_nothing(sensor, index, wild, nearby):
    packets = sensor.packets(62)
    step = wild % (20 * sensor.stamps.tick_hz) if nearby else wild % (sensor.stamps.modulus // 2)
    step = (step + sensor.stamps.tick_hz // 10) * (-1) ** wild
    packets[index] = replace(packets[index], stamp=(packets[index].stamp + step) % sensor.stamps.modulus)
    clock, placed = sensor.place(packets)
    assert np.ptp(sensor.errors_s(placed)) < 2 * sensor.tolerance_s
    assert len(of_type(placed, NewAxis)) == 1
    # A wild second packet also takes the first, which nothing has borne out.
    assert clock.rejected == 1 + (index == 1)


def test_a_wrongly_learned_rate_is_unlearned():
    before = replace(NUMBERED, true_hz=975).packets(100)
    after = NUMBERED.packets(100, first_tick=20 * NUMBERED.stamps.tick_hz)
    clock, placed = NUMBERED.place(before + after)
    assert clock.rejected <= 3
    assert np.ptp(NUMBERED.errors_s(placed[101:])) < NUMBERED.tolerance_s


def test_a_stream_far_from_its_declared_rate_gives_nothing():
    _, placed = NUMBERED.place(replace(NUMBERED, true_hz=500).packets(50))
    assert placed == []


def test_delays_are_taken_out_and_samples_before_zero_are_dropped():
    rates_hz, delays_s = {Stream.ECG: 1000, Stream.SCG: 1000}, {Stream.ECG: 0.002, Stream.SCG: 0.0125}
    clock = SensorClock(StampFormat(1000, 2**32, 1e-4), rates_hz, delays_s)
    counts = np.arange(20, dtype=np.int32).reshape(1, -1)
    packets = [Packet(stream, 500 + at, counts + at) for at in (0, 20) for stream in rates_hz]
    placed = [each for packet in packets for each in clock.place(packet)]
    first = next(block for block in of_type(placed, SampleBlock) if block.stream is Stream.SCG)
    assert joined(placed, Stream.ECG)[0][0] == 0
    assert (first.times_ns[0], first.counts[0, 0]) == (500_000, 11)
