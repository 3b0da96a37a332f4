"""One real patient, played over and over: a baseline is of no use for anybody else's windows."""

import numpy as np
import wfdb

from tests.support.needs import dataset

# Its heart rate is about the cohort's median, and nearly every window gives every resting estimate, so no
# stage is spared its work.
PATIENT = "CP-49"
# A resting chest with no microphone cannot give the others. Breathing is sought in every window, but is
# often too faint to report.
RESTING_ESTIMATES = (
    *("heart_rate", "pep", "vet", "stroke_volume", "cardiac_output", "stroke_volume_forest"),
    *("delta_pam", "delta_pcwp", "scg_change", "vo2", "cadence", "posture"),
)
BASELINE_S = 120


def write_looped(folder, duration_s):
    """Write a WFDB record of this length, never holding more than one turn of it, and give its header."""
    record = wfdb.rdrecord(dataset("valve-patients") / PATIENT, physical=False)
    name, length = f"looped-{duration_s}", round(duration_s * record.fs)
    sums = np.zeros(record.n_sig, dtype=np.int64)
    with (folder / f"{name}.dat").open("wb") as file:
        for first in range(0, length, record.sig_len):
            turn = record.d_signal[: length - first]
            file.write(turn.astype("<i4").tobytes())
            sums += turn.sum(axis=0)
    record.record_name, record.file_name = name, [f"{name}.dat"] * record.n_sig
    record.sig_len, record.checksum = length, (sums % 2**16).tolist()
    record.wrheader(write_dir=str(folder))
    return folder / f"{name}.hea"


def complete_pct(windows):
    """The share of windows, as JSON has them, that give every resting estimate."""
    complete = [
        all(window["estimates"][name]["value"] is not None for name in RESTING_ESTIMATES)
        for window in windows
    ]
    return 100 * sum(complete) / len(complete)
