"""Oxygen uptake by a random forest, and the stage of heart failure by an SVM's vote (Shandhi 2020).

Departures from the paper, which docs/exercise.md explains:
- Steps are taken out before beats are averaged, and frames stay inside their window.
- The peak is that of a running median, not of single frames.
- Only frames from the walk vote on the stage.
"""

from collections import Counter
from collections.abc import Callable
from typing import ClassVar, TypeVar

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from gateway.beats.fixed import spans
from gateway.messages.estimates import Estimate
from gateway.messages.quantities import HF_STAGE, PEAK_VO2, VO2, Quantity
from gateway.messages.reasons import Reason
from gateway.methods.exercise_tracker import Stretch, is_walking
from gateway.methods.frame_features import describe_frames
from gateway.methods.method import Context, Features, Findings, modelled, withheld
from gateway.windows.frames import average_frames
from gateway.windows.window import Window
from gateway.windows.withheld import WithheldError

VO2_MODEL = "vo2_forest"
STAGE_MODEL = "stage_svm"
# Beside the features, and no input to a model: each frame's time on the source's axis.
FRAME_TIME = "time_s"

# About six seconds at peak effort. A window with under five frames has no say in the peak.
_PEAK_FRAMES = 11
_MIN_PEAK_FRAMES = 5

_Result = TypeVar("_Result")


class Exercise:
    name: ClassVar[str] = "exercise"
    quantities: ClassVar[tuple[Quantity, ...]] = (VO2, PEAK_VO2, HF_STAGE)

    def analyse(self, window: Window, context: Context, findings: Findings) -> None:
        cadence = _known(_attempt(lambda: window.need_chest().cadence_per_min()))
        rate_bpm = _known(_attempt(lambda: window.need_rhythm().rate_bpm))
        features = _attempt(lambda: _features(window))
        uptake: Estimate | Reason
        peak: Estimate | Reason
        votes: dict[Estimate, int] | Reason = Reason.NO_EFFORT
        if isinstance(features, Reason):
            uptake = peak = votes = features
        else:
            findings.features = features
            uptake, peak = _estimate_uptake(context, features)
            if cadence is None or is_walking(cadence):
                votes = _attempt(lambda: _vote(context, features))

        stretch = Stretch((window.end_ms - window.start_ms) / 1000, rate_bpm, cadence, peak, votes)
        outcome = context.exercise.add(stretch, last=window.last)
        for quantity, result in zip(self.quantities, (uptake, outcome.peak_vo2, outcome.stage), strict=True):
            findings.estimates[quantity] = (
                withheld(quantity, result) if isinstance(result, Reason) else result
            )


def sustained_peak(values: NDArray[np.float64]) -> float:
    """The highest running median of a window's frames."""
    return float(np.median(spans(values, min(_PEAK_FRAMES, len(values))), axis=1).max())


def _features(window: Window) -> Features:
    rhythm = window.need_rhythm()
    frames = average_frames(window.need_body_axes(), rhythm)
    features, kept = describe_frames(frames)
    return features | {FRAME_TIME: (window.origin_ms + frames.time_ms[kept]) / 1000}


def _estimate_uptake(context: Context, features: Features) -> tuple[Estimate | Reason, Estimate | Reason]:
    """The window's mean and its peak."""
    try:
        model = context.model(VO2_MODEL)
        prediction = context.predict(model, features)
    except WithheldError as error:
        return error.reason, error.reason
    mean = modelled(VO2, float(prediction.values.mean()), model, prediction)
    if len(prediction.values) < _MIN_PEAK_FRAMES:
        return mean, Reason.TOO_FEW_BEATS
    peak = modelled(PEAK_VO2, sustained_peak(prediction.values), model, prediction)
    # Following effort from rest to a run is easy, and says nothing of telling one peak from another.
    verdict = prediction.other_verdicts.get(PEAK_VO2.name)
    return mean, replace(peak, beats_baseline=verdict is not None and verdict.passed, follows_patient=False)


def _vote(context: Context, features: Features) -> dict[Estimate, int]:
    model = context.model(STAGE_MODEL)
    prediction = context.predict(model, features)
    return {
        Estimate(
            stage,
            HF_STAGE.unit,
            evidence=model.card.evidence,
            model=model.card.name,
            beats_baseline=prediction.beats_baseline,
        ): frames
        for stage, frames in Counter(prediction.values.tolist()).items()
    }


def _attempt(work: Callable[[], _Result]) -> _Result | Reason:
    """The tracker has to hear of every window, whatever that window lacks."""
    try:
        return work()
    except WithheldError as error:
        return error.reason


def _known(result: float | Reason) -> float | None:
    return None if isinstance(result, Reason) else result
