"""One window's averaged beat at rest, and how it compares with another or with a wearing's reference."""

from datetime import datetime
from functools import cached_property

import numpy as np
from msgspec import Struct

from gateway.beats.fixed import Ints
from gateway.messages.estimates import Estimate
from gateway.messages.quantities import SCG_CHANGE
from gateway.messages.reasons import Reason
from gateway.methods.comparison.average import HALF_MS, average_chest
from gateway.methods.comparison.change import measure_change_across_rates, noise_of
from gateway.methods.comparison.conditions import find_mismatch, lie_alike, observe_conditions
from gateway.methods.comparison.features import compare_beats
from gateway.methods.comparison.pressure import MODELS
from gateway.methods.comparison.value import Baseline, Conditions
from gateway.methods.method import Context, withheld
from gateway.windows.window import Window
from gateway.windows.withheld import WithheldError


class Glimpse(Struct, frozen=True, dict=True):
    """`beat` is laid out as a baseline's is."""

    time: datetime
    conditions: Conditions
    noise: float
    beat: tuple[tuple[int, ...], ...]

    def __post_init__(self) -> None:
        if [len(signal) for signal in self.beat] != [2 * HALF_MS] * (len(self.conditions.gravity_mg) + 1):
            raise ValueError("the beat is incomplete")

    @classmethod
    def of(cls, window: Window, time: datetime) -> "Glimpse | Reason":
        try:
            chest = window.need_chest()
            conditions, average = observe_conditions(chest, window.need_rhythm()), average_chest(chest)
        except WithheldError as error:
            return error.reason
        return cls(time, conditions, noise_of(average), tuple(map(tuple, average.counts.tolist())))

    @cached_property
    def counts(self) -> Ints:
        return np.array(self.beat, dtype=np.int64)

    def jump_from(self, earlier: "Glimpse", reference: Baseline) -> float:
        """In units of the reference's repeatability. The two must lie alike."""
        ratio = self.conditions.heart_rate_bpm / earlier.conditions.heart_rate_bpm
        noise = self.noise + earlier.noise
        return measure_change_across_rates(self.counts, earlier.counts, ratio, noise, reference)

    def is_calmer_than(self, reference: Baseline) -> bool:
        """Whether the heart is so much slower that the reference may not have been at rest."""
        is_slower = self.conditions.heart_rate_bpm < reference.conditions.heart_rate_bpm
        return (
            is_slower and find_mismatch(self.conditions, reference.conditions) is Reason.DIFFERENT_HEART_RATE
        )

    def change_from(self, reference: Baseline) -> float | None:
        """None in another posture. A faster heart is compared, since one that is worse is often faster."""
        if not lie_alike(self.conditions, reference.conditions) or self.is_calmer_than(reference):
            return None
        ratio = self.conditions.heart_rate_bpm / reference.conditions.heart_rate_bpm
        noise = self.noise + reference.repeatability.noise
        return measure_change_across_rates(self.counts, reference.counts, ratio, noise, reference)


def compare_with(
    window: Window, glimpse: Glimpse, reference: Baseline, context: Context
) -> dict[str, Estimate]:
    """The beat's change and the pressures', by their usual names. Empty if the two are not alike enough."""
    if (change := glimpse.change_from(reference)) is None:
        return {}
    found = {
        SCG_CHANGE.name: Estimate(round(change, SCG_CHANGE.decimals), SCG_CHANGE.unit, evidence="measured")
    }
    features: dict[str, float] = {}
    for quantity, name in MODELS.items():
        try:
            # Only alerts read these, so a simulated model is not worth the warping.
            if context.model(name).card.evidence == "simulated":
                raise WithheldError(Reason.SIMULATED_MODEL)
            window.need_body_axes()
            faster_bpm = glimpse.conditions.heart_rate_bpm - reference.conditions.heart_rate_bpm
            features = features or compare_beats(glimpse.counts, reference.counts, faster_bpm)
            found[quantity.name] = context.estimate(quantity, name, features)
        except WithheldError as error:
            found[quantity.name] = withheld(quantity, error.reason)
    return found
