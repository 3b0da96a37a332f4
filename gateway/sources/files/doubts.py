"""What a stream's first block shows to be wrong with the way that it was recorded or labelled."""

from dataclasses import dataclass

import numpy as np

from gateway.samples import FULL_SCALE, SCG_COUNTS_PER_MG, SampleBlock, Stream

_CLIPPED_SHARE = 0.01
# The units of acceleration are at least 9.8 apart, and no sensor's offset is near that.
_GRAVITY_MG = (300, 3000)
# On a still chest, gravity is far more than this many times the motion.
_STILL_RATIO = 5
# A living chest moves by several mg RMS, and one in m/s^2 that is read as mg by a hundredth of that.
_LEAST_MOTION_MG = 0.3
# A wrong unit magnifies the stillest chest's motion beyond this. A mere offset does not, and is harmless.
_MAGNIFIED_MOTION_MG = 30
# Tilted by more than 10° towards the floor.
_FACING_DOWN_MG = -170
# A valve's closure is a few mg. Twelve bits over ±8 g are just finer than this.
_COARSE_STEP_MG = 6


@dataclass(frozen=True)
class Doubt:
    """A sentence for the user. A stream that is `unusable` would give wrong numbers, and is left out."""

    text: str
    unusable: bool = False


def find_doubt(block: SampleBlock) -> Doubt | None:
    if block.stream is Stream.ECG and np.mean(np.abs(block.counts) == FULL_SCALE) > _CLIPPED_SHARE:
        return Doubt("The ECG goes beyond ±524 mV and is clipped. If its unit is wrong, --ecg-unit sets it.")
    return _doubt_scg(block) if block.stream is Stream.SCG else None


def _doubt_scg(block: SampleBlock) -> Doubt | None:
    values_mg = block.counts / SCG_COUNTS_PER_MG
    steady_mg, moving_mg = np.linalg.norm(values_mg.mean(axis=1)), np.linalg.norm(values_mg.std(axis=1))
    gravity = f"a steady {steady_mg / 1000:.2g} g, where gravity is 1 g"
    too_heavy = steady_mg > _GRAVITY_MG[1]
    if too_heavy and moving_mg > _MAGNIFIED_MOTION_MG:
        return _wrong_unit(gravity)
    if steady_mg < _GRAVITY_MG[0] and 0 < moving_mg < _LEAST_MOTION_MG:
        return _wrong_unit(f"only {moving_mg:.2g} mg of motion, far less than a chest has")
    # One axis may see any part of gravity, and a filtered signal none, or an offset.
    if too_heavy or (len(values_mg) == 3 and _STILL_RATIO * moving_mg < steady_mg < _GRAVITY_MG[0]):
        return Doubt(
            f"The SCG shows {gravity}. If its unit is wrong, so are the estimates; --scg-unit sets it."
        )
    if values_mg[-1].mean() < _FACING_DOWN_MG:
        return Doubt(
            "The SCG's dorso-ventral axis points downwards. Unless the patient was facing down, it is "
            "reversed or is another axis, and gives no true PEP. --scg X,Y,-Z reverses it."
        )
    steps_mg = np.diff(np.unique(values_mg[-1]))
    if steps_mg.size and steps_mg.min() > _COARSE_STEP_MG:
        return Doubt(
            f"The SCG moves in steps of {steps_mg.min():.0f} mg, which is as large as a heartbeat's "
            "vibration, so estimates from it may be wrong. Record with a smaller range or more decimals."
        )
    return None


def doubt_assumed_axes(block: SampleBlock) -> list[str]:
    """What gravity leaves open about axes that are known by their letters alone."""
    means_mg = block.counts.mean(axis=1) / SCG_COUNTS_PER_MG
    sizes_mg, three = np.abs(means_mg), len(means_mg) == 3
    has_gravity = _GRAVITY_MG[0] < np.linalg.norm(means_mg) < _GRAVITY_MG[1]
    notes = []
    if three and has_gravity and sizes_mg.argmax() == 0:
        notes.append(
            "Gravity lies along the SCG's first axis, so either the patient lay on a side or that axis runs "
            "from head to foot. What rests on it is withheld until --scg names the lateral, head-to-foot and "
            "dorso-ventral channels."
        )
    if sizes_mg[-1] <= -_FACING_DOWN_MG:
        notes.append(
            "Gravity does not show whether the SCG's z axis points out of the chest, as is assumed. If it is "
            f"reversed, PEP and what rests on it are wrong; --scg {'X,Y,-Z' if three else '-Z'} reverses it."
        )
    return notes


def _wrong_unit(finding: str) -> Doubt:
    return Doubt(f"The SCG is left out, as it shows {finding}. --scg-unit sets its unit.", unusable=True)
