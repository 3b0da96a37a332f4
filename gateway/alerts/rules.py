"""Each alert's judge, and how long it must hold. docs/alerts.md gives the rules in words."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from gateway.alerts import changes, coverage, heart
from gateway.alerts.verdict import Moment, Verdict
from gateway.baseline.effort import RECOVERY_S
from gateway.config import AlertSettings
from gateway.messages.alerts import AlertKind
from gateway.messages.quantities import (
    DELTA_PAM,
    DELTA_PCWP,
    SCG_CHANGE,
    STROKE_VOLUME,
    STROKE_VOLUME_FOREST,
    Quantity,
)

# Two windows: enough to pass over one odd reading, where nothing slower is at stake.
_BRIEF_S = 60
# A run outlasts a reconnection or a restart. A comparison with the baseline must also outlast a turn in bed
# or a meal, since it is made only at rest in one posture.
_PATIENCE_S = 600
_CHANGE_PATIENCE_S = 3600
# One window against a run undoes three for it. So a stray value does not start the count again, and a value
# that is across the line for less than three quarters of the time gets nowhere.
SETBACK = 3
# A rate that is below the upper limit five minutes after a walk may still be well above the resting one.
_FULL_RECOVERY_S = 600
# The chest's vibration can be faint in one posture for as long as the patient lies so.
_UNUSABLE_SCG_S = 7200


@dataclass(frozen=True)
class Rule:
    """`judge` takes a moment and whether the patient is at rest in it.

    Attributes:
        name: Its key in the stored state.
        patience_s: How long it may go without a reading before it forgets a run.
        holds_resting_rate: A later wearing cannot raise the rate that its run or episode is held to.
        recovery_s: How long after effort the patient is not yet at rest.
        yields_to: Rules that name the cause better. While one has an episode, this raises none.
    """

    name: str
    kind: AlertKind
    judge: Callable[[Moment, bool], Verdict]
    raise_after_s: float
    clear_after_s: float
    patience_s: float = _PATIENCE_S
    needs_baseline: bool = False
    needs_wearing: bool = False
    holds_resting_rate: bool = False
    recovery_s: float = RECOVERY_S
    yields_to: tuple[str, ...] = ()


def make_rules(settings: AlertSettings) -> list[Rule]:
    rate_s, change_s = 60 * settings.heart_rate_minutes, 60 * settings.change_minutes
    lead_s = 60 * settings.lead_off_minutes

    def plain(kind: AlertKind, judge: Callable[..., Verdict], raise_s: float, clear_s: float) -> Rule:
        return Rule(kind.value, kind, partial(judge, settings), raise_s, clear_s)

    def slow(kind: AlertKind, judge: Callable[..., Verdict], span_s: float) -> Rule:
        return replace(plain(kind, judge, span_s, span_s), patience_s=_CHANGE_PATIENCE_S, needs_baseline=True)

    def volume(quantity: Quantity) -> Rule:
        judge = partial(changes.since_baseline, partial(changes.volume_drop, settings), quantity)
        kind = AlertKind.STROKE_VOLUME_DROP
        return Rule(quantity.name, kind, judge, change_s, change_s, _CHANGE_PATIENCE_S, needs_baseline=True)

    def worn(kind: AlertKind, judge: Callable[..., Verdict], quantity: Quantity) -> Rule:
        compare = partial(changes.within_wearing, partial(judge, settings), quantity)
        return replace(volume(quantity), kind=kind, judge=compare, needs_wearing=True)

    rise = slow(AlertKind.RESTING_RATE_RISE, heart.resting_rate_rise, 60 * settings.resting_rate_minutes)
    causes = (
        plain(AlertKind.LEAD_OFF, coverage.lead_off, lead_s, _BRIEF_S),
        plain(AlertKind.FLAT_ECG, coverage.flat_ecg, lead_s, _BRIEF_S),
        plain(AlertKind.UNREADABLE_ECG, coverage.unreadable_ecg, rate_s, _BRIEF_S),
    )
    unusable = plain(
        AlertKind.UNUSABLE_SIGNAL, coverage.unusable_signal, 60 * settings.unusable_minutes, _BRIEF_S
    )
    unusable_scg = plain(AlertKind.UNUSABLE_SCG, coverage.unusable_scg, _UNUSABLE_SCG_S, _BRIEF_S)
    return [
        plain(AlertKind.HEART_RATE_HIGH, heart.high_rate, rate_s, rate_s),
        plain(AlertKind.HEART_RATE_LOW, heart.low_rate, rate_s, rate_s),
        replace(rise, recovery_s=_FULL_RECOVERY_S, holds_resting_rate=True),
        volume(STROKE_VOLUME),
        volume(STROKE_VOLUME_FOREST),
        worn(AlertKind.SCG_CHANGE, changes.scg_change, SCG_CHANGE),
        worn(AlertKind.PRESSURE_CHANGE, changes.pressure_change, DELTA_PAM),
        worn(AlertKind.PRESSURE_CHANGE, changes.pressure_change, DELTA_PCWP),
        *causes,
        replace(unusable, yields_to=tuple(rule.name for rule in causes)),
        replace(unusable_scg, patience_s=_CHANGE_PATIENCE_S),
        plain(AlertKind.LOW_BATTERY, coverage.low_battery, _BRIEF_S, _BRIEF_S),
    ]
