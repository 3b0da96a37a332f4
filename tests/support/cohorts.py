"""Made-up tables and simulated recordings for the training tests."""

import numpy as np
import wfdb

from firmware_iface.simulator import rest, sample_patients
from gateway.inference.features import FeatureOptions
from tests.support.simulated import whole
from training.cohorts.cohort import Cohort
from training.extraction import Extracted
from training.table import Table


def made_table(patients=20, frames=3, seed=0, *, slope=10.0, noise=3.0, useless=2, classes=False):
    """The label follows `signal` alone. Every feature differs far more between patients than within one."""
    rng = np.random.default_rng(seed)
    names = ["signal", "heart_rate_bpm", *(f"useless_{k}" for k in range(useless))]
    traits = {name: rng.normal(size=patients) for name in names}
    labels = 70 + slope * traits["signal"] + noise * rng.normal(size=patients)
    if classes:
        labels = np.where(labels > np.quantile(labels, 0.7), "D", "C")
    visits = np.repeat(np.arange(patients), frames)
    features = {name: trait[visits] + 0.05 * rng.normal(size=len(visits)) for name, trait in traits.items()}
    return Table(features, labels[visits], np.array([f"p{k}" for k in visits]), visits)


def no_recordings(description="Made up for a test."):
    return Extracted(Cohort((), description), (), FeatureOptions())


def write_recording(path, patient, duration_s):
    chunk = whole(patient, rest(duration_s), ecg_rate_hz=500, scg_rate_hz=500)
    wfdb.wrsamp(
        path.name,
        fs=500,
        units=["mV", "mg", "mg", "mg"],
        sig_name=["ECG", "ACC_X", "ACC_Y", "ACC_Z"],
        p_signal=np.vstack([chunk.ecg_mv, chunk.scg_mg]).T,
        fmt=["32"] * 4,
        adc_gain=[10_000, 100, 100, 100],
        baseline=[0] * 4,
        write_dir=str(path.parent),
    )


def write_cohort(folder, count, duration_s):
    """Write simulated adults' recordings, p0 onwards, and return their manifest."""
    lines = ["patient,recording,age_years,height_cm,weight_kg,stroke_volume_ml"]
    for number, one in enumerate(sample_patients("adult", count)):
        write_recording(folder / f"p{number}", one, duration_s)
        values = (one.age_years, one.height_cm, one.weight_kg, one.resting.stroke_volume_ml)
        lines.append(f"p{number},p{number}.hea," + ",".join(f"{value:.1f}" for value in values))
    (folder / "cohort.csv").write_text("\n".join(lines) + "\n")
    return folder / "cohort.csv"
