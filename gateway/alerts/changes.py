"""What one window says of a change from the baseline, or from the wearing's own reference."""

from collections.abc import Callable
from dataclasses import replace

from gateway.alerts.verdict import Moment, Reading, Verdict, Void, level_of, may_alert, may_alert_on_change
from gateway.baseline.effort import number_of
from gateway.config import AlertSettings
from gateway.messages.estimates import Estimate
from gateway.messages.quantities import IRREGULAR, RHYTHM, SCG_CHANGE, Quantity
from gateway.messages.reasons import Reason
from gateway.messages.wording import CHANGES_THE_BEAT, describe_value

# Hysteresis: the share of its limit that a change must fall to before it counts towards clearing.
_CHANGE_SHARE = 0.8

Judge = Callable[[Quantity, float, Moment], Verdict]


def since_baseline(judge: Judge, quantity: Quantity, moment: Moment, resting: bool) -> Verdict:
    # scg_change is given only where the posture and the heart rate are those of the baseline.
    comparable = resting and number_of(moment.estimates.get(SCG_CHANGE.name)) is not None
    return _judge_if_fit(judge, quantity, moment.estimates.get(quantity.name), moment, comparable)


def within_wearing(judge: Judge, quantity: Quantity, moment: Moment, resting: bool) -> Verdict:
    estimate = moment.worn.changes.get(quantity.name) if moment.worn else None
    return _judge_if_fit(judge, quantity, estimate, moment, resting)


def _judge_if_fit(
    judge: Judge, quantity: Quantity, estimate: Estimate | None, moment: Moment, comparable: bool
) -> Verdict:
    if estimate is None:
        return None
    value = number_of(estimate)
    unfit = estimate.reason in (Reason.NO_MODEL, Reason.SIMULATED_MODEL)
    if unfit or (value is not None and not may_alert(estimate)):
        return Void("The model that raised this is no longer in use. The patient may not have recovered.")
    if value is not None and not may_alert_on_change(estimate):
        return Void("The model in use is not shown to follow one patient, who may not have recovered.")
    verdict = judge(quantity, value, moment) if comparable and value is not None else None
    rhythm = moment.estimates.get(RHYTHM.name)
    if isinstance(verdict, Reading) and rhythm and rhythm.value == IRREGULAR:
        return replace(verdict, text=f"{verdict.text} The rhythm is irregular, {CHANGES_THE_BEAT}.")
    return verdict


def volume_drop(settings: AlertSettings, quantity: Quantity, volume_ml: float, moment: Moment) -> Verdict:
    usual = moment.baseline.estimates.get(quantity.name) if moment.baseline else None
    if usual is None or not (usual_ml := number_of(usual)) or not may_alert_on_change(usual):
        return None
    limit_ml = round(usual_ml * (1 - settings.stroke_volume_drop_pct / 100), 6)
    clear_ml = usual_ml - _CHANGE_SHARE * (usual_ml - limit_ml)
    change_pct = 100 * (volume_ml / usual_ml - 1)
    text = (
        f"{quantity.label} at rest is {volume_ml:.1f} mL, {abs(change_pct):.0f} % "
        f"{'below' if change_pct < 0 else 'above'} the baseline's {describe_value(quantity.name, usual)}."
    )
    level = level_of(volume_ml < limit_ml, volume_ml >= clear_ml)
    return Reading(level, text, volume_ml, quantity.unit, round(limit_ml, 2))


def scg_change(settings: AlertSettings, quantity: Quantity, change: float, moment: Moment) -> Verdict:
    limit = settings.scg_change
    level = level_of(change > limit, change <= _CHANGE_SHARE * limit)
    text = (
        f"The beat differs from the first rest of this wearing by {change:.2f} times the patient's own "
        "repeatability."
    )
    return Reading(level, text, change, quantity.unit, limit)


def pressure_change(settings: AlertSettings, quantity: Quantity, mmhg: float, moment: Moment) -> Verdict:
    limit_mmhg = settings.pressure_change_mmhg
    level = level_of(abs(mmhg) > limit_mmhg, abs(mmhg) <= _CHANGE_SHARE * limit_mmhg)
    text = f"{quantity.label} within this wearing is estimated at {mmhg:+.1f} mmHg."
    return Reading(
        level, text, round(mmhg, quantity.decimals), quantity.unit, -limit_mmhg if mmhg < 0 else limit_mmhg
    )
