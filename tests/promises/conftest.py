from dataclasses import dataclass, replace
from pathlib import Path

import pytest

from firmware_iface.simulator import sample_patients
from tests.support.cohorts import write_recording
from tests.support.release import release

__all__ = ["release"]


@dataclass(frozen=True)
class Recordings:
    """One simulated adult for three windows: at rest, and with a heart fast enough to raise an alert."""

    resting: Path
    racing: Path


@pytest.fixture(scope="session")
def recordings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    # One whose aortic closure is clear, so that every window has a stroke volume.
    [patient] = sample_patients("adult", 1, seed=1)
    write_recording(folder / "resting", patient, 90)
    racing = replace(patient, resting=replace(patient.resting, heart_rate_bpm=135))
    write_recording(folder / "racing", racing, 90)
    return Recordings(folder / "resting.hea", folder / "racing.hea")
