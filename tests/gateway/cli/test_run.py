"""`precordia run` as a user runs it, with a real Mosquitto."""

import csv
import json
import random
import re
import shutil
import signal
import sqlite3
import time
from contextlib import closing
from datetime import UTC, datetime

import pytest

from gateway.sources.files import open_recording
from tests.support.bluez import Bluez, private_bus
from tests.support.gateways import precordia, running
from tests.support.messages import assert_fits_schema
from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.needs import dataset
from tests.support.patches import ADDRESS, patch_in_range, recording_patch

HEADLINE = ("heart_rate", "pep", "vet", "stroke_volume", "cardiac_output")


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
def record():
    return dataset("valve-patients") / "CP-24.hea"


@pytest.fixture
def replay(tmp_path, broker):
    def replay(file, *flags, speed=0, patient="p1"):
        where = ("--broker", broker.url, "--patient", patient, "--state", tmp_path / "state")
        return running("run", "--replay", file, "--speed", speed, *where, *flags)

    return replay


def analysed(file, *flags):
    status, printed, _ = precordia("analyze", file, "--json", *flags)
    assert status == 0
    return json.loads(printed)["windows"]


def assert_same_as_analysed(messages, windows):
    assert [(m["start_s"], m["end_s"]) for m in messages] == [(w["start_s"], w["end_s"]) for w in windows]
    for message, window in zip(messages, windows, strict=True):
        assert message["estimates"].keys() == window["estimates"].keys() >= set(HEADLINE)
        for name, sent in message["estimates"].items():
            if sent.get("reason") == "simulated_model":
                assert window["estimates"][name].get("evidence") in ("simulated", None)
            else:
                assert sent == window["estimates"][name]
                assert sent.get("evidence") != "simulated"


def given(messages):
    return {name for each in messages for name in HEADLINE if each["estimates"][name]["value"] is not None}


def write_config(tmp_path, broker, more=""):
    path = tmp_path / "config.toml"
    path.write_text(
        f'version = 1\nstate_dir = "state"\n[broker]\nurl = "{broker.url}"\n[patient]\nid = "p1"\n{more}'
    )
    return path


def stored(tmp_path, topic="%"):
    """Read from a copy, so that recovering from a kill is left to the gateway."""
    shutil.rmtree(tmp_path / "copy", ignore_errors=True)
    copy = shutil.copytree(tmp_path / "state" / "outbox", tmp_path / "copy")
    with closing(sqlite3.connect(copy / "outbox.sqlite3")) as db:
        rows = db.execute("SELECT id, payload FROM messages WHERE topic LIKE ?", (f"%/{topic}",))
        return {key: json.loads(payload) for key, payload in rows}


def test_a_subscriber_gets_what_analyze_prints(tmp_path, broker):
    record = dataset("valve-patients") / "UP-07.hea"
    subscriber, began = broker.subscribe(), datetime.now(UTC)
    config = write_config(tmp_path, broker, "age_years = 30\nheight_cm = 180\nweight_kg = 78")
    with running("run", "--config", config, "--replay", record, "--speed", 0, "--age", 65) as gateway:
        assert (gateway.wait(), gateway.stdout) == (0, "")
    messages = subscriber.wait_for_the_end()
    assert_same_as_analysed(messages, analysed(record, "--age", 65, "--height", 180, "--weight", 78))
    assert given(messages) == set(HEADLINE)
    assert stored(tmp_path) == {}
    assert "problems" not in subscriber.status()
    for kind in ("estimates", "status"):
        for payload in subscriber.payloads(kind):
            assert_fits_schema(kind, payload)
    times = [datetime.fromisoformat(message["time"]) for message in messages]
    assert (times[1] - times[0]).total_seconds() == pytest.approx(30, abs=0.1)
    assert began <= times[-1] <= datetime.now(UTC)


@pytest.mark.slow
@pytest.mark.timeout(1200)
def test_every_valve_patient_reaches_a_subscriber_as_analyze_prints_them(broker, replay):
    folder, subscriber = dataset("valve-patients"), broker.subscribe()
    patients = list(csv.DictReader((folder / "patients.csv").read_text().splitlines()))
    assert len(patients) == 33
    for row in patients:
        file, body = folder / f"{row['id']}.hea", []
        for flag, column in (("--age", "age"), ("--height", "height_cm"), ("--weight", "weight_kg")):
            body += [flag, row[column]] if row[column] else []
        with replay(file, *body, patient=row["id"]) as gateway:
            windows = analysed(file, *body)
            assert gateway.wait() == 0
        assert_same_as_analysed(subscriber.wait_for_the_end(row["id"]), windows)


def test_an_absent_broker_is_waited_for_and_a_second_replay_repeats_no_id(tmp_path, broker, replay, record):
    subscriber = broker.subscribe()
    broker.stop()
    with replay(record) as first:
        wait_until(lambda: "Waiting for the broker" in first.stderr and "disconnected" in first.stderr)
        first.process.terminate()
        assert first.wait() == 0
        left = list(stored(tmp_path, "estimates"))
        assert f"left in the outbox for the next run: {len(stored(tmp_path))}." in first.stderr
    with replay(record) as second:
        wait_until(lambda: "Waiting for the broker" in second.stderr)
        broker.start()
        assert second.wait() == 0
    messages = subscriber.wait_for_the_end()
    assert len({message["id"] for message in messages}) == len(messages) == 2 * len(left) > 0
    assert {message["id"] for message in messages[: len(left)]} == set(left)


def test_a_broker_that_refuses_ends_a_replay_with_the_cause(tmp_path, record):
    with Mosquitto(tmp_path, passwords={"p1": "word"}) as broker:
        config = write_config(tmp_path, broker)
        with running("run", "--config", config, "--replay", record, "--speed", 0) as gateway:
            assert gateway.wait() == 2
            assert "password" in gateway.stderr.splitlines()[-1]
    assert stored(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(("patient", "agreed"), [("p1", True), ("p2", False)])
def test_consent_does_not_pass_to_another_patient(tmp_path, broker, replay, record, patient, agreed):
    alerting = "[alerts]\nheart_rate_low_bpm = 100\nheart_rate_minutes = 0.5\n"
    config, heard = write_config(tmp_path, broker, f"{alerting}[clinic]\nstrips = true"), broker.subscribe()
    with replay(record, "--config", config, patient=patient) as gateway:
        assert gateway.wait() == 0
    wait_until(lambda: any(not status["online"] for status in heard.payloads("status", patient)))
    assert heard.payloads("alerts", patient)[0]["clinical"]
    assert bool(heard.payloads("up/strips", patient)) is agreed


def test_a_killed_gateway_leaves_its_will(broker, replay, record):
    subscriber = broker.subscribe()
    with replay(record, speed=1) as gateway:
        assert wait_until(subscriber.status)["online"] is True
        gateway.process.kill()
        subscriber.wait_for_the_end()
    will = wait_until(broker.subscribe().status)
    assert (set(will), will["online"]) == ({"schema", "online", "versions"}, False)


@pytest.mark.parametrize("ending", [signal.SIGTERM, pytest.param(signal.SIGINT, marks=pytest.mark.slow)])
def test_a_live_gateway_is_light_and_a_signal_flushes_its_last_window(tmp_path, broker, record, ending):
    subscriber = broker.subscribe()
    config = write_config(tmp_path, broker, f'[sensor]\naddress = "{ADDRESS}"')
    patch = patch_in_range(recording_patch, open_recording(record), speed=15)
    with (
        private_bus(),
        Bluez(patch),
        running("run", "--config", config, python_flags=["-Ximporttime"]) as gateway,
    ):
        wait_until(lambda: subscriber.payloads("estimates"))
        gateway.process.send_signal(ending)
        assert gateway.wait() == 0
        imported = set(re.findall(r"^import time:.*\| +(\w+)", gateway.stderr, re.MULTILINE))
    first, *_, last = subscriber.wait_for_the_end()
    assert (first["origin"], first["end_s"]) == ("sensor", 30)
    assert first["estimates"]["heart_rate"]["value"]
    assert 0 < last["end_s"] - last["start_s"] < 30
    assert subscriber.status()["outbox"]["backlog"] == 0
    assert "bleak" in imported
    assert not imported & {"sklearn", "pandas", "matplotlib", "wfdb", "scipy", "amqtt"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "There is no configuration"),
        ("--config absent.toml", "absent.toml does not exist"),
        ("--config CONFIG", "names no sensor"),
        ("--config CONFIG --speed 2", "need --replay"),
        ("--replay x.hea --patient p1", "needs --broker URL and --patient ID"),
        ("--replay absent.hea --config CONFIG", "absent.hea"),
        ("--replay x.hea --config CONFIG --speed nan", "--speed is nan"),
        ("--replay x.hea --config CONFIG --patient a/#", "pseudonym"),
        ("--replay x.hea --config CONFIG --broker localhost", "mqtts://HOST:PORT"),
        ("--replay x.hea --config CONFIG --height 1.8", "Check its unit"),
    ],
)
def test_bad_input_is_named_and_nothing_is_created(tmp_path, broker, flags, message):
    config = write_config(tmp_path, broker)
    status, _, error = precordia("run", *(config if flag == "CONFIG" else flag for flag in flags.split()))
    assert status == 2
    assert message in error
    assert not (tmp_path / "state").exists()


@pytest.mark.slow
def test_fifty_kills_at_random_moments_lose_no_stored_estimate(tmp_path, broker, replay, record):
    """Some runs have no broker and only store, so that others are killed while they send a backlog."""
    subscriber, rng, ever_stored = broker.subscribe(), random.Random(0), {}
    for kill in range(50):
        offline = kill % 5 < 3
        if kill % 5 == 0:
            broker.stop()
        elif kill % 5 == 3:
            broker.start()
        heard = len(subscriber.payloads("estimates"))
        with replay(record, speed=0 if offline else 100) as gateway:
            wait_until(lambda: "streaming" in gateway.stderr)
            if kill % 5 == 3:
                wait_until(lambda heard=heard: len(subscriber.payloads("estimates")) > heard)
            else:
                time.sleep(rng.uniform(0, 0.5))
            gateway.process.kill()
            assert gateway.wait() == -signal.SIGKILL
        ever_stored |= stored(tmp_path, "estimates")
    with replay(record) as gateway:
        assert gateway.wait() == 0
    wait_until(
        lambda: (
            subscriber.status().get("outbox", {}).get("backlog") == 0 and not subscriber.status()["online"]
        )
    )
    received = {}
    for message in subscriber.payloads("estimates"):
        assert received.setdefault(message["id"], message)["estimates"] == message["estimates"]
    assert len(ever_stored) > 20
    assert all(received[key]["estimates"] == message["estimates"] for key, message in ever_stored.items())
    assert not (tmp_path / "state" / "outbox" / "damaged.sqlite3").exists()
