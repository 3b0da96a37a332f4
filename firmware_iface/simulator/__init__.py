"""A seeded simulator of what a chest patch records, with the truth behind it.

A patient and a scenario drive a model of the circulation (`circulation`), which drives the heart beat by
beat (`heart`), which drives the signals (`sensors`). Labels are read from the circulation and
never from the signals. See docs/simulator.md.
"""

from firmware_iface.simulator.patient import Patient
from firmware_iface.simulator.populations import Population, sample_patients
from firmware_iface.simulator.rewearing import put_on_again
from firmware_iface.simulator.scenario import (
    Course,
    Scenario,
    loose_electrode,
    pressure_change,
    rest,
    surgery,
    treadmill_test,
)
from firmware_iface.simulator.simulation import Chunk, Simulation
from firmware_iface.simulator.truth import Beat, State

__all__ = [
    "Beat",
    "Chunk",
    "Course",
    "Patient",
    "Population",
    "Scenario",
    "Simulation",
    "State",
    "loose_electrode",
    "pressure_change",
    "put_on_again",
    "rest",
    "sample_patients",
    "surgery",
    "treadmill_test",
]
