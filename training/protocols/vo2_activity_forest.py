"""Oxygen uptake by a random forest on heart rate, its rise over rest, cadence and their running means.

It follows no paper. It needs no waveforms, and so can be fitted on real people's public data.
"""

from gateway.methods.activity import Activity
from gateway.methods.activity_history import FEATURES
from training.baselines import standard_baselines
from training.cohorts.references import VO2
from training.dropped import count_dropped
from training.extraction import Extracted
from training.following import judge_following
from training.protocols.forest import forest
from training.protocols.patient_errors import compare_sets, each_patient
from training.protocols.protocol import Findings, FitProtocol
from training.validation import cross_validate, papers_folds, validate

LEARNER = forest(FEATURES)
# The last is how lately the patient walked. A cohort that only ever paused cannot speak for rest.
STATES = ("heart_rate_bpm", "cadence_per_min", "cadence_per_min_over_120_s")

_SETS = {
    title: tuple(name for name in FEATURES if name.startswith(stem))
    for title, stem in (("Heart rate", "heart_rate"), ("Cadence", "cadence"))
}

_NO_REST = "Nobody was at rest for long, so no value is given from some ten minutes after the last walk."


def _run(data: Extracted, seed: int) -> Findings:
    table = data.table(Activity.name, VO2.column)
    folds = papers_folds(table)
    result = validate(LEARNER, table, standard_baselines(table), folds, seed)
    ablations = {"Heart rate and cadence": result.outcome}
    ablations |= {
        name: cross_validate(forest(one), table, folds, seed).outcome() for name, one in _SETS.items()
    }
    return Findings(
        {"signals_only": result},
        ablations=ablations,
        importances=result.validation.importances(seed),
        sections=(compare_sets(ablations), each_patient(result.outcome)),
        caveats=() if table.features[STATES[-1]].min() == 0 else (_NO_REST,),
        states=STATES,
        following={"signals_only": judge_following(result.outcome, seed)},
        dropped={"signals_only": count_dropped(data, Activity.name, VO2.column)},
    )


PROTOCOL = FitProtocol(
    model="vo2_activity_forest",
    algorithm="Random forest on heart rate and cadence",
    reference=VO2,
    published=None,
    run=_run,
    needs_waveforms=False,
)
