"""The whole service in this process, where its clock and its source can be set."""

import asyncio
from contextlib import closing

import pytest

from firmware_iface.simulator import Simulation, rest, sample_patients
from gateway.alerts.monitor import Monitor, Track
from gateway.alerts.store import AlertState, AlertStore
from gateway.config import BrokerSettings, Config, ModelSettings, PatientSettings
from gateway.delivery.outbox.outbox import Outbox
from gateway.errors import InputError
from gateway.methods.morphology import Morphology
from gateway.service import assembly
from gateway.service.assembly import Feed, serve
from gateway.sources.events import SensorStatus
from gateway.sources.virtual import VirtualSource
from tests.support.messages import SetClock, assert_fits_schema, eventually, numbers, plain, put, queued
from tests.support.mosquitto import Mosquitto


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
def start(tmp_path, broker):
    def start(feed, clock, stop=None, **settings):
        config = Config(
            state_dir=tmp_path / "state",
            patient=PatientSettings("p1"),
            broker=BrokerSettings(broker.url),
            **settings,
        )
        return asyncio.create_task(serve(config, feed, plain(broker.port), stop or asyncio.Event(), clock))

    return start


def a_simulated_minute():
    simulation = Simulation(*sample_patients("adult", 1), rest(60))
    return Feed(VirtualSource.from_simulation(simulation, speed=0), "sensor", head_start_s=0)


class Unreachable:
    async def events(self):
        yield SensorStatus("disconnected", battery_pct=9, lost_frames=4, problem="The patch is out of range.")
        await asyncio.Event().wait()


async def test_estimates_made_before_the_clock_is_set_arrive_with_the_right_time(broker, start):
    subscriber, clock = broker.subscribe(), SetClock(synchronised=False)
    gateway = start(a_simulated_minute(), clock)
    await eventually(lambda: subscriber.status().get("outbox", {}).get("backlog", 0) >= 2)
    clock.synchronise(jump_s=86_400)
    await gateway
    received = subscriber.wait_for_the_end()
    assert [each["time"] for each in received[:1]] == ["2030-01-02T00:00:30Z"]
    # A simulator behind a sensor's address does not pass for a person.
    assert {(each["time_synchronised"], each["origin"]) for each in received} == {(True, "simulator")}


async def test_a_clock_set_just_before_the_end_still_corrects_what_is_stored(tmp_path, broker, start):
    broker.stop()
    clock, stop = SetClock(synchronised=False), asyncio.Event()

    class ThenSynchronised:
        async def events(self):
            async for event in a_simulated_minute().source.events():
                yield event
            clock.synchronise(jump_s=3600)
            stop.set()

    await start(Feed(ThenSynchronised(), "sensor", 0), clock, stop)
    with closing(Outbox(tmp_path / "state")) as outbox:
        assert queued(outbox)[0]["time"] == "2030-01-01T01:00:30Z"


async def test_the_status_and_the_log_tell_what_is_wrong(tmp_path, broker, start, caplog):
    (tmp_path / "state" / "models" / "sv_ridge" / "1").mkdir(parents=True)
    (tmp_path / "state" / "outbox").mkdir()
    (tmp_path / "state" / "outbox" / "outbox.sqlite3").write_text("not a database" * 100)
    subscriber, stop = broker.subscribe(), asyncio.Event()
    gateway = start(Feed(Unreachable(), "sensor"), SetClock(), stop)
    await eventually(lambda: subscriber.status().get("sensor", {}).get("battery_pct") == 9)
    status = subscriber.status()
    stop.set()
    await gateway
    assert_fits_schema("status", status)
    assert (status["sensor"]["state"], status["sensor"]["lost_frames"]) == ("disconnected", 4)
    assert [problem["code"] for problem in status["problems"]] == ["model", "sensor", "outbox_damaged"]
    assert [caplog.text.count(problem["text"]) for problem in status["problems"]] == [1, 1, 1]


@pytest.mark.parametrize(
    ("origin", "opted_in", "allowed"),
    [
        ("sensor", False, False),
        ("recording", False, False),
        ("recording", True, True),
        ("simulator", False, True),
    ],
)
async def test_simulated_models_speak_for_a_person_only_by_opting_in(
    start, monkeypatch, origin, opted_in, allowed
):
    estimators, build, stop = [], assembly.Estimator, asyncio.Event()

    def spy(*arguments, **options):
        estimators.append(build(*arguments, **options))
        return estimators[-1]

    monkeypatch.setattr(assembly, "Estimator", spy)
    stop.set()
    await start(Feed(Unreachable(), origin), SetClock(), stop, models=ModelSettings(opted_in))
    assert estimators[0].context.allow_simulated is allowed


async def test_a_bug_in_one_method_or_feature_is_reported_and_the_rest_goes_on(
    broker, start, monkeypatch, caplog
):
    def fail(*arguments):
        raise ValueError("a rate of 61.5")

    monkeypatch.setattr(Morphology, "analyse", fail)
    monkeypatch.setattr(Monitor, "observe", fail)
    subscriber = broker.subscribe()
    await start(a_simulated_minute(), SetClock())
    first, second = (each["estimates"] for each in subscriber.wait_for_the_end())
    assert [each["stroke_volume_forest"]["reason"] for each in (first, second)] == ["software_fault"] * 2
    assert first["heart_rate"]["value"] > 0 < second["heart_rate"]["value"]
    problems = [(each["code"], each["text"].split()[0]) for each in subscriber.status()["problems"]]
    assert problems == [("software_fault", "Morphology"), ("software_fault", "Alerter")]
    assert caplog.text.count("ValueError at ") == 2
    assert "61.5" not in caplog.text


async def test_a_replay_does_not_take_a_sensors_backlog(tmp_path, start):
    with closing(Outbox(tmp_path / "state")) as outbox:
        put(outbox, [1], patient="p2")
    with pytest.raises(InputError, match="--state"):
        await start(Feed(a_simulated_minute().source, "recording", 0), SetClock())
    with closing(Outbox(tmp_path / "state")) as outbox:
        assert numbers(queued(outbox)) == [1]


async def test_a_replay_does_not_clear_a_sensors_alert(tmp_path, start):
    store = AlertStore(tmp_path / "state", "p1")
    store.save(state := AlertState({"heart_rate_low": Track(origin="sensor", episode="open")}))
    with pytest.raises(InputError, match="--state"):
        await start(Feed(a_simulated_minute().source, "recording", 0), SetClock())
    assert store.load() == state
