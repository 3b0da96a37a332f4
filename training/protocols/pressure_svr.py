"""Change in pulmonary pressures by support vector regression (Shandhi et al. 2022), one model a pressure.

Departures from the paper:
- The model selects among features with a sign. The paper's 24 distances cannot tell a rise from a fall, and
  are reported beside it.
- Selection, scaling and tuning are done inside each fold.
- The normalised RMSE is over the mean size of a change, which is the paper's own when all are falls.
"""

from functools import partial

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from gateway.methods.comparison.features import PAPER_FEATURES, SIGNED_FEATURES
from gateway.methods.comparison.pressure import Pressure
from gateway.windows.chest import SIGNALS
from training.baselines import no_change, standard_baselines
from training.cohorts.references import DELTA_PAM, DELTA_PCWP, Reference
from training.dropped import count_dropped
from training.extraction import Extracted
from training.learner import Learner
from training.protocols.protocol import Findings, FitProtocol, Published, Section
from training.scores import Outcome
from training.selector import LinearSelector
from training.table import MIN_PATIENTS, Table
from training.validation import QUICK_FOLDS, Validated, cross_validate, hold_out, papers_folds, validate

RATE_CHANGE = "heart_rate_change_bpm"
# Smaller changes are within what a catheter itself repeats.
CLEAR_CHANGE_MMHG = 5
# A beat that differs wholly from its baseline is from a patch that has moved, whatever the five inputs say.
GUARDS = tuple(f"{signal}_systole_gain_db" for signal in SIGNALS)

# Among 55 features and 20 patients, a free fit finds ones that cancel each other's noise by luck. Held back
# this much, it gains only from those that follow the pressure themselves.
_SELECTOR_C = 0.03
# Around the two settings that the paper ended with.
_GRID: tuple[dict[str, list[object]], ...] = (
    {"svr__kernel": ["linear"], "svr__C": [0.3, 3]},
    {"svr__kernel": ["sigmoid"], "svr__C": [3], "svr__coef0": [0, 0.5]},
    {"svr__kernel": ["rbf"], "svr__C": [3, 30]},
)


def svr(candidates: tuple[str, ...] = SIGNED_FEATURES) -> Learner:
    return Learner(
        make_pipeline(StandardScaler(), SVR(gamma="auto")),
        candidates=candidates,
        select=5,
        selector=LinearSelector(_SELECTOR_C, epsilon=0.1),
        grid=_GRID,
    )


def right_sign(outcome: Outcome) -> float:
    """The share of clear changes whose direction is right."""
    clear = outcome.take(np.abs(outcome.table.labels) > CLEAR_CHANGE_MMHG)
    return clear.mean(clear.answers * clear.table.labels > 0) if len(clear.table) else np.nan


def validate_changes(table: Table, seed: int) -> Validated:
    baselines = no_change(RATE_CHANGE) | standard_baselines(table, RATE_CHANGE)
    return validate(svr(), table, baselines, papers_folds(table), seed)


def _run(reference: Reference, data: Extracted, seed: int) -> Findings:
    table = data.table(Pressure.name, reference.column)
    folds = papers_folds(table)
    result = validate_changes(table, seed)
    ablations = {
        "Signed features": result.outcome,
        "The paper's 24 distances": cross_validate(svr(PAPER_FEATURES), table, folds, seed).outcome(),
    }
    falls = table.take(table.labels <= 0)
    if falls.measured().patient_count >= MIN_PATIENTS and len(falls) < len(table) and falls.labels.any():
        ablations["The paper's 24 distances, on falls alone"] = cross_validate(
            svr(PAPER_FEATURES), falls, papers_folds(falls), seed
        ).outcome()
    return Findings(
        {"signed": result},
        ablations=ablations,
        importances=result.validation.importances(seed),
        hold_out=hold_out(svr(), table, QUICK_FOLDS, seed),
        guards=GUARDS,
        sections=(_directions(ablations), _single_features(result.outcome)),
        caveats=tuple(_gaps(table.measured())),
        # Each label is already a change in one patient.
        following={"signed": result},
        dropped={"signed": count_dropped(data, Pressure.name, reference.column)},
    )


def _gaps(table: Table) -> list[str]:
    kinds = {"rise": table.labels > CLEAR_CHANGE_MMHG, "fall": table.labels < -CLEAR_CHANGE_MMHG}
    return [
        f"No {kind} of over {CLEAR_CHANGE_MMHG} mmHg was measured, so nothing shows that one is seen."
        for kind, rows in kinds.items()
        if not rows.any()
    ]


def _directions(outcomes: dict[str, Outcome]) -> Section:
    return Section(
        "Rise or fall",
        f"A distance has no sign. The direction is judged on changes of over {CLEAR_CHANGE_MMHG} mmHg, and "
        "the RMSE is normalised by the mean size of a change.",
        header=("Features", "Right direction (%)", "Normalised RMSE (%)", "Lower limit", "Upper limit"),
        rows=tuple(
            (
                name,
                100 * right_sign(one),
                100 * one.error / one.mean(np.abs(one.table.labels)),
                one.metrics["agreement_low"],
                one.metrics["agreement_high"],
            )
            for name, one in outcomes.items()
        ),
    )


def _single_features(outcome: Outcome) -> Section:
    features = outcome.table.features
    shares = {name: outcome.correlation(features[name]) ** 2 for name in (*SIGNED_FEATURES, *PAPER_FEATURES)}
    return Section(
        "Each feature alone",
        "The R² of a line through the measured rows. Nothing is held out, so the best of them are flattered.",
        header=("Feature", "R²"),
        rows=tuple(sorted(shares.items(), key=lambda item: -np.nan_to_num(item[1]))),
    )


def _protocol(model: str, reference: Reference, rmse: float, r2: float) -> FitProtocol:
    return FitProtocol(
        model=model,
        algorithm="Support vector regression on five signed changes from the patient's baseline",
        reference=reference,
        published=Published(
            citation="Shandhi et al. 2022",
            cohort="20 patients with heart failure under a vasodilator, against a catheter; 5 held out",
            metrics={"rmse": rmse, "r2": r2},
        ),
        run=partial(_run, reference),
    )


PAM = _protocol("pam_svr", DELTA_PAM, rmse=2.7, r2=0.81)
PCWP = _protocol("pcwp_svr", DELTA_PCWP, rmse=2.9, r2=0.95)
