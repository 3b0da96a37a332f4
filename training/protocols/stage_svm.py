"""Stage C or D of heart failure, by the vote of an exercise test's frames (Shandhi et al. 2020).

Departures from the paper:
- Only frames from the walk are used, as on the gateway.
- Both stages weigh alike in fitting and in the main figure, since always answering C is mostly right.
"""

from sklearn.calibration import CalibratedClassifierCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from gateway.methods.exercise import Exercise
from gateway.methods.frame_features import FEATURES
from training.baselines import HEART_RATE, standard_baselines
from training.cohorts.references import STAGE
from training.dropped import count_dropped
from training.extraction import WALKING, Extracted
from training.learner import Learner
from training.protocols.protocol import Findings, FitProtocol, Published
from training.protocols.vo2_forest import COHORT, SETS, THINNED
from training.table import Table
from training.validation import cross_validate, hold_out, papers_folds, validate

# Odd, so that a vote is not tied.
_VOTING_FRAMES = 31
# Nearly every frame becomes a support vector, which the gateway must hold.
_FITTED_FRAMES = 10


def svm(features: tuple[str, ...] = FEATURES) -> Learner:
    classifier = CalibratedClassifierCV(SVC(C=3), ensemble=False)
    return Learner(make_pipeline(StandardScaler(), classifier), features, frames_per_visit=_FITTED_FRAMES)


def _walk(data: Extracted) -> Table:
    frames = data.table(Exercise.name, STAGE.column)
    return frames.take(frames.features[WALKING] > 0)


def rows(data: Extracted) -> Table:
    return _walk(data).thinned(_VOTING_FRAMES)


def _run(data: Extracted, seed: int) -> Findings:
    table = rows(data)
    folds = papers_folds(table)
    result = validate(svm(), table, standard_baselines(table), folds, seed)
    ablations = {name: cross_validate(svm(one), table, folds, seed).outcome() for name, one in SETS.items()}
    steps = {"The patient was not walking": _walk(data), THINNED: table}
    return Findings(
        {"signals_only": result},
        ablations={"SCG and ECG": result.outcome} | ablations,
        hold_out=hold_out(svm(), table, folds, seed),
        states=(HEART_RATE,),
        dropped={"signals_only": count_dropped(data, Exercise.name, STAGE.column, steps)},
    )


PROTOCOL = FitProtocol(
    model="stage_svm",
    algorithm="Support vector machine with a radial kernel on each frame, and a vote over the test",
    reference=STAGE,
    published=Published(
        "Shandhi et al. 2020",
        f"{COHORT}. Always answering C scores an accuracy of 0.79 over their cohort",
        # The mean of their sensitivity of 0.86 and specificity of 0.67.
        {"balanced_accuracy": 0.765, "accuracy": 0.83, "auc": 0.92},
    ),
    run=_run,
)
