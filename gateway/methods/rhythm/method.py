"""Whether the rhythm is regular, has frequent ectopic beats, or is irregular. It is no diagnosis.

A model says only whether it is irregular. Rules have the last word on hearts that its cohort lacked.
"""

from typing import ClassVar

from gateway.messages.estimates import Estimate
from gateway.messages.quantities import ECTOPIC_SHARE, IRREGULAR, RHYTHM, Quantity
from gateway.messages.reasons import Reason
from gateway.methods.method import Context, Findings, withheld
from gateway.methods.rhythm.beats import SortedBeats, sort_beats
from gateway.methods.rhythm.features import describe_rhythm
from gateway.windows.window import Window
from gateway.windows.withheld import WithheldError

MODEL = "rhythm_forest"
YES = "yes"

# Anything faster may be a ventricular flutter.
_FASTEST_BPM = 200
# Peaks of noise also come irregularly, but more than this share of them differ in shape.
_MOST_ODD_IN_NOISE = 0.25
# A paced heart has no P wave either, but its intervals differ by less than this share.
_LEAST_IRREGULAR_CHANGE = 0.02
# An early beat may hide its P wave too. In a bigeminy, though, all but this share of the change is a pattern.
_LEAST_UNPATTERNED = 0.1
# Between the beats, against their size. Waves of a seventh may be taken for beats, or bend the true ones.
_MOST_NOISE_DB = -17
# Healthy hearts have the odd ectopic beat, and noise mimics one.
_LEAST_ECTOPIC_BEATS = 3
_LEAST_ECTOPIC_PCT = 10
# A rhythm is not called regular if its intervals differ by more than this share, or are this often unknown.
_MOST_REGULAR_CHANGE = 0.15
_MOST_UNKNOWN_PCT = 25


class HeartRhythm:
    name: ClassVar[str] = "rhythm"
    quantities: ClassVar[tuple[Quantity, ...]] = (RHYTHM, ECTOPIC_SHARE)

    def analyse(self, window: Window, context: Context, findings: Findings) -> None:
        beats, problem = sort_beats(window.rhythm), window.rhythm.problem
        findings.features = features = describe_rhythm(beats)
        if doubt := find_doubt(features, problem):
            findings.estimates[ECTOPIC_SHARE] = withheld(ECTOPIC_SHARE, doubt)
        else:
            findings.measure(ECTOPIC_SHARE, beats.ectopic_pct)
        model = context.model(MODEL)
        prediction = context.predict(model, features)
        findings.estimates[RHYTHM] = Estimate(
            name_rhythm(beats, features, prediction.values[0] == YES, problem),
            RHYTHM.unit,
            evidence=model.card.evidence,
            model=model.card.name,
            beats_baseline=prediction.beats_baseline,
        )


def find_doubt(features: dict[str, float], problem: Reason | None) -> Reason | None:
    """Why the ectopic beats cannot be counted, if so."""
    return problem or (Reason.NOISY_ECG if features["p_noise_db"] > _MOST_NOISE_DB else None)


def name_rhythm(
    beats: SortedBeats, features: dict[str, float], irregular: bool, problem: Reason | None
) -> str:
    """`irregular` is the model's answer, and `problem` is why the window has no heart rate, if so.

    A rate needs like beats or regular ones, so a little noise withholds it sooner in an irregular rhythm.
    That rhythm is still named there. No other is.
    """
    if features["beats_per_min"] > _FASTEST_BPM:
        raise WithheldError(problem or Reason.UNCLEAR_RHYTHM)
    if problem and features["odd_shape_share"] > _MOST_ODD_IN_NOISE:
        raise WithheldError(problem)
    change = features["interval_change"]
    has_pattern = features["patterned_interval_change"] < _LEAST_UNPATTERNED * change
    if irregular and change >= _LEAST_IRREGULAR_CHANGE and not has_pattern:
        return IRREGULAR
    if doubt := find_doubt(features, problem):
        raise WithheldError(doubt)
    if beats.ectopic.sum() >= _LEAST_ECTOPIC_BEATS and beats.ectopic_pct >= _LEAST_ECTOPIC_PCT:
        return "ectopic"
    if beats.unsteadiness > _MOST_REGULAR_CHANGE or beats.unknown_pct > _MOST_UNKNOWN_PCT:
        raise WithheldError(Reason.UNCLEAR_RHYTHM)
    return "regular"
