"""Stroke volume by ridge regression on systolic time intervals (Ganti et al. 2022).

Departures from the paper:
- Every window is a row, where the paper keeps a patient's best beat: the gateway answers for every window.
- The heart rate during the reference measurement is no feature, since it does not exist at home.
- Age and body surface area are not selected but given, in a variant of their own. Selection is among the
  signal's features and takes at least one, so a value never comes from body size alone.
- The card's figures are from cross-validation around the whole procedure. The paper's 20 % hold-out is
  reported too, but on a small cohort it is a few patients, and mostly luck.
"""

from collections.abc import Mapping

import numpy as np
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from gateway.inference.model import DEMOGRAPHICS
from training.baselines import HEART_RATE, standard_baselines
from training.cohorts.references import STROKE_VOLUME
from training.dropped import count_dropped
from training.extraction import Extracted
from training.following import judge_following
from training.learner import Learner
from training.protocols.protocol import Findings, FitProtocol, Published
from training.scores import Outcome
from training.table import MIN_PATIENTS
from training.validation import Validated, cross_validate, hold_out, validate

SCG_FEATURES = ("pep_ms", "vet_ms", "ac_ms", "pep_over_vet", "vet_over_pep", "rms_pep_mg", "rms_vet_mg")
SIGNAL_FEATURES = (HEART_RATE, *SCG_FEATURES)
# Selection may keep one timing alone, which would answer for a signal of any size. The ratios are left
# out: they add nothing to their parts, and their tails are long.
GUARDS = (HEART_RATE, "pep_ms", "vet_ms", "rms_pep_mg", "rms_vet_mg")
# A penalty counts in patients: one as large as the cohort halves a coefficient.
PENALTIES = np.logspace(-2, 3, 6).tolist()
FOLDS = 10


def ridge(features: tuple[str, ...] = (), candidates: tuple[str, ...] = ()) -> Learner:
    return Learner(
        make_pipeline(StandardScaler(), Ridge()), features, candidates, grid={"ridge__alpha": PENALTIES}
    )


def _run(data: Extracted, seed: int) -> Findings:
    everyone = data.table("systolic", STROKE_VOLUME.column).complete(SIGNAL_FEATURES)
    described = everyone.complete(DEMOGRAPHICS)
    plans = {"signals_only": (ridge(candidates=SIGNAL_FEATURES), everyone)}
    if described.patient_count >= MIN_PATIENTS:
        plans = {"with_demographics": (ridge(DEMOGRAPHICS, SIGNAL_FEATURES), described)} | plans
    variants = {
        name: validate(learner, table, standard_baselines(table), FOLDS, seed)
        for name, (learner, table) in plans.items()
    }
    richest = next(iter(plans))
    return Findings(
        variants,
        ablations=_ablations(variants, seed),
        importances=variants[richest].validation.importances(seed),
        hold_out=hold_out(*plans[richest], FOLDS, seed),
        guards=GUARDS,
        states=(HEART_RATE,),
        following={name: judge_following(one.outcome, seed) for name, one in variants.items()},
        dropped={
            name: count_dropped(
                data,
                "systolic",
                STROKE_VOLUME.column,
                {"A feature was missing": everyone, "Age, height or weight was not given": table},
            )
            for name, (_, table) in plans.items()
        },
    )


def _ablations(variants: Mapping[str, Validated], seed: int) -> dict[str, Outcome]:
    """Compare the feature sets on the same patients: those who have every feature."""
    table = next(iter(variants.values())).validation.table

    def outcome(learner: Learner) -> Outcome:
        return cross_validate(learner, table, FOLDS, seed).outcome()

    signals = variants["signals_only"].outcome
    ablations = {
        "ECG": outcome(ridge((HEART_RATE,))),
        "SCG": outcome(ridge(candidates=SCG_FEATURES)),
        "ECG and SCG": signals
        if len(signals.table) == len(table)
        else outcome(ridge(candidates=SIGNAL_FEATURES)),
    }
    if "with_demographics" in variants:
        ablations["Age and body size"] = outcome(ridge(DEMOGRAPHICS))
        ablations["ECG, SCG, age and body size"] = variants["with_demographics"].outcome
    return ablations


PROTOCOL = FitProtocol(
    model="sv_ridge",
    algorithm="Ridge regression on systolic time intervals, with forward selection",
    reference=STROKE_VOLUME,
    published=Published(
        citation="Ganti et al. 2022",
        cohort="45 children and adults with congenital heart disease, against MRI; 9 held out",
        metrics={"rmse": 11.48, "r2": 0.76},
    ),
    run=_run,
)
