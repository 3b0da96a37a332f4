"""The gateway's state in the patient's words. They speak of the equipment, and never of the heart."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from msgspec import Struct

from gateway.messages.estimates import Estimate
from gateway.messages.quantities import CADENCE, HEART_RATE, PEP
from gateway.messages.reasons import Reason

Tone = Literal["good", "wait", "fix"]

# A window leaves within a second, or within two minutes while the clock is being set.
_STUCK_S = 180


@dataclass(frozen=True, kw_only=True)
class Facts:
    """`estimates` are the latest window's, if recent. `waiting_s` is how long sending has lagged."""

    connected: bool
    lead_off: bool
    estimates: Mapping[str, Estimate] | None
    battery_pct: int | None
    low_battery_pct: float
    broker_failing: bool
    waiting_s: float
    sent_ago_s: float | None


class Line(Struct, frozen=True):
    """A row of the page. If it is the one that matters most, its `headline` and `advice` go on top."""

    tone: Tone
    text: str
    headline: str = ""
    advice: str = ""


class Summary(Struct, frozen=True):
    top: Line
    rows: dict[str, Line]


_LAG = "This page may take a minute to catch up."
_PRESS = "Press the patch firmly onto clean, dry skin."
_OFF = Line("fix", "Not touching the skin", "Press the patch back on", f"It has come loose. {_PRESS}")
_UNCLEAR = Line("fix", "Not clear", "Check the patch", f"The signal is not clear. {_PRESS} {_LAG}")
_BREAKING = Line(
    "fix", "Breaking up", "Move closer to the box", f"Some of the signal is not arriving. {_LAG}"
)
_CHECKING = Line(
    "wait", "Checking", "Checking the signal", "The patch is connected. This takes half a minute."
)
_WORKING = Line("good", "", "The patch is working", "There is nothing you need to do.")
_APART = Line(
    "fix",
    "Not connected",
    "The patch is not connected",
    "Put it on and stay near the box. If it does not connect in a few minutes, check its battery.",
)


def summarise(facts: Facts) -> Summary:
    rows = {
        "patch": Line("good", "Connected") if facts.connected else _APART,
        "signal": _signal(facts),
        "battery": _battery(facts),
        "sent": _sent(facts),
    }
    # The rows are in the order in which things are best put right.
    tops = (row for tone in ("fix", "wait") for row in rows.values() if row.tone == tone and row.headline)
    return Summary(next(tops, _WORKING), rows)


def _signal(facts: Facts) -> Line:
    if not facts.connected:
        return Line("wait", "None")
    if facts.lead_off:
        return _OFF
    if facts.estimates is None:
        return _CHECKING
    ecg, chest, steps = (facts.estimates[quantity.name] for quantity in (HEART_RATE, PEP, CADENCE))
    if Reason.GAP in (ecg.reason, chest.reason):
        return _BREAKING
    if ecg.reason is not None:
        return _UNCLEAR
    if steps.value or Reason.MOTION in (steps.reason, chest.reason):
        return Line("good", "Good, you are moving")
    loose = chest.reason in (Reason.SCG_FAULT, Reason.SCG_NOT_FOLLOWING_ECG)
    return _UNCLEAR if loose else Line("good", "Good")


def _battery(facts: Facts) -> Line:
    if facts.battery_pct is None or not facts.connected:
        return Line("wait", "Not known")
    if facts.battery_pct < facts.low_battery_pct:
        advice = "Charge the patch or change its battery today."
        return Line("fix", f"Low ({facts.battery_pct} %)", "The patch's battery is low", advice)
    return Line("good", f"Fine ({facts.battery_pct} %)")


def _sent(facts: Facts) -> Line:
    text = "Nothing yet" if facts.sent_ago_s is None else describe_age(facts.sent_ago_s)
    if facts.broker_failing or facts.waiting_s > _STUCK_S:
        advice = "Check that your internet is on. Keep wearing the patch: the box will send them later."
        text = text if facts.sent_ago_s is None else f"Stopped {text.lower()}"
        return Line("fix", text, "Readings are not being sent", advice)
    recent = facts.sent_ago_s is not None and facts.sent_ago_s <= _STUCK_S
    return Line("good" if recent else "wait", text)


def describe_age(age_s: float) -> str:
    for unit, unit_s in (("day", 86_400), ("hour", 3600), ("minute", 60)):
        if (count := int(age_s // unit_s)) > 0:
            return f"{count} {unit}{'s' * (count > 1)} ago"
    return "Just now"
