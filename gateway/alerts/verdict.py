"""What a rule is given for one window, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto

from gateway.baseline.wearing import Worn
from gateway.messages.days import Measure
from gateway.messages.estimates import Estimate
from gateway.messages.payloads import BaselineReport, Origin


@dataclass(frozen=True)
class Moment:
    """All that is known of one window. `end_s` is on any axis that goes on across restarts."""

    end_s: float
    duration_s: float
    origin: Origin
    estimates: Mapping[str, Estimate]
    battery_pct: int | None = None
    baseline: BaselineReport | None = None
    worn: Worn | None = None


class Level(Enum):
    BEYOND = auto()
    MARGIN = auto()
    WITHIN = auto()


@dataclass(frozen=True)
class Reading:
    """`text` says what the value is, whatever its level."""

    level: Level
    text: str
    value: float | None = None
    unit: str | None = None
    threshold: float | None = None


@dataclass(frozen=True)
class Void:
    """The rule has lost its ground, so an open episode could never clear by its values."""

    text: str


# None is a window that says nothing either way.
Verdict = Reading | Void | None


def level_of(beyond: bool, within: bool) -> Level:
    return Level.BEYOND if beyond else Level.WITHIN if within else Level.MARGIN


def may_alert(estimate: Estimate | Measure) -> bool:
    if estimate.evidence == "measured":
        return True
    return estimate.evidence == "real-data" and estimate.beats_baseline is True


def may_alert_on_change(estimate: Estimate) -> bool:
    """Telling patients apart is not following one."""
    return may_alert(estimate) and (estimate.evidence == "measured" or estimate.follows_patient)
