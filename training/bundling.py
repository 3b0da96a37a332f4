"""A protocol's findings to a bundle, with a card that says what they do and do not show."""

from export.variant import export_variant, software_versions
from gateway.inference.bundle import Bundle
from gateway.inference.card import Card, Variant
from gateway.inference.features import name_rules
from training.cohorts.cohort import Cohort, Visit
from training.extraction import Extracted
from training.protocols.protocol import Findings, FitProtocol
from training.scores import Outcome
from training.validation import HoldOut, find_limits

SIMULATED_CAVEAT = "It was trained on simulated patients. Its figures say nothing of real ones."


def make_bundle(protocol: FitProtocol, findings: Findings, data: Extracted, seed: int) -> Bundle:
    cohort = data.cohort
    exported = [
        _export(name, findings, findings.hold_out if number == 0 else None)
        for number, name in enumerate(findings.variants)
    ]
    tables = [validated.validation.table for validated in findings.variants.values()]
    used = {patient for table in tables for patient in table.patients.tolist()}
    inputs = [one.name for variant, _ in exported for one in (*variant.inputs, *variant.guards)]
    caveats = (
        SIMULATED_CAVEAT if cohort.simulated else None,
        *cohort.caveats,
        cohort.reference_caveats.get(protocol.reference.column),
        *findings.caveats,
    )
    rules = name_rules(data.options, inputs)
    # A model takes R wherever a patient's own baseline has it, and the first release refuses this name.
    rules.pop("r_rule", None)
    card = Card(
        name=protocol.model,
        evidence="simulated" if cohort.simulated else "real-data",
        beats_baseline=all(variant.beats_baseline for variant, _ in exported),
        quantity=protocol.reference.quantity,
        unit=protocol.reference.unit,
        classes=tables[0].classes,
        positive=protocol.reference.positive,
        algorithm=protocol.algorithm,
        cohort=cohort.description,
        patients=len(used),
        patients_left_out=len({visit.patient for visit in left_out(protocol, findings, cohort)} - used),
        credit=cohort.credit,
        caveats=tuple(filter(None, caveats)),
        feature_options=rules,
        seed=seed,
        software=software_versions(),
        variants=tuple(variant for variant, _ in exported),
    )
    return Bundle(card, {variant.name: graph for variant, graph in exported})


def left_out(protocol: FitProtocol, findings: Findings, cohort: Cohort) -> list[Visit]:
    """The visits that have the reference and gave no row."""
    used = {int(number) for one in findings.variants.values() for number in one.validation.table.visits}
    return [
        visit
        for number, visit in enumerate(cohort.visits)
        if protocol.reference.column in visit.references and number not in used
    ]


def _interval(outcome: Outcome) -> tuple[float, float]:
    half_width = float(f"{outcome.half_width():.4g}")
    return -half_width, half_width


def _export(name: str, findings: Findings, held: HoldOut | None) -> tuple[Variant, bytes]:
    validated = findings.variants[name]
    fitted, outcome, table = validated.fitted, validated.outcome, validated.validation.table
    main = "balanced_accuracy" if table.classes else "rmse"
    answered = validated.validation.answered(findings.guards, findings.states)
    metrics = outcome.metrics | {"patients": table.patient_count, "answered": answered}
    metrics |= {f"{estimate}_rmse": other.error for estimate, other in findings.other_outcomes.items()}
    if held is not None:
        metrics["hold_out_patients"] = held.outcome.table.patient_count
        metrics[f"hold_out_{main}"] = held.outcome.metrics[main]
        if held.half_width is not None:
            metrics["hold_out_coverage"] = held.outcome.covered(held.half_width)
    return export_variant(
        name,
        fitted.estimator,
        fitted.features,
        table.matrix(fitted.features),
        guards=find_limits(table, findings.guards, findings.states),
        interval=None if table.classes else _interval(outcome),
        other_intervals={estimate: _interval(other) for estimate, other in findings.other_outcomes.items()},
        beats_baseline=validated.beats_baseline,
        metrics=metrics,
        baselines={
            baseline: {main: one.baseline.metrics[main], "gain": one.gain, "p_value": one.p_value}
            for baseline, one in validated.comparisons.items()
        },
        settings=fitted.settings,
    )
