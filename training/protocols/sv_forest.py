"""Stroke volume by a random forest on the shape of the averaged beat (Semiz et al. 2021).

The card's figures and interval are uncalibrated, which is how a gateway starts. `calibration.py` holds the
paper's own protocol, in which the forest has seen the patient.
"""

import numpy as np

from gateway.methods.morphology import SHAPE_FEATURES, SPLIT_BANDS, Morphology
from gateway.windows.chest import SIGNALS
from training.baselines import HEART_RATE, standard_baselines
from training.cohorts.references import REFERENCE_RATE, STROKE_VOLUME
from training.dropped import count_dropped
from training.extraction import Extracted
from training.following import judge_following
from training.protocols.calibration import calibration_section, single_reference_section
from training.protocols.forest import forest
from training.protocols.patient_errors import each_patient
from training.protocols.protocol import Findings, FitProtocol, Published
from training.table import Table
from training.validation import cross_validate, papers_folds, validate

LEARNER = forest((*SHAPE_FEATURES, HEART_RATE))
# Beyond this the reference monitor has lost the pulse, and its stroke volume with it.
MAX_RATE_MISMATCH = 0.1
_MISMATCH = "The reference monitor had another heart rate"

_SETS = {
    "ECG": (HEART_RATE,),
    "SCG": SHAPE_FEATURES,
    **{
        f"SCG, {signal} only": tuple(name for name in SHAPE_FEATURES if name.startswith(f"{signal}_"))
        for signal in SIGNALS
    },
    **{
        f"SCG, {band.low_hz:g} to {band.high_hz:g} Hz": tuple(prefix + name for name in SHAPE_FEATURES)
        for prefix, band in SPLIT_BANDS.items()
    },
}


def rows(data: Extracted) -> Table:
    table = data.table(Morphology.name, STROKE_VOLUME.column, beside=[REFERENCE_RATE.column])
    ours_bpm, theirs_bpm = table.features[HEART_RATE], table.features[REFERENCE_RATE.column]
    # An unknown rate is NaN, which is never a mismatch.
    return table.take(~(np.abs(ours_bpm - theirs_bpm) > MAX_RATE_MISMATCH * theirs_bpm))


def _run(data: Extracted, seed: int) -> Findings:
    table = rows(data)
    folds = papers_folds(table)
    result = validate(LEARNER, table, standard_baselines(table), folds, seed)
    ablations = {
        name: cross_validate(forest(one), table, folds, seed).outcome() for name, one in _SETS.items()
    }
    return Findings(
        {"signals_only": result},
        ablations={"ECG and SCG": result.outcome} | ablations,
        importances=result.validation.importances(seed),
        sections=(
            calibration_section(data, rows, LEARNER, result, seed),
            single_reference_section(result.outcome, seed),
            each_patient(result.outcome),
        ),
        states=(HEART_RATE,),
        following={"signals_only": judge_following(result.outcome, seed)},
        dropped={
            "signals_only": count_dropped(data, Morphology.name, STROKE_VOLUME.column, {_MISMATCH: table})
        },
    )


PROTOCOL = FitProtocol(
    model="sv_forest",
    algorithm="Random forest on the shape of the averaged beat",
    reference=STROKE_VOLUME,
    published=Published(
        citation="Semiz et al. 2021",
        cohort="12 women in surgery, against oesophageal Doppler. Their forest had seen each patient's "
        "first 20 minutes, so compare it with the calibrated figures above",
        metrics={"r": 0.81, "median_absolute_error": 7.56},
    ),
    run=_run,
)
