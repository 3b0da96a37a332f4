"""The model card: what a model takes, what it rests on, and how well it did on patients it never saw."""

from itertools import pairwise
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from gateway.inference.features import FEATURES_VERSION

# Names become file and folder names.
Name = Annotated[str, Meta(pattern=r"\A[a-z][a-z0-9_]{0,63}\Z")]
ModelEvidence = Literal["real-data", "simulated"]


class Input(Struct, frozen=True):
    """One feature, with a range of its values."""

    name: str
    low: float
    high: float


class Width(Struct, frozen=True):
    """Half of the 90 % interval around one value."""

    value: float
    half_width: float


class RangeCoverage(Struct, frozen=True):
    """The share of unseen patients' frames in one range that their interval covered, and its mean size."""

    low: float
    high: float
    patients: int
    frames: int
    covered: float
    half_width: float


class Verdict(Struct, frozen=True):
    """A further test on unseen patients. The figures are laid out as a variant's own."""

    passed: bool
    metrics: dict[str, float]
    baselines: dict[str, dict[str, float]]


class Variant(Struct, frozen=True, kw_only=True):
    """One fitted model, for one set of available features.

    Attributes:
        inputs: Each with the least and the greatest value that training saw.
        guards: Features that need not be inputs, each with the limits beyond which no answer is given.
        interval: What to add to a value for the two ends of its 90 % interval. None for a classifier.
        widths: In rising order of value, to be joined by lines. Where given, they replace `interval`, which
            holds only on average over all values, and is all that the first release reads.
        coverage: By ranges of the `estimate`, and of the `reference`.
        other_intervals: As `interval`, for what is made from many values, such as a peak, by its name.
        other_verdicts: Whether each of those beats baselines of its own.
        following: Whether it follows a change in one patient. None if that was never tested.
        metrics: On unseen patients. `baselines` holds the same for each simple guess, by its name.
        settings: What tuning chose.
        probe: One row of inputs. `probe_output` is scikit-learn's answer to it, which the gateway's own
            onnxruntime must repeat before the model is trusted.
    """

    name: Name
    inputs: Annotated[tuple[Input, ...], Meta(min_length=1)]
    guards: tuple[Input, ...] = ()
    interval: tuple[float, float] | None
    widths: tuple[Width, ...] = ()
    coverage: dict[str, tuple[RangeCoverage, ...]] = field(default_factory=dict)
    other_intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    beats_baseline: bool
    other_verdicts: dict[str, Verdict] = field(default_factory=dict)
    following: Verdict | None = None
    metrics: dict[str, float]
    baselines: dict[str, dict[str, float]]
    settings: dict[str, str]
    probe: tuple[float, ...]
    probe_output: tuple[float, ...]

    def __post_init__(self) -> None:
        if any(one.value >= later.value for one, later in pairwise(self.widths)):
            raise ValueError("widths must be in rising order of value")
        if any(one.half_width < 0 for one in self.widths):
            raise ValueError("a width cannot be negative")

    @property
    def follows_patient(self) -> bool:
        return self.following is not None and self.following.passed

    @property
    def file_name(self) -> str:
        return f"{self.name}.onnx"


class Card(Struct, frozen=True, kw_only=True):
    """Everything in a bundle but the ONNX files.

    Attributes:
        beats_baseline: True only when every variant clearly beats every baseline.
        classes: A classifier's labels, in the order of its probabilities. Empty for a regressor.
        positive: The quantity cannot be zero or less, so such an answer is withheld.
        cohort: Who the patients were and where their reference values came from.
        patients_left_out: Those beyond `patients` who had a reference value but gave no usable features.
        caveats: What a reader must know before trusting a value.
        feature_options: The rules that its features were made with, such as that for aortic opening.
        variants: The richest first.
    """

    name: Name
    evidence: ModelEvidence
    beats_baseline: bool
    quantity: str
    unit: str
    classes: tuple[str, ...] = ()
    positive: bool = False
    algorithm: str
    cohort: str
    patients: int
    patients_left_out: int = 0
    credit: str = ""
    caveats: tuple[str, ...] = ()
    features_version: int = FEATURES_VERSION
    feature_options: dict[str, str]
    seed: int
    software: dict[str, str]
    variants: Annotated[tuple[Variant, ...], Meta(min_length=1)]

    def __post_init__(self) -> None:
        for variant in self.variants:
            if (variant.interval is None) != bool(self.classes):
                raise ValueError("a regressor needs an interval, and a classifier has none")

    @property
    def main_metric(self) -> str:
        """The metric by which the model is held against its baselines."""
        return "balanced_accuracy" if self.classes else "rmse"
