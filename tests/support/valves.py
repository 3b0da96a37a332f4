"""Opening and closure on the two data sets that have a reference, and how they are scored."""

import csv
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gateway.methods.valves.opening import OpeningFollower
from gateway.sources.files import ReadOptions, open_recording
from gateway.windows.systole import LEAD_IN_MS, average_best_beats
from gateway.windows.windower import Windower
from gateway.windows.withheld import WithheldError
from tests.support.needs import dataset
from tests.support.signals import valve_patient_names


@dataclass(frozen=True)
class Record:
    """Thirty seconds of exercise-recovery. `s2_ms` is from R to the second heart sound."""

    name: str
    person: str
    at_rest: bool
    s2_ms: float | None

    def open(self, *, sound=False):
        path = dataset("exercise-recovery") / f"{self.name}.edf"
        return open_recording(path, ReadOptions(sound=None if sound else "none"))

    def window(self, *, sound=False):
        recording = self.open(sound=sound)
        windower = Windower(recording.info)
        return [*(one for block in recording.blocks() for one in windower.push(block)), *windower.finish()][0]


def exercise_records():
    """By person, in the order in which they were recorded."""
    people = defaultdict(list)
    with (dataset("exercise-recovery") / "records.csv").open() as file:
        for row in csv.DictReader(file):
            s2_ms = float(row["r_to_s2_ms"]) if row["r_to_s2_ms"] else None
            people[row["person"]].append(Record(row["record"], row["person"], row["phase"] == "rest", s2_ms))
    return people


def marked_patients():
    """CP-39's AO marks fall before R."""
    return [name for name in valve_patient_names() if name != "CP-39"]


def averaged(window):
    with suppress(WithheldError):
        return average_best_beats(window.need_chest())
    return None


def delayed(beat, delay_ms):
    wave = np.pad(np.concatenate((beat.lead_in, beat.counts)), (delay_ms, 0), "edge")
    return replace(beat, lead_in=wave[:LEAD_IN_MS], counts=wave[LEAD_IN_MS:])


def follow(beats):
    """Each beat's PEP or None, as in one wearing."""
    follower, found_ms = OpeningFollower(), []
    for beat in beats:
        try:
            found_ms.append(beat and follower.find(beat))
        except WithheldError:
            found_ms.append(None)
    return found_ms


def longer_than_at_rest(records, peps_ms):
    """For each of a person's recoveries with a PEP, whether it is over 10 ms above the resting median."""
    given = [(record, pep_ms) for record, pep_ms in zip(records, peps_ms, strict=True) if pep_ms]
    resting_ms = [pep_ms for record, pep_ms in given if record.at_rest]
    return [pep_ms > np.median(resting_ms) + 10 for one, pep_ms in given if resting_ms and not one.at_rest]
