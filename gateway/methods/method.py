"""What a method is, and where it puts what it finds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

from msgspec.structs import replace
from numpy.typing import NDArray

from gateway.inference import Model, Models, Prediction
from gateway.inference.calibration import Calibration
from gateway.inference.features import FeatureOptions, stored_rules
from gateway.messages.estimates import Estimate
from gateway.messages.quantities import Quantity
from gateway.messages.reasons import Reason
from gateway.methods.comparison.value import Baseline
from gateway.methods.exercise_tracker import ExerciseTracker
from gateway.patient import Demographics
from gateway.windows.window import Window
from gateway.windows.withheld import WithheldError

Features = Mapping[str, float | NDArray[Any]]


@dataclass(frozen=True)
class Context:
    """Everything besides the signals that an estimate depends on."""

    models: Models | None
    demographics: Demographics
    options: FeatureOptions
    allow_simulated: bool
    calibration: Calibration | None = None
    baseline: Baseline | None = None
    exercise: ExerciseTracker = field(default_factory=ExerciseTracker)

    def model(self, name: str) -> Model:
        model = self.models.get(name) if self.models else None
        if model is None:
            raise WithheldError(Reason.NO_MODEL)
        if model.card.evidence == "simulated" and not self.allow_simulated:
            raise WithheldError(Reason.SIMULATED_MODEL)
        return model

    def rules_of(self, model: Model) -> FeatureOptions:
        """The rules by which a model's features must be made, which need not be those in `options`."""
        rules = stored_rules(model.card.feature_options)
        if rules is None:
            raise WithheldError(Reason.NO_MODEL)
        return rules

    def predict(self, model: Model, features: Features) -> Prediction:
        prediction = model.predict({**self.demographics.features, **features})
        if isinstance(prediction, Reason):
            raise WithheldError(prediction)
        return prediction

    def estimate(self, quantity: Quantity, model_name: str, features: Features) -> Estimate:
        """A regressor's answer, as the mean over frames, with its interval and evidence."""
        model = self.model(model_name)
        prediction = self.predict(model, features)
        return modelled(quantity, float(prediction.values.mean()), model, prediction)


class Findings:
    """One method's results for one window. What it has added stands even if it then withholds the rest."""

    def __init__(self) -> None:
        self.features: Features | None = None
        self.estimates: dict[Quantity, Estimate] = {}
        # Heart sounds, on the source's time axis.
        self.s1_ms: tuple[int, ...] = ()
        self.s2_ms: tuple[int, ...] = ()

    def measure(self, quantity: Quantity, value: float) -> None:
        self.estimates[quantity] = Estimate(float(value), quantity.unit, evidence="measured")


class Method(Protocol):
    """One instance sees one patient's windows, in order.

    It says what it needs by asking the window and the context, which raise WithheldError if they lack it.
    """

    name: ClassVar[str]
    quantities: ClassVar[tuple[Quantity, ...]]

    def analyse(self, window: Window, context: Context, findings: Findings) -> None: ...


def modelled(quantity: Quantity, value: float, model: Model, prediction: Prediction) -> Estimate:
    below, above = prediction.other_intervals.get(quantity.name) or prediction.interval or (0.0, 0.0)
    return Estimate(
        value,
        quantity.unit,
        low=max(value + below, 0.0) if model.card.positive else value + below,
        high=value + above,
        evidence=model.card.evidence,
        model=model.card.name,
        beats_baseline=prediction.beats_baseline,
        follows_patient=prediction.follows_patient,
    )


def rescale(estimate: Estimate, quantity: Quantity, factor: float) -> Estimate:
    """The estimate and its interval times a positive factor, as another quantity."""
    value, low, high = (
        factor * number if isinstance(number, float) else None
        for number in (estimate.value, estimate.low, estimate.high)
    )
    return replace(estimate, value=value, low=low, high=high, unit=quantity.unit)


def withheld(quantity: Quantity, reason: str) -> Estimate:
    return Estimate(None, quantity.unit, reason=str(reason))
