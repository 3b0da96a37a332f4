"""Every Python name that is listed as stable, or that the released manual showed, in use.

Nothing here is changed to follow the code: a failure means that somebody's script has broken.
"""

import pkgutil
import re
import shutil
from dataclasses import FrozenInstanceError, replace
from inspect import signature

import msgspec
import numpy as np
import pytest

from firmware_iface import simulator
from gateway import api
from tests.support.needs import ROOT
from tests.support.release import Programs, released_manual

ESTIMATE_FIELDS = (
    *("value", "unit", "reason", "evidence", "low", "high", "model", "beats_baseline", "calibrated"),
)


def name(path):
    """Looked up in the test that uses it, so that one lost name fails one test."""
    return pkgutil.resolve_name(path)


def examples(page):
    return re.findall(r"```python\n(.*?)```", released_manual()[page], re.DOTALL)


@pytest.fixture(scope="module")
def patient():
    return simulator.sample_patients("adult", 1)[0]


@pytest.fixture(scope="module")
def chunk(patient):
    simulation = simulator.Simulation(
        patient, simulator.rest(60), seed=1, ecg_rate_hz=1000, scg_rate_hz=500, sound_rate_hz=4000
    )
    return next(simulation.chunks(seconds=60))


@pytest.fixture(scope="module")
def recording(chunk):
    return api.from_arrays(
        ecg_mv=chunk.ecg_mv,
        ecg_rate_hz=1000,
        scg_mg=chunk.scg_mg,
        scg_rate_hz=500,
        sound=chunk.sound,
        sound_rate_hz=4000,
        simulated=True,
    )


def test_every_dotted_name_in_the_released_manual_imports():
    pattern = r"(?<![\w./-])(?:gateway|firmware_iface|export|training)(?:\.\w+)+"
    shown = set(re.findall(pattern, "\n".join(released_manual().values()))) - {"training.md"}
    assert {"gateway.pipeline.Pipeline", "gateway.baseline.features", "export.tables"} <= shown
    assert all(name(path) for path in shown)


def test_the_released_examples_of_the_api(recordings, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(recordings.resting, "recording.hea")
    shutil.copy(recordings.resting.with_suffix(".dat"), tmp_path)
    names = {}
    for example in examples("docs/python-api.md"):
        exec(example, names)
    assert re.search(r"heart_rate [\d.]+ /min \(measured\)", capsys.readouterr().out)
    assert names["pep_ms"] == pytest.approx([names["signals"].state.pep_ms] * 3, abs=15)
    assert set(names["rows"][0]) >= {"start_s", "end_s", "estimate", *ESTIMATE_FIELDS}
    assert "<html" in (tmp_path / "report.html").read_text("utf-8")


def test_the_released_examples_of_the_simulator(capsys):
    for example in examples("docs/simulator.md"):
        exec(example, {})
    printed = capsys.readouterr().out
    assert len(re.findall(r"\(3, 15000\) \d+ \d+ mmHg", printed)) == 6
    assert len(re.findall(r"\d \d+ ms", printed)) == 7


def test_the_released_example_of_the_detector(chunk):
    counts = np.rint(chunk.ecg_mv * 16_000).astype(np.int32)
    names = {"blocks": np.array_split(counts, 7)}
    [example] = examples("docs/beat-detection.md")
    exec(example, names)
    assert names["times_ms"][1:20] == pytest.approx([1000 * beat.r_s for beat in chunk.beats[1:20]], abs=5)
    assert name("gateway.beats.qrs.MAX_DELAY_MS") == pytest.approx(4200, abs=50)


def test_resample_brings_another_rate_to_the_grid():
    times_ns, counts = np.arange(500) * 2_000_000, 1000 * np.arange(500, dtype=np.int32)[np.newaxis]
    gridded = name("gateway.beats.resample.resample")(
        times_ns=times_ns, counts=counts, rate_hz=500, start_ms=100, stop_ms=900
    )
    assert gridded.counts[0] == pytest.approx(500 * np.arange(100, 900), abs=20)
    assert gridded.present.all()


def test_analyze_with_every_argument_and_field(recording, chunk, tmp_path):
    done_s = []
    analysis = api.analyze(
        recording=recording,
        baseline=recording,
        demographics=api.Demographics(age_years=50, height_cm=170, weight_kg=70),
        exercise_test=True,
        options=api.FeatureOptions(ao_rule="peak", sound_rule="cycles"),
        state_dir=tmp_path,
        report=None,
        progress=done_s.append,
    )
    assert isinstance(analysis, api.Analysis)
    assert (analysis.schema, analysis.duration_s, done_s) == (1, 60, [30, 60])
    for times_s in (analysis.beats_s, analysis.s1_s, analysis.s2_s):
        assert len(times_s) == pytest.approx(len(chunk.beats), rel=0.1)
    assert analysis.count_given(name="heart_rate") == 2
    window = analysis.windows[1]
    assert isinstance(window, api.WindowEstimates)
    assert (window.start_s, window.end_s) == (30, 60)
    volume = window.estimates["stroke_volume"]
    assert isinstance(volume, api.Estimate)
    assert volume.low < volume.value < volume.high
    assert (volume.unit, volume.evidence, volume.model) == ("mL", "simulated", "sv_ridge")
    assert (volume.beats_baseline, volume.calibrated, volume.reason) == (True, False, None)
    assert analysis.summary["scg_change"].value < 1
    assert analysis.summary["peak_vo2"].reason in {"test_too_short", "no_effort"}


def test_every_released_estimate_and_reason_is_still_known(recording):
    estimates, _, reasons = released_manual()["docs/estimates.md"].partition("## Fields")
    firsts = [
        {word for cell in re.findall(r"^\| (`.*?) \|", table, re.MULTILINE) for word in cell.split("`")[1::2]}
        for table in (estimates, reasons.partition("## Reasons")[2])
    ]
    assert [len(found) for found in firsts] == [20, 34]
    assert firsts[0] <= set(api.analyze(recording).summary)
    assert firsts[1] <= set(name("gateway.messages.reasons.Reason"))


def test_open_recording_with_every_option(recordings):
    options = api.ReadOptions(
        ecg="ECG",
        scg=("ACC_X", "ACC_Y", "ACC_Z"),
        sound=None,
        rate_hz=None,
        ecg_unit="mV",
        scg_unit="mg",
        time_unit=None,
        companion=None,
        allow_cut=True,
    )
    recording = api.open_recording(path=recordings.resting, options=options)
    assert isinstance(recording, api.Recording)
    assert "resting" in recording.name
    assert recording.duration_s == pytest.approx(90, abs=0.01)
    assert all(isinstance(note, str) for note in recording.notes)


def test_bad_input_is_an_input_error(tmp_path):
    with pytest.raises(api.InputError, match="absent") as caught:
        api.analyze(tmp_path / "absent.hea")
    assert isinstance(caught.value, api.PrecordiaError)


def test_a_chunk_and_its_truth(chunk):
    assert isinstance(chunk, simulator.Chunk)
    assert (chunk.start_s, chunk.end_s, chunk.lead_off) == (0, 60, False)
    assert (chunk.ecg_mv.shape, chunk.scg_mg.shape, chunk.sound.shape) == ((60_000,), (3, 30_000), (240_000,))
    beat, state = chunk.beats[5], chunk.state
    assert (type(beat), type(state)) == (simulator.Beat, simulator.State)
    assert (beat.pep_ms, beat.vet_ms) == pytest.approx(1000 * np.diff([beat.r_s, beat.ao_s, beat.ac_s]))
    assert not beat.ectopic
    for field in ("stroke_volume_ml", "pam_mmhg", "pcwp_mmhg", "pep_ms", "vet_ms"):
        assert getattr(beat, field) == pytest.approx(getattr(state, field), rel=0.3)
    assert state.heart_rate_bpm > state.respiratory_rate_per_min > state.vo2_ml_kg_min > 0
    assert (state.contractility, state.effort) == pytest.approx((1, 0), abs=0.2)
    assert (state.cadence_per_min, state.tilt_deg, state.roll_deg) == (0, 0, 0)


@pytest.mark.parametrize("population", ["adult", "congenital", "surgical", "catheter", "exercise"])
def test_a_population(population):
    first, second = simulator.sample_patients(population=population, count=2, seed=3)
    assert isinstance(first, simulator.Patient)
    assert first != second
    assert simulator.sample_patients(simulator.Population(population), 2, 3) == [first, second]
    assert replace(first, age_years=60, height_cm=180, weight_kg=80, sex="male", hf_stage="C").bsa_m2 == 2
    assert first.peak_vo2_ml_kg_min > first.resting.vo2_ml_kg_min
    assert first.peak_heart_rate_bpm >= first.resting.heart_rate_bpm
    with pytest.raises(FrozenInstanceError):
        first.age_years = 1


def test_the_scenarios(patient):
    scenarios = [
        simulator.rest(duration_s=60),
        simulator.surgery(duration_s=60, seed=1, swing_s=20),
        simulator.pressure_change(change_mmhg=5, baseline_s=10, ramp_s=20, after_s=30),
        simulator.treadmill_test(patient=patient, rest_s=10, exercise_s=30, recovery_s=20),
        simulator.loose_electrode(duration_s=60, on_s=20, off_s=10),
    ]
    assert [scenario.duration_s for scenario in scenarios] == [60] * 5
    [chunk] = simulator.Simulation(patient, scenarios[-1].excerpt(22, 2)).chunks(2)
    assert chunk.lead_off


def test_a_scenario_with_every_input(patient):
    inputs = {"preload_mmhg": 2, "contractility": 1.1, "afterload": 1.1, "heart_rate_drive": 1.1}
    inputs |= {"workload_ml_kg_min": 3, "cadence_per_min": 90, "tilt_deg": 80, "roll_deg": 10}
    inputs |= {"ectopy": 0.1, "motion_mg": 5, "looseness": 0.1}
    courses = {field: simulator.Course.constant(value) for field, value in inputs.items()}
    [chunk] = simulator.Simulation(patient, simulator.Scenario(duration_s=3, **courses)).chunks(3)
    assert (chunk.state.cadence_per_min, chunk.state.tilt_deg, chunk.state.roll_deg) == (90, 80, 10)
    with pytest.raises(ValueError, match="rate"):
        simulator.Simulation(patient, simulator.rest(), ecg_rate_hz=-1)


def test_a_baseline_through_the_pipeline_gives_both_sets_of_features(recording):
    baseline = name("gateway.baseline.builder.build_baseline")(info=recording.info, blocks=recording.blocks())
    assert isinstance(baseline, name("gateway.baseline.value.Baseline"))
    estimator = name("gateway.estimates.Estimator")(baseline=baseline)
    report, _ = name("gateway.pipeline.Pipeline")(recording.info, estimator).run(recording.blocks())
    assert report.estimates.estimates["scg_change"].value < 1
    features = name("gateway.baseline.features")
    assert (len(features.PAPER_FEATURES), len(features.SIGNED_FEATURES)) == (24, 55)
    made = {feature for by_method in report.features.values() for feature in by_method}
    assert {*features.PAPER_FEATURES, *features.SIGNED_FEATURES} <= made


@pytest.mark.parametrize(
    ("index", "path"),
    list(enumerate(["payloads.EstimatesMessage", "payloads.StatusMessage", "alerts.AlertMessage"])),
)
def test_a_message_type_reads_the_released_example(index, path):
    example = re.findall(r"```json\n(.*?)```", released_manual()["docs/mqtt.md"], re.DOTALL)[index]
    message = msgspec.json.decode(example, type=name(f"gateway.messages.{path}"))
    again, written = msgspec.json.decode(msgspec.json.encode(message)), msgspec.json.decode(example)
    assert {field: again[field] for field in written} == written


def test_the_parts_of_a_status():
    payloads = name("gateway.messages.payloads")
    status = payloads.StatusMessage(
        schema=payloads.SCHEMA,
        online=True,
        versions={},
        sensor=payloads.SensorReport(state="streaming"),
        outbox=payloads.OutboxReport(backlog=2, dropped=0),
        problems=(payloads.Problem("sensor", "It is out of range."),),
        baseline=payloads.BaselineReport(time="2030-01-01T08:00:00Z", estimates={}),
    )
    read = msgspec.json.decode(msgspec.json.encode(status), type=payloads.StatusMessage)
    assert (read.outbox.backlog, read.problems[0].code, read.baseline.time.year) == (2, "sensor", 2030)


def test_a_withheld_error_carries_its_reason():
    error = name("gateway.windows.withheld.WithheldError")(name("gateway.messages.reasons.Reason")("motion"))
    assert isinstance(error, api.PrecordiaError)
    assert error.reason == "motion"


def test_the_features_version_is_that_of_the_releases_files():
    assert name("gateway.methods.FEATURES_VERSION") == 1


def test_a_method_has_a_name_quantities_and_analyse():
    methods = [method() for method in name("gateway.methods.registry.METHODS")]
    assert all(method.name and callable(method.analyse) for method in methods)
    assert "pep" in {quantity.name for method in methods for quantity in method.quantities}


async def test_a_feature_overrides_only_what_it_needs():
    class Counting(name("gateway.service.feature.Feature")):
        windows = 0

        def on_window(self, window):
            self.windows += 1

    feature = Counting()
    feature.on_event(None)
    feature.on_window(None)
    for step in (feature.run, feature.finish, feature.stop):
        await step()
    assert (feature.windows, dict(feature.commands()), list(feature.problems())) == (1, {}, [])


def test_a_driver_needs_no_more_than_it_did():
    class Strap(name("gateway.sources.ble.driver.Driver")):
        service_uuid = "0000180d-0000-1000-8000-00805f9b34fb"

        async def start(self, link): ...

        def decode(self, uuid, data): ...

        async def stop(self, link): ...

    assert Strap().recognises("Strap", [Strap.service_uuid])
    assert not Strap().recognises("Strap", [])


def test_a_file_format_gives_signals(recordings):
    signals = name("gateway.sources.files.formats.open_signals")(recordings.resting, api.ReadOptions())
    members = {member for member in vars(name("gateway.sources.files.signals.Signals")) if member[0] != "_"}
    assert {"channels", "duration_s"} <= members <= set(dir(signals))
    assert (len(signals.channels), signals.duration_s) == (4, pytest.approx(90, abs=0.01))


def test_a_reference_a_protocol_and_a_kind_of_cohort(tmp_path):
    reference = name("training.cohorts.references.Reference")("lactate_mmol_l", "lactate", "mmol/L", (0, 30))
    ridge = name("training.protocols.registry.PROTOCOLS")["sv_ridge"]
    protocol = name("training.protocols.protocol.FitProtocol")(
        model="lactate_ridge", algorithm="A line", reference=reference, published=None, run=ridge.run
    )
    assert protocol.reference.column == "lactate_mmol_l"
    assert "variants" in signature(name("training.protocols.protocol.Findings")).parameters
    assert signature(name("training.validation.validate")).bind(
        learner=None, table=None, baselines={}, folds=5, seed=0
    )
    vitals = name("training.cohorts.cohort.Vitals")(heart_rate_bpm=(60.0,), cadence_per_min=(0.0,))
    assert not vitals.info.scg_rate_hz
    for kind in name("training.cohorts.kinds.KINDS"):
        assert kind.DESCRIPTION
        assert callable(kind.read)
        assert not kind.recognises(tmp_path)


def test_export_tables_writes_both_tables(tmp_path):
    """In a copy, since it writes into the packages."""
    for package in ("export", "firmware_iface", "gateway"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("*.onnx"))
    tables = ("gateway/beats/tables.py", "firmware_iface/c/pcd_tables.h")
    for table in tables:
        with (tmp_path / table).open("a") as file:
            file.write("# Stale.\n")
    Programs(tmp_path).call("python", "-m", "export.tables")
    assert [(tmp_path / table).read_text() for table in tables] == [
        (ROOT / table).read_text() for table in tables
    ]
