"""What one window says of the heart's rate."""

from gateway.alerts.verdict import Level, Moment, Reading, Verdict, level_of
from gateway.baseline.effort import number_of
from gateway.config import AlertSettings
from gateway.messages.quantities import HEART_RATE, SCG_HEART_RATE

# Hysteresis: how far back a rate must come before it counts towards clearing.
_HEART_RATE_MARGIN_BPM = 5
# Sitting up after a meal adds this much to a slow heart, though it is a large share of it.
_LEAST_RISE_BPM = 20


def high_rate(settings: AlertSettings, moment: Moment, resting: bool) -> Verdict:
    if (rate_bpm := _rate_bpm(moment)) is None:
        return None
    limit_bpm = settings.heart_rate_high_bpm if resting else settings.heart_rate_active_bpm
    level = level_of(rate_bpm > limit_bpm, rate_bpm <= settings.heart_rate_high_bpm - _HEART_RATE_MARGIN_BPM)
    if level is Level.MARGIN and not resting:
        return None  # Effort may explain it, or hide what would be there at rest.
    text = f"{_label(moment)} is {rate_bpm:.0f} /min{'' if resting else ' during or after activity'}"
    return Reading(level, f"{text}; the upper limit is {limit_bpm:g}.", rate_bpm, HEART_RATE.unit, limit_bpm)


def low_rate(settings: AlertSettings, moment: Moment, resting: bool) -> Verdict:
    if (rate_bpm := _rate_bpm(moment)) is None:
        return None
    limit_bpm = settings.heart_rate_low_bpm
    level = level_of(rate_bpm < limit_bpm, rate_bpm >= limit_bpm + _HEART_RATE_MARGIN_BPM)
    if level is not Level.BEYOND and not resting:
        return None  # A heart that speeds up for a walk may be as slow as ever at rest.
    text = f"{_label(moment)} is {rate_bpm:.0f} /min; the lower limit is {limit_bpm:g}."
    return Reading(level, text, rate_bpm, HEART_RATE.unit, limit_bpm)


def resting_rate_rise(settings: AlertSettings, moment: Moment, resting: bool) -> Verdict:
    """Without a baseline, the wearing's first rest stands in for it."""
    usual_bpm = moment.worn.resting_bpm if moment.worn else None
    source = "the first rest of this wearing or an earlier one"
    if moment.baseline and (stored_bpm := number_of(moment.baseline.estimates.get(HEART_RATE.name))):
        usual_bpm, source = stored_bpm, "the baseline"
    if not resting or not usual_bpm or (rate_bpm := _rate_bpm(moment)) is None:
        return None
    limit_bpm = round(usual_bpm + max(usual_bpm * settings.resting_rate_rise_pct / 100, _LEAST_RISE_BPM), 1)
    level = level_of(rate_bpm > limit_bpm, rate_bpm <= limit_bpm - _HEART_RATE_MARGIN_BPM)
    text = f"{_label(moment)} at rest is {rate_bpm:.0f} /min; it was {usual_bpm:.0f} at {source}."
    return Reading(level, text, rate_bpm, HEART_RATE.unit, limit_bpm)


def _rate_bpm(moment: Moment) -> float | None:
    return number_of(moment.estimates.get(HEART_RATE.name)) or number_of(
        moment.estimates.get(SCG_HEART_RATE.name)
    )


def _label(moment: Moment) -> str:
    by_ecg = number_of(moment.estimates.get(HEART_RATE.name))
    return "Heart rate" if by_ecg else "Heart rate, by the chest's vibration alone,"
