"""From named features to a prediction or a reason."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gateway.inference.bundle import Bundle, BundleError
from gateway.inference.card import Input, Variant, Verdict
from gateway.inference.runtime import Session, agrees
from gateway.messages.reasons import Reason

log = logging.getLogger(__name__)

Features = Mapping[str, float | NDArray[Any]]

# One new patient in 17 falls outside the range of 33 others on any one feature, so the bare range is too
# strict. Half its width again on each side admits them, and still keeps a child from an adults' model.
RANGE_MARGIN = 0.5
DEMOGRAPHICS = ("age_years", "bsa_m2")


@dataclass(frozen=True, eq=False)
class Prediction:
    """A model's answer for the frames that it could judge, which are at least half of those given.

    Attributes:
        values: One for each judged frame: floats, or a classifier's labels.
        judged: For each frame given, whether it has a value.
        interval: What to add to a value for the low and the high end of its 90 % interval, at the mean of
            `values`. None for a classifier.
        beats_baseline: Of the variant that answered.
        other_intervals: As `interval`, for the estimates named, whose errors are not those of one frame.
        other_verdicts: Whether those estimates beat baselines of their own.
        follows_patient: The variant was shown to follow a change in one patient.
    """

    values: NDArray[Any]
    judged: NDArray[np.bool_]
    interval: tuple[float, float] | None
    beats_baseline: bool
    other_intervals: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    other_verdicts: Mapping[str, Verdict] = field(default_factory=dict)
    follows_patient: bool = False


def within_training(rows: NDArray[np.float32], inputs: Sequence[Input]) -> NDArray[np.bool_]:
    """Mark the rows that are finite and not far outside the training ranges."""
    least, most = _limits(tuple(inputs))
    return np.asarray(((rows >= least) & (rows <= most)).all(axis=1))


@lru_cache(maxsize=32)
def _limits(inputs: tuple[Input, ...]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    low, high = np.array([(one.low, one.high) for one in inputs]).T
    margin = RANGE_MARGIN * (high - low)
    return low - margin, high + margin


def within_guards(features: Features, guards: Sequence[Input]) -> NDArray[np.bool_]:
    """Mark the frames on which every guarded feature that is given lies within its limits."""
    within = np.asarray(True)
    for guard in (guard for guard in guards if guard.name in features):
        within = within & (features[guard.name] >= guard.low) & (features[guard.name] <= guard.high)
    return within


def feature_rows(features: Features, names: Sequence[str]) -> NDArray[np.float32]:
    """Stack features as (frames, names). A scalar holds for every frame."""
    columns = [features[name] for name in names]
    frames = next((size for one in columns if not isinstance(one, float) and (size := np.size(one)) != 1), 1)
    rows = np.empty((frames, len(columns)), dtype=np.float32)
    # What float32 cannot hold becomes infinite, and so falls outside every range.
    with np.errstate(over="ignore"):
        for index, column in enumerate(columns):
            rows[:, index] = column
    return rows


class Model:
    """A bundle in use. Each variant's graph is loaded when it is first needed."""

    def __init__(self, bundle: Bundle) -> None:
        self.card = bundle.card
        self._graphs = bundle.graphs
        self._sessions: dict[str, Session | None] = {}

    def predict(self, features: Features) -> Prediction | Reason:
        """Answer with the richest variant whose features are all given. Other features are ignored."""
        variant = next((v for v in self.card.variants if all(i.name in features for i in v.inputs)), None)
        if variant is None:
            return Reason.NO_MODEL
        rows = feature_rows(features, [one.name for one in variant.inputs])
        judged = within_training(rows, variant.inputs) & within_guards(features, variant.guards)
        rows = np.broadcast_to(rows, (len(judged), rows.shape[1]))
        if not _enough(judged) or self._unlike_the_cohort(features):
            return Reason.OUTSIDE_TRAINING
        session = self._session(variant)
        if session is None:
            return Reason.NO_MODEL
        output = session.run(rows[judged])
        possible = (np.isfinite(output) & ((output > 0) | (not self.card.positive))).all(axis=1)
        judged[judged] = possible
        if not _enough(judged):
            return Reason.OUTSIDE_TRAINING
        values = self._values(output[possible])
        return Prediction(
            values,
            judged,
            _interval(variant, values),
            variant.beats_baseline,
            variant.other_intervals,
            variant.other_verdicts,
            variant.follows_patient,
        )

    def check(self) -> None:
        """Raise BundleError unless every variant runs here and gives the answer that it gave in training."""
        for variant in self.card.variants:
            self._open(variant)

    def _unlike_the_cohort(self, features: Features) -> bool:
        """A known age or size counts even for a variant that does not take it: a child is still a child."""
        return any(
            not within_training(feature_rows(features, [one.name]), [one]).any()
            for one in self.card.variants[0].inputs
            if one.name in DEMOGRAPHICS and one.name in features
        )

    def _values(self, output: NDArray[np.float64]) -> NDArray[Any]:
        if self.card.classes:
            return np.array([self.card.classes[index] for index in output.argmax(axis=1)])
        return output[:, 0]

    def _session(self, variant: Variant) -> Session | None:
        if variant.name not in self._sessions:
            try:
                self._sessions[variant.name] = self._open(variant)
            except BundleError as error:
                # One model that will not run must not end the monitoring.
                log.error("%s", error)
                self._sessions[variant.name] = None
        return self._sessions[variant.name]

    def _open(self, variant: Variant) -> Session:
        what = f"{variant.file_name} of the model {self.card.name}"
        remedy = "Fit it again with this version of Precordia."
        try:
            session = Session(self._graphs[variant.name])
            output = session.run(np.array([variant.probe], dtype=np.float32))
        # onnxruntime's exceptions share no base of their own.
        except Exception as error:
            raise BundleError(f"{what} does not run here ({error}). {remedy}") from error
        if len(variant.probe) != len(variant.inputs) or not agrees(output, np.array([variant.probe_output])):
            raise BundleError(f"{what} does not give the answer that its card records. {remedy}")
        return session


def _interval(variant: Variant, values: NDArray[Any]) -> tuple[float, float] | None:
    if variant.interval is None or not variant.widths:
        return variant.interval
    at, half_widths = zip(*((one.value, one.half_width) for one in variant.widths), strict=True)
    half_width = float(np.interp(values.mean(), at, half_widths))
    return -half_width, half_width


def _enough(judged: NDArray[np.bool_]) -> bool:
    return bool(judged.any() and judged.mean() >= 0.5)
