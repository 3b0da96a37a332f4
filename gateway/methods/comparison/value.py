"""The baseline as a value, which is also what is stored."""

from functools import cached_property
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from gateway.beats.fixed import Ints
from gateway.inference.features import stored_rules
from gateway.methods.comparison.average import HALF_MS

_Positive = Annotated[float, Meta(gt=0, le=1e18)]
_Variance = Annotated[float, Meta(ge=0, le=1e18)]
_Count = Annotated[int, Meta(ge=-(2**27), le=2**27)]


class Conditions(Struct, frozen=True):
    """What must be alike for two beats to be compared. `gravity_mg` has one value for each axis."""

    scg_rate_hz: _Positive
    gravity_mg: tuple[Annotated[float, Meta(ge=-1e5, le=1e5)], ...]
    heart_rate_bpm: _Positive


class Repeatability(Struct, frozen=True):
    """Mean squares over the axes' systole, in squared counts.

    Attributes:
        noise: What the scatter between beats leaves in the baseline's average.
        drift: How much windows differ beyond their noise. None if there was only one.
    """

    noise: _Variance
    drift: _Variance | None


class RestingWindow(Struct, frozen=True):
    """The stroke-volume models' features, which outlast a model where its estimates would not.

    Attributes:
        systolic: By the rule for aortic opening. A rule that found none is absent.
        morphology: Empty for a sensor with one axis.
    """

    duration_s: _Positive
    systolic: dict[str, dict[str, float]]
    morphology: dict[str, float]


class Baseline(Struct, frozen=True, dict=True):
    """One patient at rest. `beat` is laid out as `Average.counts` is, and `rules` are those that made it."""

    features_version: int
    conditions: Conditions
    repeatability: Repeatability
    windows: tuple[RestingWindow, ...]
    beat: tuple[tuple[_Count, ...], ...]
    rules: dict[str, str] = {}

    def __post_init__(self) -> None:
        signals = len(self.conditions.gravity_mg) + 1
        if [len(signal) for signal in self.beat] != [2 * HALF_MS] * signals or not self.windows:
            raise ValueError("the baseline is incomplete")

    @cached_property
    def counts(self) -> Ints:
        counts = np.array(self.beat, dtype=np.int64)
        counts.flags.writeable = False
        return counts

    @property
    def is_comparable(self) -> bool:
        """Whether this gateway can average a beat as this one was averaged."""
        return stored_rules(self.rules, "pressure") is not None

    @property
    def duration_s(self) -> float:
        return sum(window.duration_s for window in self.windows)
