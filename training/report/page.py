"""Fill the report's template."""

from collections.abc import Mapping, Sequence

from jinja2 import Environment, PackageLoader, StrictUndefined

from gateway.inference.card import Card
from gateway.inference.wording import cohort, limits, verdict
from training.protocols.protocol import Findings, Published
from training.report import plots
from training.scores import MAX_P_VALUE, MIN_GAIN, Outcome
from training.table import MIN_PATIENTS
from training.validation import HoldOut

# The metrics that tables show, in order, with their headings.
_HEADINGS = {
    "rmse": "RMSE ({unit})",
    "mean_patient_rmse": "Mean of patients' RMSE",
    "r2": "R²",
    "r": "r",
    "r_within": "r within patients",
    "median_absolute_error": "Median error ({unit})",
    "balanced_accuracy": "Balanced accuracy",
    "accuracy": "Accuracy",
    "auc": "AUC",
}


def render_report(
    card: Card, findings: Findings, published: Published | None, left_out: Sequence[str] = ()
) -> str:
    """`left_out` names the visits that gave no usable window."""
    environment = Environment(
        loader=PackageLoader("training.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["figure"] = _figure
    environment.filters["cell"] = _cell
    first = next(iter(findings.variants.values()))
    error = "balanced error rate" if card.classes else f"RMSE ({card.unit})"
    return environment.get_template("report.html.jinja").render(
        card=card,
        verdict=verdict(card),
        limits=limits(card),
        cohort=cohort(card),
        findings=findings,
        first=first,
        published=published,
        left_out=left_out,
        headings={
            name: heading.format(unit=card.unit)
            for name, heading in _HEADINGS.items()
            if name in first.outcome.metrics
        },
        plots={
            name: _plots(one.outcome, card.unit, findings.hold_out if one is first else None)
            for name, one in findings.variants.items()
        },
        other_plots={
            name: _agreement(one.outcome, card.unit) for name, one in findings.other_outcomes.items()
        },
        sections=[
            (one, _agreement(one.plotted, card.unit) if one.plotted else []) for one in findings.sections
        ],
        importances=plots.importances(findings.importances, error) if findings.importances else None,
        min_patients=MIN_PATIENTS,
        min_gain=MIN_GAIN,
        max_p_value=MAX_P_VALUE,
    )


def _plots(outcome: Outcome, unit: str, held: HoldOut | None) -> list[plots.Plot]:
    if outcome.table.classes:
        return [plots.roc(outcome), plots.confusion(outcome)]
    return [*_agreement(outcome, unit), plots.coverage(outcome, held)]


def _agreement(outcome: Outcome, unit: str) -> list[plots.Plot]:
    return [plots.scatter(outcome, unit), plots.bland_altman(outcome, unit)]


def _figure(metrics: Mapping[str, float], name: str) -> str:
    return _cell(metrics[name]) if name in metrics else "–"


def _cell(value: str | float) -> str:
    return value if isinstance(value, str) else f"{value:z.2f}".replace("-", "−").replace("nan", "–")
