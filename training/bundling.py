"""A protocol's findings to a bundle, with a card that says what they do and do not show."""

from export.variant import export_variant, software_versions
from gateway.inference.bundle import Bundle
from gateway.inference.card import Card, RangeCoverage, Variant, Verdict, Width
from gateway.inference.features import name_rules
from training.cohorts.cohort import Cohort, Visit
from training.dropped import count_windows
from training.extraction import Extracted
from training.intervals import coverage_by_range
from training.protocols.protocol import Findings, FitProtocol
from training.scores import Outcome
from training.validation import HoldOut, Judged, Validated, find_limits

SIMULATED_CAVEAT = "It was trained on simulated patients. Its figures say nothing of real ones."


def make_bundle(protocol: FitProtocol, findings: Findings, data: Extracted, seed: int) -> Bundle:
    cohort = data.cohort
    exported = [
        _export(name, findings, findings.hold_out if number == 0 else None)
        for number, name in enumerate(findings.variants)
    ]
    tables = [validated.validation.table.measured() for validated in findings.variants.values()]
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
    """The visits that have a measured reference and gave no row."""
    used = {int(number) for one in findings.variants.values() for number in one.validation.table.visits}
    return [
        visit
        for number, visit in enumerate(cohort.visits)
        if protocol.reference.column in visit.references and visit.source == "measured" and number not in used
    ]


def _interval(outcome: Outcome) -> tuple[float, float]:
    half_width = float(f"{outcome.half_width():.4g}")
    return -half_width, half_width


def _widths(validated: Validated) -> list[Width]:
    """Empty where the width is level, since `interval` then says it all."""
    pairs = zip(validated.widths.values.tolist(), validated.widths.half_widths.tolist(), strict=True)
    by_value = {float(f"{value:.4g}"): float(f"{half_width:.4g}") for value, half_width in pairs}
    return [Width(*pair) for pair in by_value.items()] if len(by_value) > 1 else []


def _coverage(validated: Validated) -> dict[str, tuple[RangeCoverage, ...]]:
    outcome = validated.outcome
    columns = {"estimate": outcome.answers, "reference": outcome.table.labels}
    return {
        name: coverage_by_range(outcome, validated.unseen_half_widths, by) for name, by in columns.items()
    }


def _main_metric(outcome: Outcome) -> str:
    return "balanced_accuracy" if outcome.table.classes else "rmse"


def _baselines(judged: Judged) -> dict[str, dict[str, float]]:
    main = _main_metric(judged.outcome)
    return {
        name: {main: one.baseline.metrics[main], "gain": one.gain, "p_value": one.p_value}
        for name, one in judged.comparisons.items()
    }


def _verdict(judged: Judged) -> Verdict:
    outcome = judged.outcome
    metrics = {"rmse": outcome.error, "r": outcome.metrics["r"], "patients": outcome.table.patient_count}
    return Verdict(judged.beats_baseline, metrics, _baselines(judged))


def _export(name: str, findings: Findings, held: HoldOut | None) -> tuple[Variant, bytes]:
    validated = findings.variants[name]
    fitted, outcome, table = validated.fitted, validated.outcome, validated.validation.table
    main = _main_metric(outcome)
    answered = validated.validation.answered(findings.guards, findings.states)
    metrics = outcome.metrics | {"patients": outcome.table.patient_count, "answered": answered}
    if name in findings.dropped:
        metrics |= {"windows": count_windows(table), "windows_dropped": sum(findings.dropped[name].values())}
    if not table.classes:
        metrics["coverage"] = outcome.covered(validated.unseen_half_widths)
    if validated.unchanged is not None:
        metrics["unchanged_rmse"] = validated.unchanged.error
    metrics |= {
        f"{estimate}_rmse": other.outcome.error for estimate, other in findings.other_outcomes.items()
    }
    if held is not None:
        metrics["hold_out_patients"] = held.outcome.table.patient_count
        metrics[f"hold_out_{main}"] = held.outcome.metrics[main]
        if held.half_width is not None:
            metrics["hold_out_coverage"] = held.outcome.covered(held.half_width)
    following = findings.following.get(name)
    return export_variant(
        name,
        fitted.estimator,
        fitted.features,
        table.matrix(fitted.features),
        guards=find_limits(table, findings.guards, findings.states),
        interval=None if table.classes else _interval(outcome),
        other_intervals={
            estimate: _interval(other.outcome) for estimate, other in findings.other_outcomes.items()
        },
        beats_baseline=validated.beats_baseline,
        metrics=metrics,
        baselines=_baselines(validated),
        widths=() if table.classes else _widths(validated),
        coverage={} if table.classes else _coverage(validated),
        following=_verdict(following) if following else None,
        other_verdicts={estimate: _verdict(other) for estimate, other in findings.other_outcomes.items()},
        settings=fitted.settings,
    )
