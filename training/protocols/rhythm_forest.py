"""Whether a window's rhythm is irregular, from its intervals and its P waves. It follows no paper."""

from sklearn.ensemble import ExtraTreesClassifier

from gateway.methods.rhythm.features import FEATURES, INTERVAL_FEATURES, P_WAVE_FEATURES
from gateway.methods.rhythm.method import MODEL, YES, HeartRhythm
from training.baselines import standard_baselines
from training.cohorts.references import IRREGULAR
from training.extraction import Extracted
from training.learner import Learner
from training.protocols.protocol import Findings, FitProtocol
from training.validation import cross_validate, hold_out, papers_folds, validate

# The classes weigh alike in fitting, and then a missed window counts this many times a false one.
MISS_WEIGHT = 1
_RATE, _CHANGE = "beats_per_min", "interval_change"
_CAVEAT = (
    "These figures are the model's alone. The gateway also withholds noisy windows, and never calls steady "
    "intervals irregular, as the model may where a pacemaker hides the P wave."
)


def forest(features: tuple[str, ...] = FEATURES) -> Learner:
    """Trees, because a line lets a missing P wave outweigh perfectly regular intervals.

    A gateway's memory limits their number. Larger leaves would save more, but miss a P wave in noise.
    """
    weights = {label: MISS_WEIGHT if label == YES else 1 for label in IRREGULAR.classes}
    return Learner(
        ExtraTreesClassifier(50, min_samples_leaf=3, max_features=0.5, class_weight=weights), features
    )


def _run(data: Extracted, seed: int) -> Findings:
    table = data.table(HeartRhythm.name, IRREGULAR.column)
    folds = papers_folds(table)
    baselines = standard_baselines(table, _RATE)
    baselines["the change between intervals"] = Learner(baselines["heart rate"].estimator, (_CHANGE,))
    result = validate(forest(), table, baselines, folds, seed)
    sets = {"Intervals alone": INTERVAL_FEATURES, "P waves alone": P_WAVE_FEATURES}
    ablations = {
        name: cross_validate(forest(one), table, folds, seed).outcome() for name, one in sets.items()
    }
    return Findings(
        {"signals_only": result},
        ablations={"Intervals and P waves": result.outcome} | ablations,
        hold_out=hold_out(forest(), table, folds, seed),
        caveats=(_CAVEAT,),
    )


PROTOCOL = FitProtocol(
    model=MODEL,
    algorithm="Extremely randomised trees on each window's intervals and P waves",
    reference=IRREGULAR,
    published=None,
    run=_run,
)
