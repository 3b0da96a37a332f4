"""Oxygen uptake by a random forest on frames of ten beats, and its peak in a test (Shandhi et al. 2020).

Departures from the paper:
- A visit gives at most 80 frames, evenly spread, since neighbours share nine of their ten beats.
- Patients are left out, and not single tests: some have two.
"""

from dataclasses import replace

import numpy as np

from gateway.messages.quantities import PEAK_VO2
from gateway.methods.exercise import Exercise, sustained_peak
from gateway.methods.frame_features import ECG_FEATURES, FEATURES, SCG_FEATURES
from training.baselines import HEART_RATE, standard_baselines
from training.cohorts.references import VO2
from training.dropped import count_dropped
from training.extraction import WALKING, WINDOW, Extracted
from training.following import judge_following
from training.protocols.forest import forest
from training.protocols.patient_errors import compare_sets, each_patient
from training.protocols.protocol import Findings, FitProtocol, Published
from training.scores import Outcome
from training.table import MIN_PATIENTS, Table
from training.validation import (
    QUICK_FOLDS,
    CrossValidation,
    Judged,
    cross_validate,
    hold_out,
    judge,
    papers_folds,
    validate,
)

LEARNER = forest(FEATURES)
FRAMES_PER_VISIT = 80
SETS = {"SCG": SCG_FEATURES, "ECG": ECG_FEATURES}
COHORT = "68 treadmill tests in heart failure, of which 24 were held out"
THINNED = "Passed over, since a long visit gives only so many frames"
# The gateway gives no peak for a shorter walk.
_MIN_WALKING_WINDOWS = 4

_NO_PEAK = (
    f"Fewer than {MIN_PATIENTS} patients had a whole test with VO2 as a series. The interval of peak_vo2 is "
    "therefore that of single frames, and is likely to be too narrow. It has no verdict of its own."
)


def _run(data: Extracted, seed: int) -> Findings:
    frames = data.table(Exercise.name, VO2.column)
    table = frames.thinned(FRAMES_PER_VISIT)
    folds = papers_folds(table)
    result = validate(LEARNER, table, standard_baselines(table), folds, seed)
    ablations = {"SCG and ECG": result.outcome}
    ablations |= {
        name: cross_validate(forest(one), table, folds, seed).outcome() for name, one in SETS.items()
    }
    ablations["Heart rate (a line)"] = result.comparisons["heart rate"].baseline
    peaks = judge_peaks(result.validation, frames, seed)
    return Findings(
        {"signals_only": result},
        ablations=ablations,
        importances=result.validation.importances(seed),
        hold_out=hold_out(LEARNER, table, QUICK_FOLDS, seed),
        other_outcomes={PEAK_VO2.name: peaks} if peaks else {},
        sections=(
            compare_sets(ablations),
            each_patient(result.outcome),
        ),
        caveats=() if peaks else (_NO_PEAK,),
        states=(HEART_RATE,),
        following={"signals_only": judge_following(result.outcome, seed)},
        dropped={"signals_only": count_dropped(data, Exercise.name, VO2.column, {THINNED: table})},
    )


def judge_peaks(validation: CrossValidation, frames: Table, seed: int) -> Judged | None:
    """A row for each whole test. The baselines get the same peak of the heart rate."""
    walk = frames.take(frames.features[WALKING] > 0)
    answers = validation.outcome(walk).answers
    firsts, peaks = [], []
    for visit in np.unique(walk.visits):
        rows = np.flatnonzero(walk.visits == visit)
        windows = np.split(rows, np.flatnonzero(np.diff(walk.features[WINDOW][rows])) + 1)
        if len(windows) >= _MIN_WALKING_WINDOWS and np.ptp(walk.labels[rows]):
            firsts.append(rows[0])
            peaks.append(
                [
                    max(sustained_peak(one[w]) for w in windows)
                    for one in (answers, walk.labels, walk.features[HEART_RATE])
                ]
            )
    if len(set(walk.patients[firsts])) < MIN_PATIENTS:
        return None
    ours, theirs, rates_bpm = np.array(peaks).T
    tests = walk.take(np.array(firsts))
    tests = replace(tests, features={**tests.features, HEART_RATE: rates_bpm}, labels=theirs)
    return judge(Outcome(tests, ours[:, None]), standard_baselines(tests), papers_folds(tests), seed)


PROTOCOL = FitProtocol(
    model="vo2_forest",
    algorithm="Random forest on the spectrum and timing of ten averaged beats",
    reference=VO2,
    published=Published(
        "Shandhi et al. 2020",
        f"{COHORT}. For peaks, their R² was 0.5",
        {"mean_patient_rmse": 2.28, "r2": 0.76},
    ),
    run=_run,
)
