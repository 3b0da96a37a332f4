"""Reference stroke volumes, each kept with the features of its moment."""

import statistics
from collections.abc import Iterable, Sequence

import numpy as np
from msgspec import Struct, field

from gateway.inference.model import Model, Prediction
from gateway.messages.reasons import Reason
from gateway.patient import Demographics

# A reference speaks for the windows whose middles are this near: long enough to average out breathing.
REACH_S = 75


class TimedFeatures(Struct, frozen=True):
    """One window's features, and the time of its middle."""

    time_s: float
    features: dict[str, float]


class Point(Struct, frozen=True):
    """`features` has one value for each window near the reference."""

    stroke_volume_ml: float
    features: dict[str, list[float]]

    def reworked(self) -> "Point":
        """With today's features, if it has kept the means to make them."""
        return self


class RuledPoint(Point, frozen=True):
    """A point from the disk, with the rules that made its features. Any other was made by today's."""

    rules: dict[str, str] = field(default_factory=dict)


def make_point(stroke_volume_ml: float, time_s: float, windows: Iterable[TimedFeatures]) -> Point | None:
    """None if no window is near."""
    near = [window.features for window in windows if abs(window.time_s - time_s) <= REACH_S]
    return Point(stroke_volume_ml, {name: [one[name] for one in near] for name in near[0]}) if near else None


class Calibration:
    """Features are kept in place of a correction, so that the points still hold when the model changes."""

    def __init__(self, points: Sequence[Point]) -> None:
        self.points = tuple(points)
        self._offsets_ml: dict[tuple[Model, Demographics], float | None] = {}

    def offset_ml(self, model: Model, demographics: Demographics) -> float | None:
        """The median of what the model lacks at each point. None if it can judge none of them."""
        if (model, demographics) not in self._offsets_ml:
            errors_ml = []
            for point in self.points:
                prediction = _predict(model, demographics, point)
                if prediction is Reason.NO_MODEL:  # It takes a feature that is newer than the point.
                    prediction = _predict(model, demographics, point.reworked())
                if isinstance(prediction, Prediction):
                    errors_ml.append(point.stroke_volume_ml - float(prediction.values.mean()))
            self._offsets_ml[model, demographics] = statistics.median(errors_ml) if errors_ml else None
        return self._offsets_ml[model, demographics]


def _predict(model: Model, demographics: Demographics, point: Point) -> Prediction | Reason:
    features = {name: np.array(values) for name, values in point.features.items()}
    return model.predict({**demographics.features, **features})
