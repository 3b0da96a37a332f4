"""The unmodified bleak against a stand-in BlueZ on a private bus."""

import asyncio
import gc
import logging
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from gateway.errors import InputError
from gateway.pipeline import Pipeline
from gateway.samples import SampleBlock, Stream
from gateway.sources.ble import BleSource
from gateway.sources.events import SensorStatus, StreamEnded, StreamStarted
from gateway.sources.files import open_recording
from tests.support.bluez import Bluez, private_bus
from tests.support.listening import PATIENT, listening, next_problem
from tests.support.needs import dataset
from tests.support.patches import (
    ADDRESS,
    joined,
    of_type,
    patch_in_range,
    ramp_errors_ns,
    ramp_patch,
    recording_patch,
)
from tests.support.sensors import MODELS
from tests.support.sensors.body import Body

HASTY_CALLS = replace(PATIENT, connect_s=0.5, call_s=0.5)


@pytest.fixture
def brisk(monkeypatch):
    """For tests of many connections, most of whose time would go on waiting for a batch."""
    monkeypatch.setattr("gateway.sources.ble.source.BATCH_S", 0.01)
    # pytest keeps every log record, which would look like a leak.
    logging.disable()
    yield
    logging.disable(logging.NOTSET)


@pytest.fixture
def bus():
    with private_bus() as daemon:
        yield daemon


@pytest.fixture
def bluez(bus):
    with Bluez(patch_in_range()) as stand_in:
        yield stand_in


def beats_s(info, blocks):
    return [beat_s for report in Pipeline(info).run(blocks) for beat_s in report.beats_s]


async def assert_no_growth(cycle, times, warm_up=2):
    """Neither descriptors nor tasks grow, and the heap by less than one small object a cycle."""

    def usage():
        sys._clear_type_cache()
        gc.collect()
        return len(list(Path("/proc/self/fd").iterdir())), len(asyncio.all_tasks()), sys.getallocatedblocks()

    for _ in range(warm_up):
        await cycle()
    await asyncio.sleep(0.05)
    before = usage()
    for _ in range(times):
        await cycle()
    await asyncio.sleep(0.05)
    descriptors, tasks, blocks = np.subtract(usage(), before)
    print(f"After {times} cycles: {descriptors:+} descriptors, {tasks:+} tasks, {blocks:+} blocks of memory")
    assert max(descriptors, tasks) <= 0
    # Caches and packets in flight come to a few hundred blocks, and one leaked client to more than that.
    assert blocks < 400 + times


@pytest.mark.parametrize("mtu", [23, 247])
async def test_every_sample_arrives_at_its_true_time(bus, mtu):
    with Bluez(patch_in_range(ramp_patch, 3, speed=10, mtu=mtu)):
        async with listening(address=ADDRESS.lower()) as until:
            events = await until(SensorStatus, state="disconnected")

    states = [status.state for status in of_type(events, SensorStatus)]
    assert states == ["searching", "connecting", "streaming", "disconnected"]
    assert (events[-1].battery_pct, events[-1].bad_frames, events[-1].lost_frames) == (100, 0, 0)
    for stream, count in {Stream.ECG: 3000, Stream.SCG: 1500}.items():
        errors_ns = ramp_errors_ns(events, stream)
        assert len(errors_ns) == count
        assert np.abs(errors_ns).max() < 2_000


@pytest.mark.slow
async def test_a_valve_patient_gives_the_same_samples_and_beats_as_from_the_file(bus):
    recording = open_recording(min(dataset("valve-patients").glob("*.hea")))
    with Bluez(patch_in_range(recording_patch, recording, speed=300)):
        async with listening() as until:
            events = await until(StreamEnded)

    assert of_type(events, StreamStarted) == [StreamStarted(recording.info)]
    for stream in recording.info.rates_hz:
        np.testing.assert_equal(joined(events, stream), joined(recording.blocks(), stream))
    file_beats_s = beats_s(recording.info, recording.blocks())
    assert len(file_beats_s) > recording.duration_s / 2
    assert beats_s(recording.info, of_type(events, SampleBlock)) == file_beats_s


async def test_closing_stops_the_patch_and_releases_it(bluez):
    async with listening() as until:
        await until(SampleBlock)
        assert bluez.states() == {ADDRESS: "streaming"}
    assert bluez.states() == {ADDRESS: "idle"}
    assert [member for member, _ in bluez.calls()[-2:]] == ["WriteValue", "Disconnect"]


async def test_cancelling_releases_the_patch(bluez):
    async with listening() as until:
        await until(SampleBlock)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(until(StreamEnded), 0.1)
        assert bluez.states() == {ADDRESS: "idle"}


async def test_another_patch_in_range_is_left_alone(bluez):
    async with listening(replace(PATIENT, scan_s=0.2), address="C0:FF:EE:00:00:02") as until:
        assert "not found" in await next_problem(until)
    assert "Connect" not in dict(bluez.calls())


@pytest.mark.slow
async def test_retries_back_off_up_to_a_limit(bluez):
    bluez.break_method("Connect", ("Failed", "Software caused connection abort"))
    waits_s = []
    async with listening(replace(PATIENT, first_retry_s=0.05, last_retry_s=0.2)) as until:
        # Without the limit, the last of these waits would outlast `until`.
        for _ in range(14):
            assert "connection abort" in await next_problem(until)
            failed_s = time.monotonic()
            await until(SensorStatus, state="searching")
            waits_s.append(time.monotonic() - failed_s)
    assert all(wait_s >= 0.95 * min(0.05 * 2**index, 0.2) for index, wait_s in enumerate(waits_s))


@pytest.mark.parametrize(
    ("name", "drops"),
    [("patch", 4), *(pytest.param(name, 300, marks=pytest.mark.slow) for name in list(MODELS)[:3])],
)
async def test_each_drop_gives_a_new_time_axis_and_leaks_nothing(bus, brisk, name, drops):
    model = MODELS[name]
    sensor = patch_in_range(ramp_patch, 3000, speed=10) if name == "patch" else None
    with Bluez(sensor or model.in_range(Body.of_tones(1500), speed=10 if name == "polar" else 2)) as bluez:
        async with listening(driver=model.driver()) as until:

            async def drop():
                bluez.drop_link()
                await until(StreamEnded)
                assert "disconnected" in await next_problem(until)
                *_, started, block = await until(SampleBlock)
                assert isinstance(started, StreamStarted)
                assert block.times_ns[0] < 0.6e9

            await until(SampleBlock)
            await assert_no_growth(drop, drops)


@pytest.mark.parametrize("stalls", [1, pytest.param(20, marks=pytest.mark.slow)])
async def test_a_silent_link_is_reconnected_and_leaks_nothing(bluez, brisk, stalls):
    async with listening(replace(PATIENT, silence_s=0.6)) as until:

        async def stall():
            bluez.repeat_notifications(0)
            assert "no usable" in await next_problem(until)
            assert of_type(await until(SampleBlock), StreamStarted)

        await until(SampleBlock)
        await assert_no_growth(stall, stalls, warm_up=1)


@pytest.mark.parametrize("restarts", [1, pytest.param(8, marks=pytest.mark.slow)])
async def test_a_restart_of_bluez_is_survived_and_leaks_nothing(bluez, brisk, restarts):
    async with listening(replace(PATIENT, silence_s=0.6)) as until:

        async def restart():
            bluez.kill()
            await next_problem(until)
            # The third failure in a row also tries the adapter's power, in vain.
            for _ in range(4):
                assert "could not scan" in await next_problem(until)
            bluez.start()
            assert of_type(await until(SampleBlock), StreamStarted)

        await until(SampleBlock)
        await assert_no_growth(restart, restarts, warm_up=1)


@pytest.mark.parametrize("searches", [5, pytest.param(300, marks=pytest.mark.slow)])
async def test_an_absent_sensor_is_searched_for_without_end_or_leak(bluez, brisk, searches):
    async with listening(replace(PATIENT, scan_s=0.01, last_retry_s=0.01), "C0:FF:EE:00:00:02") as until:

        async def search():
            assert "not found" in await next_problem(until)

        await assert_no_growth(search, searches, warm_up=5)
    members = [
        member for member, _ in bluez.calls() if member not in ("SetDiscoveryFilter", "GetManagedObjects")
    ]
    assert members == ["StartDiscovery", "StopDiscovery"] * (searches + 5)


@pytest.mark.parametrize("fault", [Bluez.jam_scanning, partial(Bluez.set_power, on=False)])
async def test_an_adapter_that_will_not_scan_is_switched_off_and_on(bluez, fault):
    fault(bluez)
    async with listening() as until:
        events = await until(SampleBlock)
    assert [status.state for status in of_type(events, SensorStatus)].count("disconnected") == 3
    assert bluez.calls().count(("Set", "/org/bluez/hci0")) == 2


async def test_nothing_is_scanned_while_streaming_and_subscribing_comes_before_starting(bluez, caplog):
    caplog.set_level(logging.INFO, "gateway")
    async with listening() as until:
        await until(SampleBlock)
    members = [member for member, _ in bluez.calls()]
    after_scan = ["Connect", *["ReadValue"] * 2, *["StartNotify"] * 2, *["WriteValue"] * 2, "Disconnect"]
    assert members[members.index("Connect") :] == after_scan
    assert members.index("StopDiscovery") < members.index("Connect")
    assert "connection lasted" in caplog.text


async def test_a_sensor_that_bluez_forgets_is_found_afresh(bluez):
    async with listening() as until:
        await until(SensorStatus, state="connecting")
        bluez.forget_devices()
        assert "could not connect" in await next_problem(until)
        await until(SampleBlock)


async def test_a_passing_error_is_retried(bluez):
    bluez.break_method("WriteValue", ("Failed", "Not connected"))
    async with listening() as until:
        assert "Not connected" in await next_problem(until)
        bluez.mend()
        await until(SampleBlock)


@pytest.mark.parametrize(
    "error", [("NotPermitted", "Not paired"), ("Failed", "Operation failed with ATT error: 0x05")]
)
async def test_a_missing_bond_names_the_remedy(bluez, error):
    bluez.break_method("WriteValue", error)
    async with listening() as until:
        assert "precordia pair --forget" in await next_problem(until)


async def test_the_wrong_kind_of_sensor_is_named(bluez):
    async with listening(driver=MODELS["polar"].driver()) as until:
        assert "sensor.kind" in await next_problem(until)


async def test_one_stream_that_stops_is_started_again(bus, brisk):
    with Bluez(MODELS["polar"].in_range(speed=5)) as bluez:
        async with listening(replace(PATIENT, silence_s=1), driver=MODELS["polar"].driver()) as until:
            await until(SampleBlock, stream=Stream.ECG)
            bluez.tell_sensors("stop_by_itself", 0)
            assert "no usable ECG" in await next_problem(until)
            await until(SampleBlock, stream=Stream.ECG)


@pytest.mark.slow
async def test_a_polar_gets_longer_for_its_first_frames(bus):
    # At this speed the two ECG frames that start a stream take 2.2 s.
    with Bluez(MODELS["polar"].in_range(speed=0.25)):
        async with listening(replace(PATIENT, silence_s=1.5), driver=MODELS["polar"].driver()) as until:
            events = await until(SampleBlock, stream=Stream.ECG)
    assert not any(status.problem for status in of_type(events, SensorStatus))


async def test_the_end_of_the_bus_is_a_status_and_not_a_crash(bus, bluez):
    async with listening() as until:
        await until(SampleBlock)
        bus.kill()
        await until(StreamEnded)
        await next_problem(until)
        assert "could not scan" in await next_problem(until)


async def test_a_patch_left_connected_is_found(bluez):
    bluez.leave_connected()
    async with listening(replace(PATIENT, scan_s=0.1)) as until:
        await until(SampleBlock)
    assert "Connect" not in dict(bluez.calls())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("member", "error"),
    [
        ("StartDiscovery", None),
        ("Connect", None),
        ("Connect", ("Failed", "le-connection-abort-by-local")),
        ("ReadValue", None),
        ("StartNotify", None),
        ("WriteValue", ("InProgress", "In Progress")),
    ],
)
async def test_a_call_that_would_never_end_has_a_deadline(bluez, member, error):
    bluez.break_method(member, error)
    async with listening(HASTY_CALLS) as until:
        assert "in time" in await next_problem(until)
        bluez.mend()
        assert of_type(await until(SampleBlock), StreamStarted)


@pytest.mark.slow
async def test_a_clean_up_that_hangs_has_a_deadline_too(bluez):
    bluez.break_method("Connect")
    bluez.break_method("Disconnect")
    async with listening(HASTY_CALLS) as until:
        assert "in time" in await next_problem(until)
        bluez.mend()
        await until(SampleBlock)
        bluez.break_method("Disconnect")
    assert bluez.states() == {ADDRESS: "connected"}


async def test_an_error_from_stopping_the_scan_does_not_stop_the_connection(bluez):
    bluez.break_method("StopDiscovery", ("Failed", "No discovery started"))
    async with listening() as until:
        events = await until(SampleBlock)
    assert not any(status.problem for status in of_type(events, SensorStatus))


@pytest.mark.slow
async def test_repeated_notifications_are_dropped(bus):
    with Bluez(patch_in_range(speed=5)) as bluez:
        async with listening() as until:
            events = await until(SampleBlock)
            bluez.repeat_notifications(3)
            for _ in range(6):
                events += await until(SampleBlock)

    assert len(of_type(events, StreamStarted)) == 1
    assert np.ptp(np.diff(joined(events, Stream.ECG)[0])) < 2_000


@pytest.mark.slow
async def test_a_gateway_that_falls_behind_gets_a_gap_and_no_backlog(bus, monkeypatch):
    monkeypatch.setattr("gateway.sources.ble.radio.MAX_WAITING_PACKETS", 40)
    with Bluez(patch_in_range(ramp_patch, 40, speed=15)) as bluez:
        async with listening() as until:
            events = await until(SampleBlock)
            for _ in range(1200):
                if bluez.states() == {ADDRESS: "idle"}:
                    break
                await asyncio.sleep(0.1)
            events += await until(SensorStatus, state="disconnected")

    assert events[-1].lost_frames > 0
    assert joined(events, Stream.ECG)[1][0, -1] == 399_990
    assert np.ptp(ramp_errors_ns(events, Stream.ECG)) < 2_000


@pytest.mark.parametrize("address", ["", "patch", "C0:FF:EE:00:00", "C0:FF:EE:00:00:01\n"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="not a Bluetooth address"):
        BleSource(address)
