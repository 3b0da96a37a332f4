"""The same person with the patch put on again.

The sizes are one person's spread from day to day among volunteers who laid a phone on the chest (Taebi and
Rahman 2025). That is harsher than a patch, and it is the only repeated SCG at hand.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from firmware_iface.simulator.patient import Patient, Placement
from firmware_iface.simulator.waves import Event, Wave

# Standard deviations of logarithms. They give the volunteers' 24 % in amplitude, 29 % in the
# ratio of the beat's two bursts and 40 % in the ratio of two axes.
_COUPLING_SD = 0.24
_BURST_SD = 0.2
_AXIS_SD = 0.28
# Another spot on the chest wall rings in another phase. Set so that about as many wearings are over the
# limit of `scg_change` as the volunteers' were: 131 of 140.
_PHASE_SD_RAD = 0.7
# The volunteers' tilt. Turn and offset could not be measured, and spread as they do between patients.
_TILT_SD_DEG = 4
_TURN_SD_DEG = 8
_OFFSET_SD_MV = 15


def put_on_again(patient: Patient, seed: int) -> Patient:
    """One wearing, drawn around the patient's own placement. The heart and the ECG's shape stay as they were.

    Draw each wearing from the same patient, or the moves add up.
    """
    identity = np.array([patient.height_cm, patient.weight_kg], dtype="<f8").view("<u4")
    rng = np.random.default_rng([*identity, seed])
    axes, (systolic, diastolic) = rng.lognormal(0, _AXIS_SD, 3), rng.lognormal(0, _BURST_SD, 2)

    def moved(wave: Wave) -> Wave:
        gains = axes * (diastolic if wave.event >= Event.AORTIC_CLOSURE else systolic)
        turns_rad = rng.normal(0, _PHASE_SD_RAD, 3)
        if wave.event is Event.AORTIC_OPENING:
            turns_rad[2] = 0  # The truth's AO is this peak.
        return replace(
            wave,
            amplitudes=tuple((gains * wave.amplitudes).tolist()),
            phases_rad=tuple((turns_rad + wave.phases_rad).tolist()),
        )

    waves = tuple(map(moved, patient.morphology.scg_mg))
    # The size that the new shape happens to have is taken out, so that it spreads by the coupling alone.
    placement = _place_again(patient.placement, rng, _size(patient.morphology.scg_mg) / _size(waves))
    return replace(patient, morphology=replace(patient.morphology, scg_mg=waves), placement=placement)


def _size(waves: tuple[Wave, ...]) -> float:
    return math.sqrt(sum(wave.width_s * math.hypot(*wave.amplitudes) ** 2 for wave in waves))


def _place_again(usual: Placement, rng: Generator, gain: float) -> Placement:
    return Placement(
        pitch_deg=rng.normal(usual.pitch_deg, _TILT_SD_DEG),
        roll_deg=rng.normal(usual.roll_deg, _TILT_SD_DEG),
        yaw_deg=rng.normal(usual.yaw_deg, _TURN_SD_DEG),
        coupling=gain * usual.coupling * rng.lognormal(0, _COUPLING_SD),
        electrode_offset_mv=rng.normal(0, _OFFSET_SD_MV),
    )
