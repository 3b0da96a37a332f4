"""Oxygen uptake by a random forest on frames of ten beats, and its peak in a test (Shandhi et al. 2020).

Departures from the paper:
- A visit gives at most 80 frames, evenly spread, since neighbours share nine of their ten beats.
- Patients are left out, and not single tests: some have two.
"""

import numpy as np

from gateway.messages.quantities import PEAK_VO2
from gateway.methods.exercise import Exercise, sustained_peak
from gateway.methods.frame_features import ECG_FEATURES, FEATURES, SCG_FEATURES
from training.baselines import HEART_RATE, standard_baselines
from training.cohorts.references import VO2
from training.extraction import WALKING, WINDOW, Extracted
from training.protocols.forest import forest
from training.protocols.patient_errors import compare_sets, each_patient
from training.protocols.protocol import Findings, FitProtocol, Published, Section
from training.scores import Outcome
from training.table import MIN_PATIENTS, Table
from training.validation import QUICK_FOLDS, CrossValidation, cross_validate, hold_out, papers_folds, validate

LEARNER = forest(FEATURES)
FRAMES_PER_VISIT = 80
SETS = {"SCG": SCG_FEATURES, "ECG": ECG_FEATURES}
COHORT = "68 treadmill tests in heart failure, of which 24 were held out"
# The gateway gives no peak for a shorter walk.
_MIN_WALKING_WINDOWS = 4

_NO_PEAK = (
    f"Fewer than {MIN_PATIENTS} patients had a whole test with VO2 as a series. The interval of peak_vo2 is "
    "therefore that of single frames, and is likely to be too narrow."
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
    peaks = _peaks(result.validation, frames)
    return Findings(
        {"signals_only": result},
        ablations=ablations,
        importances=result.validation.importances(seed),
        hold_out=hold_out(LEARNER, table, QUICK_FOLDS, seed),
        other_outcomes={PEAK_VO2.name: peaks} if peaks else {},
        sections=(
            compare_sets(ablations),
            *([_peak_section(peaks)] if peaks else []),
            each_patient(result.outcome),
        ),
        caveats=() if peaks else (_NO_PEAK,),
        states=(HEART_RATE,),
    )


def _peaks(validation: CrossValidation, frames: Table) -> Outcome | None:
    """A row for each whole test: the gateway's peak, beside the same peak of the reference."""
    walk = frames.take(frames.features[WALKING] > 0)
    answers = validation.outcome(walk).answers
    firsts, peaks = [], []
    for visit in np.unique(walk.visits):
        rows = np.flatnonzero(walk.visits == visit)
        windows = np.split(rows, np.flatnonzero(np.diff(walk.features[WINDOW][rows])) + 1)
        if len(windows) >= _MIN_WALKING_WINDOWS and np.ptp(walk.labels[rows]):
            firsts.append(rows[0])
            peaks.append([max(sustained_peak(one[w]) for w in windows) for one in (answers, walk.labels)])
    if len(set(walk.patients[firsts])) < MIN_PATIENTS:
        return None
    ours, theirs = np.array(peaks).T
    return Outcome(Table({}, theirs, walk.patients[firsts], walk.visits[firsts]), ours[:, None])


def _peak_section(peaks: Outcome) -> Section:
    return Section(
        "Peak uptake",
        f"One row for each of {len(peaks.table)} whole tests. A peak's error is not a frame's, so it has a "
        f"90 % interval of its own: ±{peaks.half_width():.1f} {VO2.unit}. The paper's R² was 0.5.",
        {"Peak of a test": peaks},
        plotted=peaks,
    )


PROTOCOL = FitProtocol(
    model="vo2_forest",
    algorithm="Random forest on the spectrum and timing of ten averaged beats",
    reference=VO2,
    published=Published("Shandhi et al. 2020", COHORT, {"mean_patient_rmse": 2.28, "r2": 0.76}),
    run=_run,
)
