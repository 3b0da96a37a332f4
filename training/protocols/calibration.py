"""What calibration buys the stroke volume forest: by retraining (Semiz 2021), and as the gateway does it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone

from gateway.inference.calibration import REACH_S
from gateway.windows.windower import WINDOW_MS
from training.cohorts.cohort import Visit, Vitals
from training.cohorts.references import STROKE_VOLUME
from training.cohorts.series import Floats, Series
from training.cohorts.stretch import Excerpt
from training.extraction import WINDOW, Extracted
from training.learner import Learner
from training.protocols.patient_errors import PERCENT_ERROR_BAR, by_patient, percent_error
from training.protocols.protocol import Section
from training.scores import Outcome, compare
from training.table import MIN_PATIENTS, Table
from training.validation import Validated

CALIBRATION_S = 20 * 60
# A shorter visit gives this share of itself instead, so that most of it is left to judge by.
_SHORT_VISIT_SHARE = 1 / 3
_WINDOW_S = WINDOW_MS // 1000
_MIN_CALIBRATION_S = 2 * _WINDOW_S
# Windows that overlap by 90 %.
_STEP_S = 3
_TITLE = "Calibration"
_SINGLE_TITLE = "Calibration with a single reference"


@dataclass(frozen=True)
class _Later:
    """A series whose times count from a later start."""

    series: Series
    start_s: float

    def at(self, times_s: Floats) -> Floats:
        return self.series.at(times_s + self.start_s)


def calibration_section(
    data: Extracted, rows: Callable[[Extracted], Table], learner: Learner, result: Validated, seed: int
) -> Section:
    """`rows` makes the table that `result` was validated on."""
    table = result.validation.table
    periods_s = _calibration_periods(data, table)
    if not periods_s:
        return Section(
            _TITLE,
            "Not judged. It needs a visit of three minutes or more whose stroke volume is given as a series.",
        )
    until_s = np.array([periods_s.get(number, np.nan) for number in table.visits.tolist()])
    early, later = table.features[WINDOW] < until_s, table.features[WINDOW] >= until_s
    overlapping = [
        one for n, end_s in periods_s.items() for one in _overlapping(data.cohort.visits[n], end_s)
    ]
    extra = rows(data.extract_more(overlapping))

    plain = result.outcome.take(later)
    corrected, retrained, carried = (plain.output.copy() for _ in range(3))
    for patient in np.unique(plain.table.patients):
        own, theirs = plain.table.patients == patient, table.patients == patient
        corrected[own] -= np.median(result.outcome.errors[early & theirs])
        carried[own] = table.labels[early & theirs].mean()
        model = _retrain(learner, table.take(~theirs & ~early), extra, seed)
        retrained[own, 0] = model(plain.table.take(own))
    return _section(
        {
            "Uncalibrated": plain,
            "Median error added, as on a gateway": Outcome(plain.table, corrected),
            "Retrained, as in the paper": Outcome(plain.table, retrained),
            "The calibration's mean, carried forward": Outcome(plain.table, carried),
        },
        seed,
    )


def single_reference_section(outcome: Outcome, seed: int) -> Section:
    """What most clinics would do: measure once, and calibrate with that."""
    table = outcome.table
    corrected, carried = outcome.output.copy(), outcome.output.copy()
    later = np.zeros(len(table), dtype=bool)
    for patient in np.unique(table.patients):
        own = table.patients == patient
        first = own.argmax()
        near = table.visits == table.visits[first]
        # A visit with one value is one reference, and no part of it can be judged by that value.
        if np.ptp(table.labels[near]):
            near &= table.features[WINDOW] <= table.features[WINDOW][first] + REACH_S
        corrected[own] += table.labels[first] - outcome.answers[near].mean()
        carried[own] = table.labels[first]
        later |= own & ~near
    if not later.any():
        return Section(_SINGLE_TITLE, "Not judged. It needs a patient with a second reference.")
    plain, ours, theirs = (Outcome(table, one).take(later) for one in (outcome.output, corrected, carried))
    return Section(
        _SINGLE_TITLE,
        f"Each patient's first reference calibrates, and the rest is judged. {_verdict(ours, theirs, seed)}",
        {
            "Uncalibrated": plain,
            "Its error added, as on a gateway": ours,
            "That reference, carried forward": theirs,
        },
    )


def _verdict(calibrated: Outcome, carried: Outcome, seed: int) -> str:
    count = calibrated.table.patient_count
    better = count >= MIN_PATIENTS and compare(calibrated, carried, seed).clearly_better
    return (
        f"With {count} patients, the gateway's way {'clearly beats' if better else 'does NOT clearly beat'} "
        "carrying the calibration forward, which needs no sensor. Calibration gives away each patient's "
        "level, so r and R² are high even for a useless model: read r within patients."
    )


def _calibration_periods(data: Extracted, table: Table) -> dict[int, float]:
    """By the visit's number, for each patient's first visit that has rows both in and after such a period."""
    periods_s, done = {}, set()
    for number, visit in enumerate(data.cohort.visits):
        starts_s = table.features[WINDOW][table.visits == number]
        if isinstance(visit.references.get(STROKE_VOLUME.column, 0), float | int | str) or not starts_s.size:
            continue
        wanted_s = min(CALIBRATION_S, _SHORT_VISIT_SHARE * (starts_s.max() + _WINDOW_S - starts_s.min()))
        length_s = round(wanted_s) // _WINDOW_S * _WINDOW_S
        if length_s >= _MIN_CALIBRATION_S and visit.patient not in done:
            periods_s[number] = starts_s.min() + length_s
            done.add(visit.patient)
    return periods_s


def _overlapping(visit: Visit, end_s: float) -> Iterator[Visit]:
    """The pipeline's windows never overlap, so the period goes through it from ten starts."""
    assert not isinstance(visit.recording, Vitals)
    for start_s in range(0, _WINDOW_S, _STEP_S):
        references = {
            column: value if isinstance(value, float | int | str) else _Later(value, start_s)
            for column, value in visit.references.items()
        }
        stop_s = start_s + (end_s - start_s) // _WINDOW_S * _WINDOW_S
        yield replace(visit, recording=Excerpt(visit.recording, start_s, stop_s), references=references)


def _retrain(
    learner: Learner, others: Table, calibration: Table, seed: int
) -> Callable[[Table], NDArray[np.float64]]:
    """As in the paper, every row counts alike and trees grow freely. Otherwise one patient would be lost."""
    model = clone(learner.estimator).set_params(max_leaf_nodes=None, random_state=seed)
    model.fit(
        np.vstack([others.matrix(learner.features), calibration.matrix(learner.features)]),
        np.concatenate([others.labels, calibration.labels]),
    )
    return lambda table: np.asarray(model.predict(table.matrix(learner.features)))


def _section(outcomes: dict[str, Outcome], seed: int) -> Section:
    _, corrected, _, carried = outcomes.values()
    patients = [by_patient(outcome) for outcome in outcomes.values()]
    within = ", ".join(
        str(sum(percent_error(o) <= PERCENT_ERROR_BAR for o in own.values())) for own in patients
    )
    short_names = ("uncalibrated", "gateway", "retrained", "carried")
    return Section(
        _TITLE,
        f"The first 20 minutes of a visit (or the first third of a shorter one) calibrate, and the rest is "
        f"judged. {_verdict(corrected, carried, seed)} "
        f"Of {len(patients[0])} patients, those with a percent error within {PERCENT_ERROR_BAR} % "
        f"number {within}, in the table's order. The percent error measures scatter alone, so read it beside "
        "the bias. The plots are of the gateway's way.",
        outcomes,
        plotted=corrected,
        header=("Patient", *(f"{what}, {way}" for what in ("% error", "Bias") for way in short_names)),
        rows=tuple(
            (name, *(percent_error(o[name]) for o in patients), *(o[name].metrics["bias"] for o in patients))
            for name in patients[0]
        ),
    )
