"""A patient's calibration in the state folder."""

from collections.abc import Sequence
from pathlib import Path

from msgspec import Struct

from gateway.baseline.describing import describe_shape
from gateway.baseline.excerpt import Excerpt
from gateway.disk.sealed_json import read_sealed, write_sealed
from gateway.errors import InputError
from gateway.inference.calibration import REACH_S, Calibration, Point, RuledPoint
from gateway.inference.features import FEATURES_VERSION, FeatureOptions, name_rules, stored_rules
from gateway.methods.morphology import Morphology

FORMAT_VERSION = 1
# A running gateway keeps the signal of one clean window in two minutes.
_SIGNAL_REACH_S = REACH_S + 120


class TimedExcerpt(Struct, frozen=True):
    """One window's signal, and the time of its middle."""

    time_s: float
    excerpt: Excerpt


class KeptPoint(RuledPoint, frozen=True):
    """A point with the signal of a window near it."""

    signal: tuple[Excerpt, ...] = ()

    def reworked(self) -> Point:
        shapes = [shape for excerpt in self.signal if (shape := describe_shape(excerpt.window()))]
        if not shapes:
            return self
        return Point(self.stroke_volume_ml, {name: [shape[name] for shape in shapes] for name in shapes[0]})


class NearestSignal:
    """Keeps, of the excerpts that it is offered, the nearest to each of some times."""

    def __init__(self, times_s: Sequence[float]) -> None:
        self._distances_s = dict.fromkeys(times_s, float(_SIGNAL_REACH_S))
        self._excerpts: dict[float, Excerpt] = {}

    def wants(self, time_s: float) -> list[float]:
        """The times to which an excerpt at this one would be the nearest so far."""
        return [own_s for own_s, distance_s in self._distances_s.items() if abs(time_s - own_s) < distance_s]

    def offer(self, time_s: float, excerpt: Excerpt) -> None:
        for own_s in self.wants(time_s):
            self._distances_s[own_s], self._excerpts[own_s] = abs(time_s - own_s), excerpt

    def to(self, time_s: float) -> tuple[Excerpt, ...]:
        return (self._excerpts[time_s],) if time_s in self._excerpts else ()


class _Stored(Struct):
    features_version: int
    points: list[KeptPoint]


def keep_point(point: Point, signal: Sequence[Excerpt] = ()) -> KeptPoint:
    """A point that was made just now."""
    rules = name_rules(FeatureOptions(), point.features)
    return KeptPoint(point.stroke_volume_ml, point.features, rules, tuple(signal))


def load_calibration(state_dir: Path, patient: str) -> Calibration | None:
    path = _path(state_dir, patient)
    remedy = "Run `precordia calibrate --clear`, which sets it aside, and calibrate again."
    if (stored := read_sealed(path, _Stored, FORMAT_VERSION, remedy)) is None:
        return None
    if any(stored_rules(point.rules, Morphology.name) is None for point in stored.points):
        raise InputError(f"{path} was made by a rule that this version lacks. {remedy}")
    return Calibration(stored.points) if stored.points else None


def save_calibration(state_dir: Path, patient: str, points: Sequence[Point]) -> None:
    path = _path(state_dir, patient)
    kept = [point if isinstance(point, KeptPoint) else keep_point(point) for point in points]
    try:
        write_sealed(path, _Stored(FEATURES_VERSION, kept), FORMAT_VERSION)
    except OSError as error:
        raise _unwritable(path, error) from None


def set_aside(state_dir: Path, patient: str) -> Path | None:
    """Take the calibration out of use, and say where it is kept. None if there was none."""
    path = _path(state_dir, patient)
    try:
        return path.replace(path.with_name(f"{path.name}.previous"))
    except FileNotFoundError:
        return None
    except OSError as error:
        raise _unwritable(path, error) from None


def _path(state_dir: Path, patient: str) -> Path:
    return state_dir / f"calibration-{patient}.json"


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path} cannot be written: {error.strerror}. Check the disk and the folder's owner.")
