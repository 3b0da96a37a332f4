"""Real patients' signals under labels that mean nothing, or that follow a delay put into their SCG.

`python -m tests.support.chance [MODEL...]` counts the random cohorts that pass, for every protocol.
"""

import json
import shutil
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import wfdb
from scipy.signal import resample_poly

from gateway.inference.features import FeatureOptions
from tests.support.needs import dataset
from tests.support.signals import valve_patient, valve_patient_names
from training.baselines import standard_baselines
from training.cohorts.kinds import open_cohort
from training.cohorts.references import CHANGES
from training.cohorts.series import Readings
from training.cohorts.simulated import draw_cohort
from training.extraction import extract
from training.following import judge_following
from training.protocols import (
    pressure_svr,
    rhythm_forest,
    stage_svm,
    sv_forest,
    sv_ridge,
    vo2_activity_forest,
    vo2_forest,
)
from training.protocols.registry import PROTOCOLS
from training.validation import papers_folds, validate

COHORTS = 20
PATIENTS = 16
RATE_HZ = 500
MMHG_PER_MS = -0.5
# The study's largest fall then makes a delay of some 20 ms, as the manifest's does.
_STUDY_MMHG_PER_MS = -1.5
# A baseline of a minute, and then these.
_STRETCHES_S = ((60, 90), (90, 120), (120, 150))


def _real_signals(count):
    """By patient: the ECG in mV and three axes in mg."""
    found = []
    for name in valve_patient_names():
        one = valve_patient(name)
        if len(found) < count and len(one.ecg_mv) >= 150 * one.ecg_rate_hz:
            rows = np.vstack([one.ecg_mv, one.scg_mg])
            found.append(resample_poly(rows, RATE_HZ, int(one.ecg_rate_hz), axis=1, padtype="mean"))
    return found


def _late(rows, delay_ms):
    return np.vstack([rows[0], np.roll(rows[1:], round(delay_ms * RATE_HZ / 1000), axis=1)])


def by_manifest(folder):
    """The pressures follow the delay. The other references only make a visit count for their models."""
    rng = np.random.default_rng(0)
    lines = [
        "patient,recording,start_s,end_s,baseline,baseline_end_s,delta_pam_mmhg,delta_pcwp_mmhg,"
        "stroke_volume_ml,vo2_ml_kg_min,irregular_rhythm"
    ]
    for number, whole in enumerate(_real_signals(PATIENTS)):
        rows, name = whole[:, : 150 * RATE_HZ].copy(), f"p{number}"
        for start_s, end_s in _STRETCHES_S:
            delay_ms, part = rng.uniform(-20, 20), slice(start_s * RATE_HZ, end_s * RATE_HZ)
            rows[:, part] = _late(whole, delay_ms)[:, part]
            mmhg = MMHG_PER_MS * delay_ms + rng.normal()
            lines.append(f"{name},{name}.hea,{start_s},{end_s},{name}.hea,60,{mmhg:.1f},{mmhg:.1f},70,4,no")
        wfdb.wrsamp(
            name,
            fs=RATE_HZ,
            units=["mV", "mg", "mg", "mg"],
            sig_name=["ECG", "ACC_X", "ACC_Y", "ACC_Z"],
            p_signal=rows.T,
            fmt=["32"] * 4,
            adc_gain=[10_000, 100, 100, 100],
            baseline=[0] * 4,
            write_dir=str(folder),
        )
    (folder / "cohort.csv").write_text("\n".join(lines) + "\n")
    return extract(open_cohort(folder / "cohort.csv"), FeatureOptions(), None)


def by_scg_rhc(folder):
    """The study's own times and wedge pressures, which the delay follows. So the drug shows in everyone."""
    folder = shutil.copytree(dataset("scg-rhc"), folder / "scg-rhc", copy_function=shutil.copyfile)
    records = folder / "processed_data"
    records.chmod(0o755)
    header, sheet = ((records / f"TRM152-RHC1.{suffix}").read_text() for suffix in ("hea", "json"))
    frame_bytes = 4 * int(header.split()[1])
    study = json.loads((folder / "meta_information/PAM_PCWP_timestamp_in_TBME.json").read_text())
    for name, times in study.items():
        start = min(filter(None, (time["datetime"] for time in times.values())))
        (records / f"{name}.hea").write_text(
            header.replace("TRM152-RHC1", name).replace("1352501", "3000000")
        )
        (records / f"{name}.json").write_text(sheet.replace("11:35:45", start))
        with (records / f"{name}.dat").open("wb") as file:
            file.truncate(frame_bytes * 3_000_000)
    visits = [visit for visit in open_cohort(folder).visits if visit.source == "measured"]
    for name, rows in zip(study, _real_signals(len(study)), strict=True):
        own = [visit for visit in visits if visit.origin.startswith(name)]
        mmhg = next((v.references["delta_pcwp_mmhg"] for v in own if "delta_pcwp_mmhg" in v.references), 0)
        stretches = [(v.recording, mmhg * ("_VI" in v.origin)) for v in own]
        stretches += [(v.baseline, 0) for v in own if v.baseline]
        with (records / f"{name}.dat").open("r+b") as file:
            for stretch, change_mmhg in stretches:
                at = round(stretch.start_s * RATE_HZ) + np.arange(round(stretch.duration_s * RATE_HZ))
                frames = np.zeros((len(at), frame_bytes // 4), dtype="<i4")
                frames[:, :4] = (
                    1e5 * _late(rows, change_mmhg / _STUDY_MMHG_PER_MS).take(at, axis=1, mode="wrap").T
                )
                file.seek(frame_bytes * int(at[0]))
                file.write(frames.tobytes())
    return extract(open_cohort(folder), FeatureOptions(), None)


def on_a_treadmill(folder):
    """Simulated, since nobody walked in a real recording that has an SCG."""
    cohort = draw_cohort(seed=2, share=0.2)
    visits = tuple(visit for visit in cohort.visits if "hf_stage" in visit.references)[:PATIENTS]
    return extract(replace(cohort, visits=visits), FeatureOptions(), None)


def with_random_labels(data, reference, seed):
    """A level for each patient, plus noise. Changes are falls, or both ways in a manifest's odd cohorts."""
    rng = np.random.default_rng(seed)
    patients = list(dict.fromkeys(visit.patient for visit in data.cohort.visits))
    levels = dict(zip(patients, rng.normal(size=len(patients)), strict=True))
    middle = np.median(list(levels.values()))
    both_ways = seed % 2 and not any(visit.source == "mirrored" for visit in data.cohort.visits)
    visits, label = [], None
    for visit in data.cohort.visits:
        given, level = visit.references.get(reference.column), levels[visit.patient]
        if given is None or visit.source == "unchanged":
            visits.append(visit)
            continue
        if visit.source == "mirrored":
            label = -label
        elif reference.classes:
            label = reference.classes[int(level > middle)]
        elif reference in CHANGES:
            label = rng.normal(0, 6) if both_ways else rng.uniform(-15, -3)
        elif isinstance(given, float | int):
            label = 70 + 15 * level + rng.normal(0, 5)
        else:
            label = Readings(np.arange(0.0, 900, 20), 20 + 4 * level + rng.normal(0, 2, 45))
        visits.append(replace(visit, references={**visit.references, reference.column: label}))
    return replace(data, cohort=replace(data.cohort, visits=tuple(visits)))


def _pressure(column, data, seed):
    return {"": pressure_svr.validate_changes(data.table("pressure", column), seed)}


def _level(learner, table, seed, folds=None):
    result = validate(learner, table, standard_baselines(table), folds or papers_folds(table), seed)
    return {"": result, "following": judge_following(result.outcome, seed)}


def _ridge(data, seed):
    table = data.table("systolic", "stroke_volume_ml").complete(sv_ridge.SIGNAL_FEATURES)
    return _level(sv_ridge.ridge(candidates=sv_ridge.SIGNAL_FEATURES), table, seed, sv_ridge.FOLDS)


def _vo2(data, seed):
    frames = data.table("exercise", "vo2_ml_kg_min")
    found = _level(vo2_forest.LEARNER, frames.thinned(vo2_forest.FRAMES_PER_VISIT), seed)
    return found | {"peak": vo2_forest.judge_peaks(found[""].validation, frames, seed)}


def _stage(data, seed):
    table = stage_svm.rows(data)
    return {"": validate(stage_svm.svm(), table, standard_baselines(table), papers_folds(table), seed)}


def _rhythm(data, seed):
    table = data.table("rhythm", "irregular_rhythm")
    baselines = standard_baselines(table, "beats_per_min")
    return {"": validate(rhythm_forest.forest(), table, baselines, papers_folds(table), seed)}


# Each protocol's verdicts, without the ablations that decide nothing.
VERDICTS = {
    "pcwp_svr": partial(_pressure, "delta_pcwp_mmhg"),
    "pam_svr": partial(_pressure, "delta_pam_mmhg"),
    "sv_ridge": _ridge,
    "sv_forest": lambda data, seed: _level(sv_forest.LEARNER, sv_forest.rows(data), seed),
    "vo2_activity_forest": lambda data, seed: _level(
        vo2_activity_forest.LEARNER, data.table("activity", "vo2_ml_kg_min"), seed
    ),
    "vo2_forest": _vo2,
    "stage_svm": _stage,
    "rhythm_forest": _rhythm,
}


def count_passes(model, data, cohorts=COHORTS):
    """By verdict, how many cohorts with random labels pass. One that could not be tested is absent."""
    counts = {}
    # Or the two pressures would repeat each other's labels.
    first = COHORTS * (model == "pam_svr")
    for seed in range(first, first + cohorts):
        verdicts = VERDICTS[model](with_random_labels(data, PROTOCOLS[model].reference, seed), seed)
        for name, judged in verdicts.items():
            if judged is not None:
                counts[name or model] = counts.get(name or model, 0) + judged.beats_baseline
    return counts


if __name__ == "__main__":
    for route in (by_manifest, by_scg_rhc, on_a_treadmill):
        with tempfile.TemporaryDirectory() as scratch:
            extracted = route(Path(scratch))
        for chosen in sys.argv[1:] or VERDICTS:
            if extracted.cohort.has(PROTOCOLS[chosen].reference.column):
                print(route.__name__, count_passes(chosen, extracted), f"of {COHORTS}", flush=True)
