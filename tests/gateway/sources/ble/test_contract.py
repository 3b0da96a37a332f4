"""What every kind of sensor must do, with its own driver and its own bytes."""

import asyncio
import functools
from contextlib import aclosing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_iface.simulator import rest
from firmware_iface.virtual_patch import Imperfections
from gateway.samples import ECG_COUNTS_PER_MV, FULL_SCALE, SCG_COUNTS_PER_MG, SampleBlock, Stream
from gateway.sources.ble import BleSource
from gateway.sources.ble.driver import BadFrameError
from gateway.sources.ble.radio import Patience
from gateway.sources.ble.receiver import Receiver
from gateway.sources.events import SensorStatus, StreamStarted
from tests.support.bluez import Bluez, private_bus
from tests.support.patches import ADDRESS, joined, of_type
from tests.support.sensors import MODELS, Wire, started
from tests.support.sensors.body import GRAVITY_MG, TONE_HZ, TONE_MG, TONE_MV, Body
from tests.support.sensors.wearing import estimates
from tests.support.signals import simulate, valve_patient

every_model = pytest.mark.parametrize("name", MODELS)


def tone(events, stream):
    """The last channel's amplitude and its delay in ms, and every channel's mean, in mV or mg."""
    times_ns, counts = joined(events, stream)
    angle = 2 * np.pi * TONE_HZ * times_ns / 1e9
    basis = np.stack([np.sin(angle), np.cos(angle), np.ones_like(angle)], axis=1)
    per_unit = ECG_COUNTS_PER_MV if stream is Stream.ECG else SCG_COUNTS_PER_MG
    sine, cosine, means = np.linalg.lstsq(basis, counts.T / per_unit)[0]
    return (
        np.hypot(sine[-1], cosine[-1]),
        -np.arctan2(cosine[-1], sine[-1]) * 1000 / (2 * np.pi * TONE_HZ),
        means,
    )


def slip_ms(events):
    period_ms = 1000 / TONE_HZ
    return (
        tone(events, Stream.SCG)[1] - tone(events, Stream.ECG)[1] + period_ms / 2
    ) % period_ms - period_ms / 2


@every_model
async def test_through_bleak_the_signals_arrive_in_their_units_and_in_step(name):
    model, events = MODELS[name], []
    with private_bus(), Bluez(model.in_range(Body.of_tones(600), speed=4)) as bluez:
        source = BleSource(ADDRESS, model.driver(), Patience(30, 30, 30, 30))
        async with asyncio.timeout(120), aclosing(source.events()) as stream:
            async for event in stream:
                events.append(event)
                if isinstance(event, SampleBlock) and event.times_ns[-1] > 5e9:
                    break
        assert bluez.states() == {ADDRESS: "idle"}

    status = of_type(events, SensorStatus)[-1]
    assert (status.state, status.problem, status.bad_frames, status.lost_frames) == ("streaming", None, 0, 0)
    assert status.battery_pct == {"patch": 100, "movesense-sample": None}.get(name, 90)
    assert tone(events, Stream.ECG)[0] == pytest.approx(TONE_MV, rel=0.005)
    assert tone(events, Stream.SCG)[0] == pytest.approx(TONE_MG, rel=0.005)
    assert tone(events, Stream.SCG)[2] == pytest.approx(GRAVITY_MG[:, 0], abs=1)
    assert abs(slip_ms(events)) < 0.3


@every_model
async def test_stopping_leaves_no_stream_running(name):
    driver, wire = MODELS[name].driver(), Wire(MODELS[name].worn_by(Body.of_tones(1)))
    await driver.start(wire)
    assert wire.sensor.streaming
    await driver.stop(wire)
    assert not wire.sensor.streaming


@pytest.mark.parametrize("name", list(MODELS)[1:])
async def test_the_delay_and_the_axes_are_settings(name):
    async def heard(**settings):
        sensor = MODELS[name].build(Body.of_tones(6), Imperfections(), scg_delay_s=0.012)
        receiver, notifications = await started(MODELS[name].driver(**settings), sensor)
        return receiver.receive(notifications)

    unset, known = await heard(), await heard(scg_delay_ms=12, axes="feet right out")
    assert (slip_ms(unset), slip_ms(known)) == pytest.approx((12, 0), abs=0.3)
    assert tone(known, Stream.SCG)[2] == pytest.approx([300, -100, 900], abs=1)
    assert [of_type(each, StreamStarted)[0].info.scg_oriented for each in (unset, known)] == [False, True]


@functools.cache
def sound_run(name):
    driver, sensor = MODELS[name].driver(), MODELS[name].worn_by(Body.of_tones(12))
    setup = asyncio.run(driver.start(Wire(sensor)))
    return driver, setup, [(each.uuid, each.data) for each in sensor.notifications(247)]


# Most of a frame's structure is in its first bytes.
damage = st.tuples(st.integers(0, 39), st.integers(0, 14) | st.integers(0, 240), st.binary(max_size=12))


def spoil(notification, offset, junk):
    uuid, data = notification
    return uuid, data[:offset] + junk + data[offset + len(junk) :] if junk else data[:offset]


@every_model
@settings(max_examples=300)
@given(damage, st.binary(max_size=250))
def test_a_damaged_frame_gives_samples_in_range_or_is_refused(name, damage, tail):
    driver, _, notifications = sound_run(name)
    uuid, data = spoil(notifications[damage[0]], *damage[1:])
    for candidate in (data, data + tail, tail):
        try:
            packet = driver.decode(uuid, candidate)
        except BadFrameError:
            continue
        if packet is not None:
            assert packet.counts.shape[0] == (1 if packet.stream is Stream.ECG else 3)
            assert len(packet) > 0
            assert np.abs(packet.counts).max() <= FULL_SCALE


@every_model
@settings(max_examples=20)
@given(st.lists(damage, min_size=1, max_size=10))
def test_after_damaged_frames_the_streams_go_on_in_step(name, damages):
    driver, setup, sound = sound_run(name)
    notifications = list(sound)
    for index, offset, junk in damages:
        notifications[index] = spoil(notifications[index], offset, junk)
    receiver, later = Receiver(driver, setup, SensorStatus("connecting")), len(sound) * 3 // 4
    receiver.receive(notifications[:later])
    events = receiver.receive(notifications[later:])
    for stream in (Stream.ECG, Stream.SCG):
        times_ns, _ = joined(events, stream)
        assert np.diff(times_ns).min() > 0
        assert np.ptp(times_ns) > 2e9
    assert abs(slip_ms(events)) < 1


def simulated_adult():
    return simulate(rest(125))[0]


def real_patient():
    return valve_patient("UP-07").between(0, 125)


@pytest.mark.parametrize("wearer", [simulated_adult, pytest.param(real_patient, marks=pytest.mark.slow)])
# A Movesense's packets are small, and so four times the work.
@pytest.mark.parametrize("name", ["patch", "polar", pytest.param("movesense", marks=pytest.mark.slow)])
async def test_faults_of_the_link_and_the_clock_do_not_move_pep(name, wearer):
    signals = wearer()
    rate, pep_ms, _ = await estimates(name, signals)
    assert len(pep_ms) == 4
    at_source_ms = [window.estimates["pep"].value for window in signals.analysis().windows[:4]]
    assert pep_ms == pytest.approx(at_source_ms, abs=3)

    lossy_rate, lossy_ms, status = await estimates(name, signals, frame_loss=0.01)
    assert status.lost_frames > 0
    assert lossy_rate == pytest.approx(rate, abs=1.5)
    assert np.abs(lossy_ms - pep_ms).max() < 3

    # PEP is in whole milliseconds, so a microsecond can move it by one.
    for fault in ({"drift_ppm": 100, "wrap_after_s": 45}, {"drift_ppm": -100}, {"reboot_at_s": 61}):
        _, faulty_ms, status = await estimates(name, signals, **fault)
        assert faulty_ms == pytest.approx(pep_ms, abs=1), fault
        assert (status.lost_frames, status.bad_frames) == (0, 0)
