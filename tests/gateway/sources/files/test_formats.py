"""The readers as a user meets them: through the pipeline, and through `precordia analyze`."""

import os
import subprocess
import sys

import numpy as np
import pytest
import sleepecg
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.analysis.summary import collect_analysis
from gateway.errors import InputError
from gateway.pipeline import Pipeline
from gateway.sources.files import ReadOptions, open_recording
from tests.support.needs import dataset
from tests.support.recordings import (
    TEXT_FORMS,
    clean_text,
    made_up_chest,
    open_text,
    opensignals_text,
    read_track,
    valve_patient,
    write_edf,
    write_polar_pair,
    write_wfdb,
)

SECONDS = 60


def summarise(recording, end_s=None):
    summary = collect_analysis(Pipeline(recording.info).run(recording.blocks(0, end_s))).summary
    return summary["heart_rate"].value, summary["pep"].value


def as_wav(folder, chest):
    soundfile.write(folder / "r.wav", np.vstack([chest.ecg_mv, chest.scg_mg]).T, chest.rate_hz, "FLOAT")
    return open_recording(folder / "r.wav", ReadOptions("1", ("2", "3", "4"), ecg_unit="mV", scg_unit="mg"))


def as_opensignals(folder, chest):
    counter, columns = np.arange(len(chest.ecg_mv)), [chest.ecg_mv, *chest.scg_mg / 1000]
    sensors = ["ECG", "XYZ", "XYZ", "XYZ"]
    return open_text(
        folder, opensignals_text(counter, sensors, columns, rate_hz=chest.rate_hz, convertedValues=1)
    )


FORMS = {
    "wfdb 16": lambda folder, chest: open_recording(write_wfdb(folder, chest, "16")),
    "wfdb flac": lambda folder, chest: open_recording(write_wfdb(folder, chest, "524")),
    "edf": lambda folder, chest: open_recording(write_edf(folder / "r.edf", chest)),
    "edf+": lambda folder, chest: open_recording(write_edf(folder / "r.edf", chest, annotated=True)),
    "bdf": lambda folder, chest: open_recording(write_edf(folder / "r.bdf", chest)),
    "wav": as_wav,
    "polar": lambda folder, chest: open_recording(write_polar_pair(folder, chest, scg_from=3)[0]),
    "opensignals": as_opensignals,
} | {
    name: lambda folder, chest, save=save: open_text(folder, save(chest)) for name, save in TEXT_FORMS.items()
}


@pytest.fixture(scope="module")
def patient():
    """The first valve patient whose first minute gives a PEP, with its heart rate and that PEP."""
    for header in sorted(dataset("valve-patients").glob("*.hea")):
        heart_rate, pep_ms = summarise(open_recording(header), SECONDS)
        if pep_ms is not None:
            return valve_patient(header, SECONDS), heart_rate, pep_ms
    pytest.fail("no valve patient gives a PEP")


@pytest.mark.parametrize("form", FORMS)
def test_a_patient_gives_the_same_result_in_every_form(tmp_path, patient, form):
    chest, heart_rate, pep_ms = patient

    assert summarise(FORMS[form](tmp_path, chest)) == (
        pytest.approx(heart_rate, abs=0.11),
        pytest.approx(pep_ms, abs=0.5),
    )


PUBLIC_REFUSALS = {"phone_scg_no_ecg.csv": "--scg-unit", "test_edfann.edf": "no signals"}


def test_every_public_file_gives_a_peers_heart_rate_or_says_why_not():
    paths = {path.name: path for path in dataset("formats").rglob("*.*")}
    for name, cause in PUBLIC_REFUSALS.items():
        with pytest.raises(InputError, match=cause):
            open_recording(paths.pop(name))
    ours, theirs = {}, {}
    for name, path in paths.items():
        recording = open_recording(path)
        ecg = read_track(recording, end_s=SECONDS)
        beats_s = ecg.times_s[sleepecg.detect_heartbeats(ecg.values[0], ecg.rate_hz)]
        ours[name], theirs[name] = summarise(recording, SECONDS)[0], 60 / np.median(np.diff(beats_s))

    assert len(ours) >= 24
    assert ours == pytest.approx(theirs, rel=0.03)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder, chest = tmp_path_factory.mktemp("samples"), made_up_chest()
    write_wfdb(folder, chest, "16", name="r")
    write_edf(folder / "r.edf", chest, annotated=True)
    write_edf(folder / "r.bdf", chest)
    soundfile.write(folder / "r.wav", chest.ecg_mv, 4000)
    soundfile.write(folder / "r.flac", chest.ecg_mv, 4000)
    (folder / "r.csv").write_text(clean_text(chest))
    (folder / "r.txt").write_text(opensignals_text(np.arange(9), ["ECG"], [np.arange(9)], rate_hz=250))
    return {path.suffix: path.read_bytes() for path in folder.iterdir()}


def save(folder, samples, suffix, data):
    """Save one file, beside the rest of the WFDB record if it belongs to that."""
    for other in (".hea", ".dat") if suffix in (".hea", ".dat") else ():
        (folder / f"r{other}").write_bytes(samples[other])
    (folder / f"r{suffix}").write_bytes(data)
    return folder / f"r{suffix}"


@pytest.mark.parametrize("suffix", [".hea", ".dat", ".edf", ".bdf", ".wav", ".flac"])
@pytest.mark.parametrize("share", [0, 0.02, 0.5])
def test_a_cut_or_empty_file_is_refused(tmp_path, samples, suffix, share):
    path = save(tmp_path, samples, suffix, samples[suffix][: int(share * len(samples[suffix]))])

    with pytest.raises(InputError, match=r"cut short|is empty|not a valid WFDB header"):
        open_recording(path)


@pytest.mark.parametrize(
    ("content", "suffix", "message"),
    [
        (".edf", ".csv", "named as plain text but holds EDF"),
        (".wav", ".edf", "named as EDF or BDF but holds WAV"),
        (".csv", ".wav", "named as WAV or FLAC sound but holds plain text"),
        (".hea", ".txt", "holds a WFDB header"),
        (".dat", ".edf", "binary data.*not EDF"),
        (".dat", ".dat", "r.hea is missing"),
        (".flac", ".dat", "r.hea is missing"),
    ],
)
def test_a_mislabelled_file_is_refused_as_what_it_is(tmp_path, samples, content, suffix, message):
    (tmp_path / f"r{suffix}").write_bytes(samples[content])

    with pytest.raises(InputError, match=message):
        open_recording(tmp_path / f"r{suffix}")


@pytest.mark.parametrize(("content", "name"), [(".edf", "r.rec"), (".csv", "r.dat"), (".wav", "r")])
def test_a_name_that_promises_no_format_leaves_it_to_the_content(tmp_path, samples, content, name):
    (tmp_path / name).write_bytes(samples[content])

    assert open_recording(tmp_path / name).duration_s in (4, 0.25)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", [".hea", ".edf", ".wav", ".csv", ".txt"])
@settings(max_examples=40)
@given(
    position=st.integers(0, 1600),
    damage=st.binary(min_size=1, max_size=4)
    | st.text('0123456789-.e ,;:"\n\r', min_size=1, max_size=8).map(str.encode),
)
def test_damage_never_ends_in_a_traceback(tmp_path_factory, samples, suffix, position, damage):
    data = samples[suffix]
    position %= 44 if suffix == ".wav" else len(data)
    path = save(
        tmp_path_factory.mktemp("damaged"),
        samples,
        suffix,
        data[:position] + damage + data[position + len(damage) :],
    )

    try:
        blocks = list(open_recording(path).blocks())
    except InputError:
        return
    assert all((np.diff(block.times_ns) > 0).all() for block in blocks)


# A child inherits its parent's peak memory, so the command is started from a small one, not from pytest.
MEASURED = (
    "import resource, subprocess, sys; code = subprocess.call(sys.argv[1:]); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss); sys.exit(code)"
)
HUGE = {
    "wfdb length": (".hea", lambda data: data.replace(b" 1000", b" 99999999999999", 1), "cut short"),
    "wfdb channels": (".hea", lambda data: data.replace(b"r 4", b"r 999999999", 1), "999999999 channels"),
    "edf length": (".edf", lambda data: data[:236] + b"99999999" + data[244:], "cut short"),
    "edf record": (".edf", lambda data: data[:1336] + b"99999999" + data[1344:], "samples in a record"),
    "wav length": (".wav", lambda data: data[:40] + b"\0\0\0\xf0" + data[44:], "cut short"),
    "text line": (".csv", lambda data: data + b"1," * 10**6, "longer than the limit"),
}


@pytest.mark.parametrize("claim", HUGE)
def test_a_huge_claim_is_refused_within_200_mb(tmp_path, samples, claim):
    suffix, inflate, message = HUGE[claim]
    path = save(tmp_path, samples, suffix, inflate(samples[suffix]))
    if suffix == ".csv":
        os.truncate(path, 2**30)
    command = [sys.executable, "-c", MEASURED, sys.executable, "-m", "gateway", "analyze", path]

    result = subprocess.run(command, capture_output=True, text=True, check=False)

    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert message in result.stderr
    assert int(result.stdout) < 200 * 1024
