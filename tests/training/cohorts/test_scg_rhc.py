"""The real tables and headers, with generated signal files: the real waveforms are not at hand."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from firmware_iface.simulator import pressure_change, sample_patients
from gateway.errors import InputError
from gateway.inference.bundle import read_bundle
from gateway.inference.features import FeatureOptions
from gateway.patient import Demographics
from tests.support.needs import dataset
from tests.support.simulated import whole
from training.cohorts.kinds import open_cohort
from training.extraction import extract
from training.fit import app
from training.scores import MIN_GAIN

RATE_HZ = 500
COUNTS_PER_UNIT = 100_000


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(dataset("scg-rhc"), tmp_path / "scg-rhc", copy_function=shutil.copyfile)


def write_signals(folder, name, stretches=(), patient=None):
    """A sparse file of the real size, flat but for each (start_s, length_s, change_mmhg)."""
    header = folder / "processed_data" / f"{name}.hea"
    signals, _, frames = map(int, header.read_text().split()[1:4])
    header.parent.chmod(0o755)
    with header.with_suffix(".dat").open("wb") as file:
        file.truncate(4 * signals * frames)
        for start_s, length_s, change_mmhg in stretches:
            scenario = pressure_change(change_mmhg, baseline_s=1, ramp_s=1).excerpt(30, length_s)
            chunk = whole(patient, scenario, seed=int(start_s), ecg_rate_hz=RATE_HZ, scg_rate_hz=RATE_HZ)
            values = np.zeros((len(chunk.ecg_mv), signals))
            # As in the database, the ECG may be inverted and far from zero.
            values[:, :4] = np.vstack([-48 - chunk.ecg_mv, chunk.scg_mg]).T
            file.seek(4 * signals * RATE_HZ * int(start_s))
            file.write(np.rint(values * COUNTS_PER_UNIT).astype("<i4").tobytes())


def span(stretch):
    return stretch and (stretch.start_s, stretch.duration_s)


def test_references_and_times_are_those_of_the_real_tables(folder):
    for name in ("TRM107-RHC1", "TRM152-RHC1", "TRM175-RHC1"):
        write_signals(folder, name)
    cohort = open_cohort(folder)
    assert [(v.patient, span(v.recording), span(v.baseline), v.references) for v in cohort.visits] == [
        ("TRM107", (236, 60), None, {"stroke_volume_ml": pytest.approx(7005 / 61)}),
        ("TRM152", (126, 60), None, {"stroke_volume_ml": pytest.approx(3180 / 70)}),
        ("TRM152", (1954, 60), None, {"stroke_volume_ml": 49}),
        ("TRM152", (1954, 20), (126, 20), {"delta_pam_mmhg": -6}),
        ("TRM152", (126, 20), (1954, 20), {"delta_pam_mmhg": 6}),
        ("TRM152", (2004, 20), (168, 20), {"delta_pcwp_mmhg": -5}),
        ("TRM152", (168, 20), (2004, 20), {"delta_pcwp_mmhg": 5}),
        ("TRM152", (168, 20), (126, 20), {"delta_pam_mmhg": 0, "delta_pcwp_mmhg": 0}),
    ]
    assert cohort.visits[0].demographics == Demographics(54, 190.5, 121.625)
    assert not cohort.simulated
    notes = {note.split()[2].rstrip(":"): note for note in cohort.notes}
    assert len(notes) == 83 - 2
    assert "no time" in notes["TRM175-RHC1"]
    assert "TRM181-RHC1.hea" in notes["TRM181-RHC1"]


def test_without_waveforms_it_says_what_to_download(folder):
    with pytest.raises(InputError, match=r"Download the \.hea, \.dat and \.json"):
        open_cohort(folder)


def test_a_damaged_record_is_passed_over_and_a_missing_age_is_unknown(folder):
    for name in ("TRM107-RHC1", "TRM152-RHC1"):
        write_signals(folder, name)
    (folder / "processed_data/TRM152-RHC1.json").write_text('{"age": 6')
    sheet = folder / "processed_data/TRM107-RHC1.json"
    sheet.write_text(sheet.read_text().replace('"age": 54', '"age": -1'))
    cohort = open_cohort(folder)
    assert [visit.demographics.age_years for visit in cohort.visits] == [None]
    assert any("TRM152-RHC1.json is not as the database has it" in note for note in cohort.notes)


def test_features_come_from_the_stretches_alone(folder):
    [patient] = sample_patients("catheter", 1)
    write_signals(folder, "TRM152-RHC1", [(168, 20, 0), (2004, 20, -8)], patient)
    cohort = open_cohort(folder)
    visits = tuple(visit for visit in cohort.visits if visit.references.get("delta_pcwp_mmhg"))
    blocks = list(visits[0].recording.blocks())
    assert sum(len(block.times_ns) for block in blocks) == 2 * 20 * RATE_HZ
    table = extract(replace(cohort, visits=visits), FeatureOptions(), None).table(
        "pressure", "delta_pcwp_mmhg"
    )
    assert table.labels.tolist() == [-5, 5]
    # An emptier ventricle opens its valve later.
    later_ms, sooner_ms = table.features["early_systole_shift_ms"]
    assert later_ms > 0 > sooner_ms


@pytest.mark.slow
def test_the_folder_goes_through_the_command_to_a_pressure_model(folder, tmp_path):
    """Each of the study's records gets the one real header that we have, and a start that suits its times."""
    records = folder / "processed_data"
    records.chmod(0o755)
    header, sheet = ((records / f"TRM152-RHC1.{suffix}").read_text() for suffix in ("hea", "json"))
    study = json.loads((folder / "meta_information/PAM_PCWP_timestamp_in_TBME.json").read_text())
    for name, times in study.items():
        start = min(filter(None, (time["datetime"] for time in times.values())))
        (records / f"{name}.hea").write_text(
            header.replace("TRM152-RHC1", name).replace("1352501", "3000000")
        )
        (records / f"{name}.json").write_text(sheet.replace("11:35:45", start))
        write_signals(folder, name)
    falls = [visit for visit in open_cohort(folder).visits if visit.references.get("delta_pcwp_mmhg", 0) < 0]
    for visit, patient in zip(falls, sample_patients("catheter", len(falls)), strict=True):
        change_mmhg = visit.references["delta_pcwp_mmhg"]
        # As in the table, those whose pressure fell far began high.
        resting = replace(patient.resting, pcwp_mmhg=12 - change_mmhg, pam_mmhg=24 - change_mmhg)
        stretches = [(visit.baseline.start_s, 20, 0), (visit.recording.start_s, 20, change_mmhg)]
        write_signals(folder, visit.origin.split(",")[0], stretches, replace(patient, resting=resting))

    app([str(folder), "--model", "pcwp_svr", "--out", str(tmp_path), "--jobs", "1"], standalone_mode=False)
    card = read_bundle(tmp_path / "pcwp_svr").card
    # In the nineteenth the pressure held, so its file was left flat.
    assert (len(falls), card.patients, card.patients_left_out) == (18, 18, 1)
    # Only the measured falls are scored, and their mean is a hard guess to beat.
    [variant] = card.variants
    falls_mmhg = [visit.references["delta_pcwp_mmhg"] for visit in falls]
    assert variant.metrics["windows"] == 18
    assert variant.baselines["the mean"]["rmse"] == pytest.approx(np.std(falls_mmhg) * 18 / 17, rel=1e-3)
    assert variant.metrics["r"] > 0.5
    assert variant.baselines["no change"]["gain"] >= MIN_GAIN
    assert "Chan, Klein" in card.credit
    assert "taken backwards" in card.caveats[0]
    page = (tmp_path / "pcwp_svr.html").read_text()
    right_direction_pct = re.search(r"Rise or fall.*?Signed features</th><td>([\d.]+)", page, re.DOTALL)[1]
    assert float(right_direction_pct) >= 85
    assert all(
        words in page for words in ("24 distances, on falls alone", "Rise or fall", "Each feature alone")
    )
