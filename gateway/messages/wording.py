"""Estimates in words, the same on every display."""

from collections.abc import Iterable, Mapping

from gateway.messages.days import Measure
from gateway.messages.estimates import Estimate
from gateway.messages.measures import IRREGULAR_SHARE, MOSTLY_PCT
from gateway.messages.quantities import FROM_AVERAGED_BEAT, QUANTITIES
from gateway.messages.reasons import explain

NOT_A_DEVICE = "Research software, not a medical device."
NO_BETTER = "no better than a guess from heart rate and body size"
CHANGES_THE_BEAT = "which by itself changes the averaged beat"

_UNITS = {"mm[Hg]": "mmHg", "1": ""}


def describe_clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def describe_label(name: str) -> str:
    return QUANTITIES[name].label if name in QUANTITIES else name.replace("_", " ")


def describe_unit(unit: str) -> str:
    return _UNITS.get(unit, unit)


def describe_number(name: str, number: float | str) -> str:
    if isinstance(number, str):
        return number
    return f"{number:.{QUANTITIES[name].decimals}f}" if name in QUANTITIES else f"{number:g}"


def describe_value(name: str, estimate: Estimate) -> str:
    if estimate.value is None:
        return "withheld"
    return f"{describe_number(name, estimate.value)} {describe_unit(estimate.unit)}".rstrip()


def describe_interval(name: str, estimate: Estimate) -> str:
    if estimate.low is None or estimate.high is None:
        return ""
    return f"{describe_number(name, estimate.low)} to {describe_number(name, estimate.high)}"


def describe_basis(estimate: Estimate) -> str:
    """What a value rests on, or why there is none."""
    if estimate.reason is not None:
        return explain(estimate.reason)
    if estimate.model is None:
        return "measured"
    source = "SIMULATED patients" if estimate.evidence == "simulated" else "real patients"
    basis = f"model {estimate.model}, trained on {source}"
    basis += ", calibrated to this patient" * estimate.calibrated
    return f"{basis}; {NO_BETTER}" if estimate.beats_baseline is False else basis


def caution_days(name: str, days: Iterable[Mapping[str, Measure]]) -> str:
    """For a measure that rests on an averaged beat, if the rhythm was irregular on a day that has it."""
    shares = (day.get(IRREGULAR_SHARE.name) for day in days if name in day and day[name].value is not None)
    count = sum((share.value or 0) >= MOSTLY_PCT for share in shares if share)
    is_due = count and name in FROM_AVERAGED_BEAT
    return f"The rhythm was irregular on {count} of these days, {CHANGES_THE_BEAT}" if is_due else ""
