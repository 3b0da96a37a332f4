import shutil
import stat
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from firmware_iface.simulator import rest
from gateway.baseline.calibration import load_calibration, save_calibration
from gateway.estimates import Estimator
from gateway.inference import load_models, store
from gateway.inference.bundle import write_bundle
from gateway.patient import Demographics
from tests.support.bundles import bundle_of, make_variant
from tests.support.gateways import precordia, running
from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.needs import ROOT, dataset
from tests.support.signals import simulate


@pytest.fixture
def state(tmp_path):
    install_forest(tmp_path / "state", 10)
    return tmp_path / "state"


@pytest.fixture
def record():
    return dataset("valve-patients") / "UP-07.hea"


def install_forest(state, offset_ml):
    """A stand-in whose answer is the heart rate plus an offset."""
    line = Ridge(alpha=1e-9).fit(np.array([[50.0], [110.0]]), [50 + offset_ml, 110 + offset_ml])
    bundle = bundle_of(make_variant("line", line, ["heart_rate_bpm"], (-9.0, 9.0)), name="sv_forest")
    write_bundle(bundle, state.parent / f"bundle{offset_ml}")
    store.install(state.parent / f"bundle{offset_ml}", state)


def calibrate(state, *arguments, table=None, patient="p1"):
    if table:
        (state.parent / "references.csv").write_text(table)
        arguments = (state.parent / "references.csv", *arguments)
    status, printed, error = precordia("calibrate", *arguments, "--state", state, "--patient", patient)
    return status, printed + error


def replay(record, state, broker, speed=0, patient="p1"):
    flags = ("--speed", speed, "--broker", broker.url, "--patient", patient, "--state", state)
    return running("run", "--replay", record, *flags)


def forest_estimates(messages):
    estimates = [message["estimates"]["stroke_volume_forest"] for message in messages]
    return [estimate for estimate in estimates if estimate["value"]]


def test_references_in_a_recording_correct_what_is_published_for_that_patient_alone(tmp_path, state, record):
    table = "Time (s);Stroke volume (mL)\n60;41,5\n200;42,5\n9000;50\n"
    status, said = calibrate(state, "--from", record, table=table)
    assert status == 0
    assert "line 4 is left out" in said
    assert stat.S_IMODE((state / "calibration-p1.json").stat().st_mode) == 0o600
    assert "References in use: 2," in calibrate(state, "--from", record, table=table)[1]
    assert load_calibration(state, "p2") is None
    for point in load_calibration(state, "p1").points:
        assert point.reworked().features["heart_rate_bpm"][0] in point.features["heart_rate_bpm"]
        assert point.signal
    with Mosquitto(tmp_path) as broker:
        subscriber = broker.subscribe()
        with replay(record, state, broker) as gateway:
            assert gateway.wait() == 0
        estimates = forest_estimates(subscriber.wait_for_the_end())
    assert np.median([estimate["value"] for estimate in estimates]) == pytest.approx(42, abs=1)
    assert all(one["calibrated"] and one["high"] - one["low"] == pytest.approx(18) for one in estimates)


def test_a_running_gateway_takes_references_by_the_clock_and_applies_them_at_once(tmp_path, state, record):
    with Mosquitto(tmp_path) as broker:
        subscriber = broker.subscribe()
        with replay(record, state, broker, speed=8):
            first = wait_until(lambda: subscriber.payloads("estimates"))[0]
            assert "calibrated" not in first["estimates"]["stroke_volume_forest"]
            local = datetime.fromisoformat(first["time"]).astimezone().replace(tzinfo=None)
            assert calibrate(state, table=f"time,stroke_volume_ml\n{local:%Y-%m-%d %H:%M},120\n")[0] == 0
            yesterday = (datetime.now(UTC) - timedelta(days=1)).isoformat()
            refusal = calibrate(state, table=f"time,stroke_volume_ml\n{yesterday},9")[1]
            assert "Nothing was changed" in refusal
            assert "sensor.axes" in refusal
            wait_until(lambda: "calibrated" in forest_estimates(subscriber.payloads("estimates"))[-1])
        last = forest_estimates(subscriber.payloads("estimates"))[-1]
    assert last["value"] == pytest.approx(120, abs=5)
    (point,) = load_calibration(state, "p1").points
    assert [block.stream for block in point.signal[0].blocks()] == ["ecg", "scg"]


def test_a_version_1_calibration_opens_and_holds_for_a_new_model(state):
    shutil.copy(ROOT / "tests/stored/v1/calibration-p1.json", state)
    calibration = load_calibration(state, "p1")
    rate_bpm = np.mean(calibration.points[0].features["heart_rate_bpm"])
    for offset_ml in (10, 35):
        install_forest(state, offset_ml)
        correction_ml = calibration.offset_ml(load_models(state).get("sv_forest"), Demographics())
        assert rate_bpm + offset_ml + correction_ml == pytest.approx(64, abs=0.01)


def test_a_calibration_that_the_model_cannot_judge_withholds(state):
    points = load_calibration(ROOT / "tests/stored/v1", "p1").points
    rates_bpm = points[0].features["heart_rate_bpm"]
    rates_bpm[:] = [220.0] * len(rates_bpm)
    save_calibration(state, "p1", points)
    estimator = Estimator(load_models(state))
    estimator.context = replace(estimator.context, calibration=load_calibration(state, "p1"))
    summary = simulate(rest(30))[0].analysis(estimator).summary
    assert summary["stroke_volume_forest"].reason == "outside_training"


def test_a_flipped_digit_is_not_taken_for_a_reference(state):
    sound = (ROOT / "tests/stored/v1/calibration-p1.json").read_text()
    (state / "calibration-p1.json").write_text(sound.replace('_ml":64', '_ml":74'))
    status, said = calibrate(state)
    assert (status, "damaged" in said) == (2, True)


@pytest.mark.parametrize(
    ("content", "message"), [('{"version": 2}', "newer Precordia"), ('{"version": 1, "poi', "damaged")]
)
def test_an_unusable_file_is_named_and_kept(state, content, message):
    (state / "calibration-p1.json").write_text(content)
    status, said = calibrate(state)
    assert status == 2
    assert message in said
    assert calibrate(state, "--clear")[0] == 0
    assert (state / "calibration-p1.json.previous").read_text() == content


@pytest.mark.parametrize(
    ("arguments", "table", "message"),
    [
        (["--now", 0.07], None, "Check its unit"),
        (["--now", 70], None, "No gateway is running"),
        ([], "time,stroke_volume_ml\n01/02/2026 10:00,70\n", "line 2, column time"),
        ([], "time_s,stroke_volume_ml\n10,70\n", "no column time"),
    ],
)
def test_bad_input_names_its_cause(state, arguments, table, message):
    status, said = calibrate(state, *arguments, table=table)
    assert status == 2
    assert message in said
