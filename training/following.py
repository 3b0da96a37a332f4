"""Whether a model of a level, such as stroke volume, follows a change in one patient."""

from dataclasses import replace

from training.baselines import HEART_RATE, no_change, standard_baselines
from training.scores import Outcome
from training.table import MIN_PATIENTS
from training.validation import Judged, judge, papers_folds


def judge_following(outcome: Outcome, seed: int) -> Judged | None:
    """With each patient's own mean taken from both sides, telling patients apart earns nothing.

    None if too few patients' references changed.
    """
    within = outcome.within_patients()
    if within.table.patient_count < MIN_PATIENTS:
        return None
    table = replace(
        within.table, features={HEART_RATE: within.table.centred(within.table.features[HEART_RATE])}
    )
    baselines = no_change(HEART_RATE) | {"heart rate": standard_baselines(table)["heart rate"]}
    return judge(Outcome(table, within.output), baselines, papers_folds(table), seed)
