"""What the first release stored opens in this one. The dashboard's tests open its database."""

import shutil
import tomllib
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np
import pytest

from gateway.alerts.daily.store import DiaryStore
from gateway.alerts.store import AlertStore
from gateway.baseline.calibration import load_calibration
from gateway.baseline.store import load_baseline
from gateway.baseline.wearing_store import WearingStore
from gateway.config import load_config
from gateway.config.clinic_key import load_clinic_key
from gateway.delivery.outbox.outbox import Outbox
from gateway.inference import load_models
from gateway.service.orders.store import OrderStore
from tests.support.messages import SetClock, assert_fits_schema, put, queued


@pytest.fixture
def state(tmp_path):
    return shutil.copytree(Path(__file__).with_name("v1"), tmp_path / "v1")


def assert_holds(opened, written, where=""):
    """All that was written is there. A later release may add to it."""
    if isinstance(written, dict):
        for key, value in written.items():
            assert_holds(opened[key], value, f"{where}.{key}")
    elif isinstance(written, list):
        for ours, theirs in zip(opened, written, strict=True):
            assert_holds(ours, theirs, where)
    else:
        assert opened == written, where


def content(path):
    return msgspec.json.decode(path.read_bytes())["content"]


def test_a_configuration_with_every_setting(state):
    config = load_config(state / "config.toml")
    opened = msgspec.to_builtins(config, enc_hook=lambda path: str(path.relative_to(state)))
    assert_holds(opened, tomllib.loads((state / "config.toml").read_text()))


def test_a_diary_with_an_open_alert_and_an_open_day(state):
    store, folder = DiaryStore(state, "p1", "sensor"), state / "days-p1"
    assert_holds(msgspec.json.decode(msgspec.json.encode(store.read())), content(folder / "sensor.json"))
    written = [line.partition(b" ")[2] for line in (folder / "sensor.journal").read_bytes().splitlines()[1:]]
    assert len(written) == 3
    opened = msgspec.json.decode(msgspec.json.encode(list(store.lines(0))))
    assert_holds(opened, [msgspec.json.decode(line) for line in written])


def test_the_clinics_key_and_settings(state):
    assert load_clinic_key(state) == content(state / "clinic-key.json")["key"]
    opened = msgspec.json.decode(msgspec.json.encode(OrderStore(state, "p1").load()))
    assert_holds(opened, content(state / "orders-p1.json"))


def test_a_wearing(state):
    opened = msgspec.json.decode(msgspec.json.encode(WearingStore(state, "p1").load()))
    assert_holds(opened, content(state / "wearing-p1.json"))
    assert opened["reference"]


def test_an_outbox_gives_up_its_unsent_messages_and_goes_on(state):
    with closing(Outbox(state)) as outbox:
        assert [entry.topic.removeprefix("precordia/p1/") for entry in outbox.oldest(9)] == [
            *("estimates", "estimates", "alerts")
        ]
        first, second, alert = queued(outbox)
        assert (first["estimates"]["estimate_0"]["value"], second["time_synchronised"]) == (61.5, False)
        assert_fits_schema("estimates", first)
        assert_fits_schema("alerts", alert)
        clock = SetClock()
        clock.synchronise(jump_s=3600)
        outbox.correct_times(clock.epoch())
        outbox.acknowledge([first["id"], alert["id"]])
        put(outbox, [3], clock)
        assert [each["time"] for each in queued(outbox)] == ["2030-01-01T01:01:00Z", "2030-01-01T01:01:30Z"]
        assert (outbox.dropped, list(outbox.problems())) == (1, [])


def test_a_baseline(state):
    stored = load_baseline(state, "p1")
    assert_holds(msgspec.to_builtins(stored), content(state / "baseline-p1.json"))
    assert (stored.baseline.counts.shape, stored.baseline.counts[2].argmax()) == ((4, 1000), 565)


def test_a_calibration(state):
    points = load_calibration(state, "p1").points
    assert_holds(msgspec.to_builtins(points), content(state / "calibration-p1.json")["points"])
    assert points[0].stroke_volume_ml == 64


def test_the_alerts_state(state):
    assert_holds(msgspec.to_builtins(AlertStore(state, "p1").load()), content(state / "alerts-p1.json"))


def test_an_installed_model_answers_as_it_did(state):
    model = load_models(state).get("sv_ridge")
    card = msgspec.json.decode((state / "models/sv_ridge/1/card.json").read_bytes())
    assert_holds(msgspec.to_builtins(model.card), card)
    signals = {"heart_rate_bpm": np.array([60.0]), "pep_ms": np.array([80.0])}
    assert model.predict(signals).values == pytest.approx([140], abs=0.01)
    assert model.predict(signals | {"age_years": 70, "bsa_m2": 2}).values == pytest.approx([212], abs=0.01)
