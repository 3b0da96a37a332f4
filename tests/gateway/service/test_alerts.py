import asyncio
import errno
import sqlite3
from datetime import UTC, datetime

import numpy as np
import pytest
from msgspec.structs import replace

from firmware_iface.simulator import Simulation, loose_electrode, pressure_change, sample_patients
from gateway.alerts.store import AlertStore
from gateway.baseline.builder import build_baseline
from gateway.baseline.store import StoredBaseline, save_baseline
from gateway.config import AlertSettings, BrokerSettings, Config, PatientSettings
from gateway.delivery.outbox.outbox import Outbox
from gateway.delivery.outbox.store import Store
from gateway.estimates import WindowReport
from gateway.inference.bundle import write_bundle
from gateway.inference.card import Verdict
from gateway.inference.store import install
from gateway.messages.estimates import WindowEstimates
from gateway.samples import NS_PER_S, SignalInfo
from gateway.service.alerts import Alerter
from gateway.service.assembly import Feed, serve
from gateway.service.feature import TimedWindow
from gateway.sources.events import SensorStatus
from gateway.sources.replay import paced_replay
from gateway.sources.virtual import VirtualSource
from tests.support.alerts import estimates
from tests.support.baselines import baseline_of
from tests.support.bundles import line_bundle, with_variants
from tests.support.messages import SetClock, assert_fits_schema, eventually, plain, queued
from tests.support.mosquitto import Mosquitto
from tests.support.signals import simulate


class PowerCutError(Exception):
    pass


def configure(tmp_path, **alerts):
    return Config(
        state_dir=tmp_path / "state",
        patient=PatientSettings("p1"),
        broker=BrokerSettings("mqtt://localhost"),
        alerts=AlertSettings(**alerts),
    )


class Site:
    """An alerter and its outbox, which can be started again and again on one state folder."""

    def __init__(self, tmp_path):
        self.config, self.clock, self.outbox = configure(tmp_path, heart_rate_minutes=1), SetClock(), None
        self.delivered = {}

    def start(self):
        if self.outbox:
            self.outbox.close()
        self.outbox = Outbox(self.config.state_dir)
        self.alerter = Alerter(self.config, "sensor", lambda: None, lambda: None, self.outbox, self.clock)

    def feed(self, *rates_bpm):
        for rate_bpm in rates_bpm:
            self.clock.now_ns += 30 * NS_PER_S
            report = WindowReport(WindowEstimates(0, 30, estimates(heart_rate=rate_bpm)), (), {})
            self.alerter.on_window(TimedWindow(report, SignalInfo(), self.clock.now_ns))

    def deliver(self):
        """The states that a subscriber who drops repeats has now seen, all of one episode."""
        self.delivered |= {message["id"]: message for message in queued(self.outbox)}
        self.outbox.acknowledge([message["id"] for message in queued(self.outbox)])
        assert len({message["episode"] for message in self.delivered.values()}) <= 1
        return [message["state"] for message in self.delivered.values()]

    def problems(self):
        return [problem.code for problem in self.alerter.problems()]


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path)
    site.start()
    yield site
    site.outbox.close()


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


def test_a_run_and_an_episode_both_survive_a_restart(site):
    seen = []
    for rate_bpm in (130, 130, 130, 70, 70):
        site.start()
        site.feed(rate_bpm)
        seen.append(len(site.deliver()))
    assert seen == [0, 1, 1, 1, 2]


@pytest.mark.parametrize("at_clear", [False, True])
@pytest.mark.parametrize("writes_done", [0, 1, 2])
@pytest.mark.parametrize("sent_first", [False, True])
def test_a_power_cut_at_any_write_gives_one_raise_and_one_clear(
    site, monkeypatch, at_clear, writes_done, sent_first
):
    site.feed(*((130, 130, 70) if at_clear else (130,)))
    left = iter(range(writes_done))

    def cut(write):
        return lambda *a, **k: failing(PowerCutError)() if next(left, None) is None else write(*a, **k)

    with monkeypatch.context() as patch:
        patch.setattr(AlertStore, "save", cut(AlertStore.save))
        patch.setattr(Outbox, "put", cut(Outbox.put))
        with pytest.raises(PowerCutError):
            site.feed(70 if at_clear else 130)
    if sent_first:
        site.deliver()
    site.start()
    # Once the decision is on disk, it goes out with no further signal.
    assert len(site.deliver()) == at_clear + (writes_done > 0)
    site.feed(*((70,) if at_clear else (130, 70, 70)))
    site.start()
    assert site.deliver() == ["raised", "cleared"]


def test_a_raise_that_the_outbox_held_only_in_memory_is_sent_after_a_restart(site, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Store, "append", failing(sqlite3.OperationalError("disk I/O error")))
        site.feed(130, 130, 130)
        site.outbox.close()
        site.outbox = None
    site.start()
    assert site.deliver() == ["raised"]


def test_a_full_disk_holds_no_alert_back_and_the_state_catches_up(site, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(AlertStore, "save", failing(OSError(errno.ENOSPC, "No space left on device")))
        site.feed(130, 130)
    assert (site.deliver(), site.problems()) == (["raised"], ["alerts_disk"])
    site.feed(130)
    assert site.problems() == []
    site.start()
    site.feed(70, 70)
    assert site.deliver() == ["raised", "cleared"]


def test_a_damaged_state_is_a_problem_and_alerts_go_on(site):
    (site.config.state_dir / "alerts-p1.json").write_text("{")
    site.start()
    site.feed(130, 130)
    assert (site.deliver(), site.problems()) == (["raised"], ["alerts_damaged"])


@pytest.mark.parametrize("rate_bpm", [70, 130])
def test_a_steady_state_spares_the_sd_card(site, monkeypatch, rate_bpm):
    site.feed(rate_bpm, rate_bpm)
    saves = []
    monkeypatch.setattr(AlertStore, "save", saves.append)
    site.feed(*[rate_bpm] * 20)
    assert saves == []


def test_the_sensors_battery_reaches_the_rules(site):
    site.alerter.on_event(SensorStatus("streaming", battery_pct=7))
    site.feed(70, 70)
    assert [(each["kind"], each["value"], each["unit"]) for each in queued(site.outbox)] == [
        ("low_battery", 7, "%")
    ]


async def publish(config, broker, source, origin="recording"):
    await serve(config, Feed(source, origin, 0), plain(broker.port), asyncio.Event(), SetClock())


async def test_congestion_is_raised_at_the_broker_and_a_new_baseline_ends_it_after_a_restart(tmp_path):
    [patient] = sample_patients("catheter", 1, seed=11)
    scenario = pressure_change(10, baseline_s=120, ramp_s=10, after_s=110)
    signals, _ = simulate(scenario, patient=patient, ecg_rate_hz=250, scg_rate_hz=200)
    config, well, ill = configure(tmp_path, change_minutes=1.5), signals.between(0, 120), signals.between(130)
    with Mosquitto(tmp_path) as broker:
        subscriber = broker.subscribe()
        for day, (rested, played) in enumerate([(well, signals), (ill, ill.between(0, 30))], 1):
            made = datetime(2029, 12, day, tzinfo=UTC)
            save_baseline(config.state_dir, StoredBaseline("p1", made, False, baseline_of(rested)))
            await publish(config, broker, paced_replay(played.recording(), 0))
        await eventually(lambda: len(subscriber.payloads("alerts")) == 2)
        raised, cleared = subscriber.payloads("alerts")
        status = subscriber.payloads("status")[0]
    for kind, payload in (("alerts", raised), ("alerts", cleared), ("status", status)):
        assert_fits_schema(kind, payload)
    assert (raised["kind"], raised["state"], raised["time"]) == (
        "scg_change",
        "raised",
        "2030-01-01T00:03:30Z",
    )
    assert raised["value"] > raised["threshold"] == 1
    assert (cleared["episode"], cleared["state"], "value" in cleared) == (raised["episode"], "cleared", False)
    assert status["baseline"]["time"] == "2029-12-01T00:00:00Z"
    rates = [report.estimates.estimates["heart_rate"].value for report in well.reports()]
    assert status["baseline"]["estimates"]["heart_rate"]["value"] == pytest.approx(np.median(rates), abs=0.1)
    ridge = next(card for card in status["models"] if card["name"] == "sv_ridge")
    assert ridge["variants"][0]["score"] > 0
    assert {card["evidence"] for card in status["models"]} == {"real-data"}


async def test_a_loose_electrode_on_the_virtual_patch_is_raised_and_cleared(tmp_path):
    scenario = loose_electrode(270, on_s=120, off_s=75)
    source = VirtualSource.from_simulation(
        Simulation(*sample_patients("adult", 1, seed=1), scenario), speed=0
    )
    with Mosquitto(tmp_path) as broker:
        subscriber = broker.subscribe()
        await publish(configure(tmp_path, lead_off_minutes=1), broker, source, "sensor")
        subscriber.wait_for_the_end()
    found = [(each["kind"], each["state"], each["origin"]) for each in subscriber.payloads("alerts")]
    assert found == [("lead_off", "raised", "simulator"), ("lead_off", "cleared", "simulator")]


@pytest.mark.parametrize(
    ("body", "following", "proven"),
    [
        ((60, 170, 70), Verdict(True, {}, {}), True),
        ((), Verdict(True, {}, {}), False),
        ((60, 170, 70), None, False),
    ],
)
async def test_a_fall_in_stroke_volume_alerts_only_from_a_variant_that_beats_its_baselines_and_follows(
    tmp_path, body, following, proven
):
    """The model adds up PEP and other inputs, so a baseline whose SCG is late has the larger volume."""
    signals, _ = simulate(ecg_rate_hz=250, scg_rate_hz=500)
    config = replace(configure(tmp_path, change_minutes=1), patient=PatientSettings("p1", *body))
    write_bundle(with_variants(line_bundle(offset=-80), following=following), tmp_path / "bundle")
    install(tmp_path / "bundle", config.state_dir)
    baseline = build_baseline(signals.recording().info, signals.blocks(scg_delay_ms=25))
    save_baseline(config.state_dir, StoredBaseline("p1", datetime.now(UTC), False, baseline))
    with Mosquitto(tmp_path) as broker:
        subscriber = broker.subscribe()
        await publish(config, broker, paced_replay(signals.recording(), 0))
        volumes_ml = [each["estimates"]["stroke_volume"]["value"] for each in subscriber.wait_for_the_end()]
    assert max(volumes_ml) < 0.9 * subscriber.status()["baseline"]["estimates"]["stroke_volume"]["value"]
    assert ("stroke_volume_drop" in [each["kind"] for each in subscriber.payloads("alerts")]) is proven
    ridge = next(card for card in subscriber.status()["models"] if card["name"] == "sv_ridge")
    assert any("no alert on a change" in caveat for caveat in ridge.get("caveats", ())) is (following is None)
