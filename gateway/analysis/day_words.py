"""Days in words, the same in the terminal and in the report."""

from collections.abc import Sequence

from gateway.alerts.daily.entries import DailyAlert, Day
from gateway.messages import measures, wording
from gateway.messages.alerts import describe_alert
from gateway.messages.days import Measure
from gateway.messages.estimates import Estimate
from gateway.messages.measures import MEASURES, DailyMeasure
from gateway.messages.reasons import explain


def given_measures(days: Sequence[Day]) -> dict[DailyMeasure, Measure]:
    """Each measure that ever had a value, with its latest."""
    latest = {name: each for day in days for name, each in day.measures.items() if each.value is not None}
    return {kind: latest[name] for name, kind in MEASURES.items() if name in latest}


def table_columns(days: Sequence[Day]) -> list[DailyMeasure]:
    return [kind for kind in given_measures(days) if kind.may_alert or kind is measures.USABLE_HOURS]


def describe_heading(kind: DailyMeasure) -> str:
    unit = wording.describe_unit(kind.unit)
    return f"{kind.label} ({unit})" if unit else kind.label


def describe_state(day: Day) -> str:
    rate = day.measures.get(measures.RESTING_HEART_RATE.name)
    state = day.state.replace("_", " ").capitalize()
    return f"{state}: {explain(rate.reason)}" if day.state == "no_reading" and rate and rate.reason else state


def describe_measure(kind: DailyMeasure, day: Day) -> str:
    measure, digits = day.measures.get(kind.name), kind.decimals
    if measure is None or measure.value is None:
        return "–"
    text = f"{measure.value:.{digits}f}{'*' * measure.changed}"
    if kind.may_alert and measure.usual_low is not None:
        text += f" ({measure.usual_low:.{digits}f} to {measure.usual_high:.{digits}f})"
    return text


def as_estimate(measure: Measure) -> Estimate:
    """Of a measure that has a value."""
    shared = ("value", "unit", "evidence", "model", "beats_baseline", "calibrated")
    return Estimate(**{name: getattr(measure, name) for name in shared})


def describe_basis(measure: Measure) -> str:
    return wording.describe_basis(as_estimate(measure))


def describe_caution(kind: DailyMeasure, days: Sequence[Day]) -> str:
    return wording.caution_days(kind.name, (day.measures for day in days))


def describe_event(alert: DailyAlert) -> str:
    return (
        f"{describe_alert(alert.kind).label} ({'clinical' if alert.clinical else 'technical'}), {alert.state}"
    )


def describe_silence(days: Sequence[Day]) -> str:
    """What it means that there are no alerts."""
    if any(day.state in ("usual", "changed") for day in days):
        return "No alerts."
    return "No day could be judged: the usual range is learnt from the first three readings."
