"""What real sensors and adapters were reported to do, done by the virtual ones."""

import re
from dataclasses import astuple, replace

import numpy as np
import pytest

from firmware_iface import protocol
from firmware_iface.simulator import rest
from firmware_iface.virtual_patch import Imperfections
from gateway.cli.setup import sensors
from gateway.messages.reasons import Reason
from gateway.pipeline import Pipeline
from gateway.samples import SampleBlock, Stream
from gateway.sources.ble.radio import Patience
from gateway.sources.events import SensorStatus, StreamStarted
from tests.support.bluez import Bluez, private_bus
from tests.support.listening import PATIENT, first_outcome, listening, next_problem, outlasts_a_fade
from tests.support.needs import ROOT
from tests.support.patches import ADDRESS, of_type, patch_in_range
from tests.support.sensors import MODELS, started
from tests.support.sensors.body import Body
from tests.support.signals import simulate

POLAR = MODELS["polar"]


@pytest.fixture
def bus():
    with private_bus():
        yield


def windows(events):
    """Of the one time axis that there must be."""
    [start] = of_type(events, StreamStarted)
    return [each.estimates for each in Pipeline(start.info).run(of_type(events, SampleBlock))]


def adapters_used(bluez, member):
    return {path.split("/")[3] for called, path in bluez.calls() if called == member}


async def test_a_strap_off_the_chest_says_so_and_its_windows_are_those_of_a_loose_electrode():
    strap = POLAR.build(Body.of_tones(95), Imperfections(), worn=False)
    receiver, notifications = await started(POLAR.driver(), strap)

    events = receiver.receive(notifications)

    assert [each.estimates["heart_rate"].reason for each in windows(events)[:3]] == [Reason.LEAD_OFF] * 3
    assert receiver.status.lead_off
    assert "off the chest" in receiver.status.problem


@pytest.mark.slow
async def test_a_strap_off_the_chest_is_left_to_sleep_and_streams_again_when_it_is_worn(bus):
    # At this speed the strap falls asleep 1.2 s after it is left alone, if no stream is running.
    patience = replace(PATIENT, scan_s=0.3, off_chest_s=30, rest_s=1.5)
    with Bluez(POLAR.in_range(Body.of_tones(7000), speed=50)) as bluez:
        async with listening(patience, driver=POLAR.driver()) as until:
            await until(SampleBlock)
            bluez.tell_sensors("wear", False)
            assert "spare its battery" in await next_problem(until)
            assert "not found" in await next_problem(until)

            bluez.tell_sensors("wear", True)
            events = await until(SampleBlock, stream=Stream.ECG) + await until(SensorStatus)

    assert not any(block.lead_off for block in of_type(events, SampleBlock))
    assert of_type(events, SampleBlock)[0].times_ns[0] < 0.6e9
    assert (events[-1].state, events[-1].lead_off, events[-1].problem) == ("streaming", False, None)


@pytest.mark.slow
async def test_a_strap_that_stays_awake_and_keeps_leaving_is_stopped_and_gives_no_more_windows(bus):
    patience = replace(PATIENT, off_chest_s=90, rest_s=0.05)
    strap = POLAR.in_range(Body.of_tones(3000), quirks={"worn": False, "damp": True}, speed=20)
    with Bluez(strap) as bluez:
        async with listening(patience, driver=POLAR.driver()) as until:
            while (await until(SampleBlock, stream=Stream.ECG))[-1].times_ns[-1] < 40e9:
                pass
            bluez.drop_link()
            await next_problem(until)
            second = await until(SensorStatus, state="disconnected")
            look = await until(SensorStatus, state="disconnected")
            assert bluez.states() == {ADDRESS: "idle"}

    # The time off the chest in the first connection counts too.
    assert of_type(second, SampleBlock)[-1].times_ns[-1] < 80e9
    assert all("spare its battery" in events[-1].problem for events in (second, look))
    assert {type(each) for each in look} == {SensorStatus}
    assert "streaming" not in {each.state for each in look}


@pytest.mark.slow
async def test_a_strap_whose_services_take_12_s_is_connected_at_the_first_attempt(bus):
    patience = replace(PATIENT, connect_s=Patience().connect_s)
    with Bluez(POLAR.in_range(discovery_s=12)):
        async with listening(patience, driver=POLAR.driver()) as until:
            assert await first_outcome(until) == ("streaming", None)


@pytest.mark.parametrize("bonded", [0, 1])
async def test_of_two_adapters_the_one_with_the_bond_is_used(bus, bonded):
    with Bluez(patch_in_range(needs_bond=True), adapters=2) as bluez:
        bluez.leave_bonded(bonded)
        async with listening() as until:
            assert await first_outcome(until) == ("streaming", None)

        assert adapters_used(bluez, "StartDiscovery") == {f"hci{bonded}"}


@pytest.mark.parametrize(("fault", "used"), [("off", "hci1"), ("blocked", "hci0")])
async def test_the_adapter_with_the_bond_is_switched_on_or_else_done_without(bus, fault, used):
    with Bluez(patch_in_range(), adapters=2) as bluez:
        bluez.leave_bonded(1)
        bluez.set_blocked(fault == "blocked", 1)
        async with listening() as until:
            await until(SampleBlock)

        assert adapters_used(bluez, "Connect") == {used}


@pytest.mark.parametrize("usb", [0, 1])
async def test_pairing_again_moves_the_bond_to_the_adapter_on_usb(bus, usb, tmp_path, monkeypatch):
    for number in range(2):
        (tmp_path / f"hci{number}/device").mkdir(parents=True)
        (tmp_path / f"hci{number}/device/subsystem").symlink_to(
            "../../usb" if number == usb else "../../serial"
        )
    monkeypatch.setattr("gateway.sources.ble.bluez._SYSFS", tmp_path, raising=False)
    with Bluez(POLAR.in_range(), adapters=2) as bluez:
        bluez.leave_bonded(1 - usb)

        await sensors.forget(ADDRESS)
        await sensors.find_nearby(30, ADDRESS)
        await sensors.bond(ADDRESS)

        assert (bluez.bonded(), adapters_used(bluez, "Pair")) == ([ADDRESS], {f"hci{usb}"})


async def test_a_blocked_adapter_is_named_and_used_once_it_is_unblocked(bus):
    with Bluez(patch_in_range()) as bluez:
        bluez.set_blocked(True)
        async with listening() as until:
            for _ in range(4):
                assert "rfkill unblock bluetooth" in await next_problem(until)
            bluez.set_blocked(False)
            await until(SampleBlock)


async def test_a_strap_that_has_lost_its_bond_is_to_be_paired_again_and_that_cures_it(bus):
    with Bluez(POLAR.in_range(hangs_up_without_keys=True, speed=10)) as bluez:
        bluez.leave_bonded()
        bluez.lose_keys()
        async with listening(driver=POLAR.driver()) as until:
            problems = [await next_problem(until) for _ in range(3)]
            assert "precordia pair --forget" in problems[-1]
            assert "Pair" not in dict(bluez.calls())

            await sensors.forget(ADDRESS)
            await sensors.find_nearby(30, ADDRESS)
            await sensors.bond(ADDRESS)
            await until(SampleBlock)


@pytest.mark.parametrize(
    "quirk",
    [
        {"scg_speeds": [(20, 1.005)]},
        pytest.param(
            {"counter_slopes": [(15, 0.987), (40, 1), (65, 1.006), (70, 0.994)]}, marks=pytest.mark.slow
        ),
        pytest.param({"scg_speeds": [(15, 0.987), (40, 1), (65, 1.013), (70, 1)]}, marks=pytest.mark.slow),
    ],
    ids=["lasting", "counter", "stretches"],
)
async def test_a_movesense_whose_stamps_change_slope_keeps_its_windows_and_its_pep(quirk):
    async def heard(**options):
        sensor = MODELS["movesense"].build(Body(**vars(simulate(rest(95))[0])), Imperfections(), **options)
        receiver, notifications = await started(MODELS["movesense"].driver(), sensor)
        whole = windows(receiver.receive(notifications))[:3]
        assert (receiver.status.lost_frames, receiver.status.bad_frames) == (0, 0)
        return np.array([[each.estimates[name].value for each in whole] for name in ("heart_rate", "pep")])

    (rate, pep_ms), (steady_rate, steady_ms) = await heard(**quirk), await heard()

    # Time is the counter's, so where that runs slow every interval seems as much shorter.
    share = 0.013 if "counter_slopes" in quirk else 0
    assert rate == pytest.approx(steady_rate, abs=0.1 + share * steady_rate.max())
    assert pep_ms == pytest.approx(steady_ms, abs=1 + share * steady_ms.max())


async def test_a_patch_that_asks_for_the_protocols_parameters_outlasts_a_fade():
    assert await outlasts_a_fade()


def test_the_protocol_names_parameters_that_bluetooth_allows_and_that_carry_its_load():
    table = (ROOT / "docs/patch-protocol.md").read_text().partition("## The connection")[2].partition("##")[0]
    named = [
        int(each)
        for row in re.findall(r"^\|.*?\|(.*?)\|", table, re.MULTILINE)
        for each in re.findall(r"\d+", row)
    ]
    shortest_ms, longest_ms, latency, timeout_ms = astuple(protocol.CONNECTION)

    assert named == [shortest_ms, longest_ms, latency, timeout_ms]
    assert 7.5 <= shortest_ms <= longest_ms
    assert 2 * (1 + latency) * longest_ms < timeout_ms < 1000 * Patience().silence_s
    assert 2 * 244 * 8 / longest_ms > 118
