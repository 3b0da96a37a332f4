import asyncio
import errno
import json
import os
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from gateway.alerts.daily.store import DiaryStore
from gateway.baseline.contact import Contact
from gateway.baseline.wearing import Worn
from gateway.config import BrokerSettings, Config, PatientSettings
from gateway.delivery.outbox.outbox import Outbox
from gateway.errors import InputError
from gateway.estimates import Estimator, WindowReport
from gateway.inference import load_models
from gateway.messages.estimates import WindowEstimates
from gateway.messages.reasons import Reason
from gateway.samples import NS_PER_S, SignalInfo
from gateway.service.core import Gateway
from gateway.service.days.feature import DayKeeper
from gateway.service.feature import TimedWindow
from gateway.service.wearing import WearingKeeper
from gateway.sources.events import StreamEnded, StreamStarted
from gateway.sources.files import open_recording
from tests.support.dated import days_of, found, redate
from tests.support.gateways import running
from tests.support.messages import SetClock, assert_fits_schema, put, queued
from tests.support.mosquitto import Mosquitto
from tests.support.needs import dataset

OSLO = ZoneInfo("Europe/Oslo")


class PowerCutError(Exception):
    pass


class Home:
    """The days of a gateway that can lose its power. Times are on the wall clock in Oslo."""

    def __init__(self, tmp_path):
        self.config = Config(
            state_dir=tmp_path / "state",
            patient=PatientSettings("p1"),
            broker=BrokerSettings("mqtt://localhost"),
        )
        self.outbox, self.worn, self.boots, self.heard = None, None, 0, {}

    def boot(self, time, *, slow_s=0):
        self.boots += 1
        self.clock = SetClock(f"boot-{self.boots}", synchronised=not slow_s)
        self.booted = datetime.fromisoformat(time).replace(tzinfo=OSLO).astimezone(UTC)
        self.clock.boot_utc_ns = round(self.booted.timestamp() - slow_s) * NS_PER_S
        self.start()

    def start(self):
        if self.outbox:
            self.outbox.close()
        self.outbox = Outbox(self.config.state_dir)
        self.announced = []
        parts = self.config, "sensor", lambda: self.worn, self.outbox, self.clock
        self.keeper = DayKeeper(*parts, zone=OSLO, on_alert=self.announced.append)

    def wait_until(self, time):
        time = datetime.fromisoformat(time) if isinstance(time, str) else time
        self.clock.now_ns = round((time.replace(tzinfo=OSLO) - self.booted).total_seconds()) * NS_PER_S
        self.keeper.tick()

    def wear(self, minutes, info=SignalInfo(), **given):  # noqa: B008 (it is frozen)
        for _ in range(round(2 * minutes)):
            self.clock.now_ns += 30 * NS_PER_S
            report = WindowReport(WindowEstimates(0, 30, found(**given)), (), {})
            self.keeper.on_window(TimedWindow(report, info, self.clock.now_ns))

    def live(self, rates_by_day):
        for day, rate in rates_by_day.items():
            self.wait_until(f"2030-01-{day:02}T09:00")
            self.wear(1, heart_rate=float(rate))

    def messages(self, having):
        """As a clinic has them, which drops repeats."""
        self.heard |= {message["id"]: message for message in queued(self.outbox)}
        return [message for message in self.heard.values() if having in message]

    def days(self):
        return [(day["date"], day["final"], value(day, "worn_hours")) for day in self.messages("measures")]

    def alerts(self):
        return [(alert["kind"], alert["state"]) for alert in self.messages("episode")]

    def problems(self):
        return [problem.code for problem in self.keeper.problems()]


def value(day, name):
    return day["measures"][name]["value"]


@pytest.fixture
def home(tmp_path):
    home = Home(tmp_path)
    home.boot("2030-01-01T08:00")
    yield home
    home.outbox.close()


def test_a_short_wearing_is_sent_when_it_ends_and_again_as_final_after_midnight(home):
    home.wear(15)
    home.wait_until("2030-01-01T08:16")
    assert home.days() == []
    for time in ("2030-01-01T08:18", "2030-01-01T12:00", "2030-01-02T00:01"):
        home.wait_until(time)
        assert home.days() == [("2030-01-01", False, 0.25)]
    home.wait_until("2030-01-02T00:03")
    assert home.days()[1:] == [("2030-01-01", True, 0.25)]
    for message in home.messages("measures"):
        assert_fits_schema("days", message)


def test_a_long_wearing_is_sent_each_hour_and_when_it_begins_and_when_it_is_laid_on_a_table(home):
    home.worn = Worn(Contact.BEATS, put_on=home.booted)
    home.wear(0.5)
    home.worn = None
    home.wear(89.5)
    home.wear(10, heart_rate=Reason.NOISY_ECG)
    assert [hours for _, _, hours in home.days()] == [0.01, 1.01, 1.5]
    assert home.messages("measures")[-1]["wearings"] == ["2030-01-01T08:00:00+01:00"]


def test_a_missed_day_is_raised_with_no_window_to_prompt_it_and_cleared_by_the_next_reading(home):
    home.live({1: 70})
    home.boot("2030-01-04T08:00")
    home.keeper.tick()
    assert [day["state"] for day in home.messages("measures")] == ["learning", "no_reading", "no_reading"]
    assert home.alerts() == [("missed_day", "raised")]
    home.live({4: 70})
    home.wait_until("2030-01-04T09:10")
    assert home.alerts()[1:] == [("missed_day", "cleared")]
    for message in home.messages("episode"):
        assert_fits_schema("alerts", message)


@pytest.mark.parametrize("step", ["put", "save", "trim"])
def test_an_alert_is_raised_once_wherever_the_power_is_cut(home, monkeypatch, step):
    def cut(*arguments, **named):
        raise PowerCutError

    home.live({1: 70, 2: 70, 3: 70, 4: 100, 5: 100, 6: 100})
    with monkeypatch.context() as patch:
        patch.setattr(Outbox if step == "put" else DiaryStore, step, cut)
        with pytest.raises(PowerCutError):
            home.wait_until("2030-01-07T00:05")
    home.alerts()
    home.boot("2030-01-07T01:00")
    home.live({7: 70, 8: 70, 9: 70, 10: 70})
    assert home.alerts() == [("daily_change", "raised"), ("daily_change", "cleared")]
    assert {hours for _, _, hours in home.days()} == {0.02}


def test_a_torn_line_costs_one_window_and_the_journal_holds_one_day(home):
    home.wear(6.5)
    journal = home.config.state_dir / "days-p1" / "sensor.journal"
    journal.write_bytes(journal.read_bytes()[:-20])
    home.boot("2030-01-01T12:00")
    home.wear(6)
    home.boot("2030-01-01T13:00")
    home.wait_until("2030-01-01T13:05")
    assert home.days() == [("2030-01-01", False, 0.2)]
    assert journal.stat().st_mode & 0o077 == 0
    home.wait_until("2030-01-02T00:05")
    assert journal.read_bytes() == b""


def test_windows_wait_for_the_clock_even_across_a_restart_and_are_then_dated_by_it(home):
    home.live({1: 70})
    home.boot("2030-01-03T23:30", slow_s=62 * 3600)
    put(home.outbox, [1], home.clock)
    home.wear(36)
    home.keeper.tick()
    home.start()
    home.wear(6)
    assert home.days() == []
    home.clock.synchronise(62 * 3600)
    home.wait_until("2030-01-04T00:20")
    assert home.days() == [
        ("2030-01-01", True, 0.02),
        ("2030-01-02", True, 0),
        ("2030-01-03", True, 0.5),
        ("2030-01-04", False, 0.2),
    ]


def test_a_clock_that_is_never_set_is_believed_once_the_windows_have_left(home):
    home.boot("2030-01-01T09:00", slow_s=60)
    put(home.outbox, [1], home.clock)
    home.wear(6)
    home.wait_until("2030-01-01T09:10")
    assert home.days() == []
    home.outbox.acknowledge(["1"])
    home.keeper.tick()
    assert home.days() == [("2030-01-01", False, 0.1)]
    assert not home.messages("measures")[0]["time_synchronised"]


def test_a_full_disk_holds_no_alert_back_and_is_reported_until_it_is_mended(home, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(DiaryStore, "save", full)
        patch.setattr(DiaryStore, "append", full)
        home.live({1: 70, 2: 70, 3: 70, 4: 100, 5: 100, 6: 100, 7: 100})
        assert (home.alerts(), home.problems()) == ([("daily_change", "raised")], ["days_disk"])
    home.live({8: 70})
    assert home.problems() == []
    home.start()
    home.live({9: 70, 10: 70, 11: 70})
    assert home.alerts()[1:] == [("daily_change", "cleared")]


def test_a_damaged_state_is_set_aside_and_a_newer_one_is_refused_untouched(home):
    home.live({1: 70, 2: 70})
    path = home.config.state_dir / "days-p1" / "sensor.json"
    sound = path.read_text()
    path.write_text(sound.replace("70.0", "71.0"))
    home.start()
    home.wait_until("2030-01-03T00:05")
    assert (home.problems(), home.days()[-1]) == (["days_damaged"], ("2030-01-02", True, 0.02))
    path.write_text(newer := json.dumps(json.loads(sound) | {"version": 2}))
    with pytest.raises(InputError, match="newer Precordia"):
        home.start()
    assert path.read_text() == newer


def test_a_simulated_patch_does_not_touch_the_patients_days(home):
    home.wear(6)
    home.wear(12, SignalInfo(simulated=True), heart_rate=120.0)
    home.wear(6)
    home.wait_until("2030-01-02T00:05")
    told = [(day["origin"], value(day, "resting_heart_rate")) for day in home.messages("measures")]
    assert (told, home.days()[-1][2]) == ([("sensor", 70), ("simulator", 120), ("sensor", 70)], 0.2)


def test_each_alert_is_announced_so_that_its_strip_can_follow(home):
    home.live({day: 60 if day < 12 else 95 for day in range(2, 18)})
    assert "daily_change" in [alert.kind for alert in home.announced]
    assert [(alert.kind, alert.state) for alert in home.announced] == home.alerts()


def test_a_restarted_range_stays_restarted(home):
    home.live({1: 70, 2: 70, 3: 70, 4: 100, 5: 100, 6: 100, 7: 100})
    home.keeper.restart_usual()
    home.start()
    home.wait_until("2030-01-08T00:05")
    assert home.alerts() == [("daily_change", "raised"), ("daily_change", "cleared")]
    assert home.messages("measures")[-1]["state"] == "learning"


def test_a_replay_gives_a_real_broker_the_reading_that_days_gives(tmp_path):
    header, start = dataset("valve-patients") / "CP-58.hea", datetime.fromisoformat("2030-01-01T09:00")
    file, state = redate(header, tmp_path, start, seconds=60), ("--state", tmp_path / "state")
    # A replay is dated by the present, so it is played where it is now about noon.
    environment = os.environ | {"TZ": f"NOON{datetime.now(UTC).hour - 12:+}"}
    with Mosquitto(tmp_path) as broker:
        subscriber, where = broker.subscribe(), ("--broker", broker.url, "--patient", "p1", *state)
        with running("run", "--replay", file, "--speed", 0, *where, env=environment) as gateway:
            assert gateway.wait() == 0
        subscriber.wait_for_the_end()
    sent = subscriber.payloads("days")[-1]
    assert_fits_schema("days", sent)
    assert (sent["origin"], sent["state"], sent["final"]) == ("recording", "learning", False)
    assert sent["measures"] == days_of(file, *state)["days"][0]["measures"]


class Strap:
    """A recording as a live sensor, whose blocks arrive as the clock reaches them."""

    def __init__(self, path, clock):
        self._recording, self._clock = open_recording(path), clock

    async def events(self):
        began_ns = self._clock.now_ns
        yield StreamStarted(self._recording.info)
        for block in self._recording.blocks():
            self._clock.now_ns = began_ns + int(block.times_ns[-1])
            yield block
        yield StreamEnded()


class Unending(DayKeeper):
    """A live gateway is stopped, and never told that its source has finished."""

    async def finish(self):
        pass


async def wear_live(home, path):
    """A gateway of its own for each recording, so each is also a restart."""
    estimator = Estimator(load_models(None))
    wearing = WearingKeeper(home.config.state_dir, "p1", estimator, home.clock)
    days = Unending(
        home.config,
        "sensor",
        lambda: wearing.worn,
        home.outbox,
        home.clock,
        zone=OSLO,
    )
    await Gateway(Strap(path, home.clock), estimator, [wearing, days], home.clock).run(asyncio.Event())
    home.start()


@pytest.mark.slow
async def test_the_live_gateway_and_days_agree_across_restarts_summer_time_and_a_late_clock(home, tmp_path):
    at, header = datetime.fromisoformat, dataset("valve-patients") / "CP-58.hea"
    late, slow_s = at("2030-10-29T00:10"), 20 * 3600
    speeds = [
        (at("2030-10-24T09:00"), 1),
        (at("2030-10-25T23:59:30"), 1.02),
        (at("2030-10-27T02:30"), 0.95),
        (at("2030-10-27T02:30").replace(fold=1), 1),
        # The 25th hour of its day.
        (at("2030-10-27T23:30"), 1.05),
        (late, 1.4),
        (late + timedelta(days=1), 1.4),
        (late + timedelta(days=2), 1.4),
    ]
    files = [redate(header, tmp_path, start, speed=speed, seconds=70) for start, speed in speeds]
    home.boot("2030-10-24T08:00")
    for (start, _), path in zip(speeds, files, strict=True):
        if start == late:
            home.boot("2030-10-29T00:05", slow_s=slow_s)
        home.wait_until(start)
        await wear_live(home, path)
        if start == late:
            home.clock.synchronise(slow_s)
    home.wait_until("2030-11-01T00:05")

    expected = days_of(*files, "--timezone", "Europe/Oslo", "--state", home.config.state_dir)
    days = [
        {key: day[key] for key in expected["days"][0]} for day in home.messages("measures") if day["final"]
    ]
    assert days == expected["days"]
    assert [day["state"] for day in days[3:]] == ["usual", "no_reading", "changed", "changed", "changed"]
    told = [(alert["kind"], alert["state"], alert["text"]) for alert in home.messages("episode")]
    assert told == [(alert["kind"], alert["state"], alert["text"]) for alert in expected["alerts"]]
    assert told[-1][:2] == ("daily_change", "raised")
