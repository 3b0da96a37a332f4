"""What one window says of whether the patient is being monitored, and if not, why."""

from gateway.alerts.verdict import Level, Moment, Reading, Verdict, level_of
from gateway.baseline.contact import Contact
from gateway.config import AlertSettings
from gateway.messages.quantities import HEART_RATE
from gateway.messages.reasons import Reason, explain

# A cell's reading recovers by a few percent when it rests or warms.
_BATTERY_MARGIN_PCT = 10
_BACK = Reading(Level.WITHIN, "The heartbeat can be read again.")
# Stray windows in hours of noise must not add up to an urgent alert, and noise must not clear one.
_NOISE = Reading(Level.MARGIN, "")

_LEAD_OFF = {
    Contact.ELECTRODE_OFF: Reading(Level.BEYOND, "An electrode is off, so there is no ECG."),
    Contact.BEATS: _BACK,
}
_FLAT = {
    Contact.FLAT: Reading(
        Level.BEYOND,
        "The ECG is flat, and neither the sensor nor the chest's vibration shows that an electrode is off. "
        "The sensor may have been taken off, or the heart may have stopped.",
    ),
    Contact.ELECTRODE_OFF: Reading(
        Level.WITHIN, "The flat ECG is now explained by an electrode that is off."
    ),
    Contact.NOISE: _NOISE,
    Contact.BEATS: _BACK,
}
_UNREADABLE = {
    Contact.FAST_WAVES: Reading(
        Level.BEYOND, "The ECG shows continuous waves of 150 /min or more, in which no beats can be counted."
    ),
    Contact.NOISE: _NOISE,
    Contact.BEATS: _BACK,
}
_SCG_FAULTS = (Reason.SCG_FAULT, Reason.SCG_NOT_FOLLOWING_ECG, Reason.GAP)


def lead_off(settings: AlertSettings, moment: Moment, resting: bool) -> Verdict:
    return _LEAD_OFF.get(moment.worn.contact) if moment.worn else None


def flat_ecg(settings: AlertSettings, moment: Moment, resting: bool) -> Verdict:
    return _FLAT.get(moment.worn.contact) if moment.worn else None


def unreadable_ecg(settings: AlertSettings, moment: Moment, resting: bool) -> Verdict:
    return _UNREADABLE.get(moment.worn.contact) if moment.worn else None


def unusable_signal(settings: AlertSettings, moment: Moment, resting: bool) -> Verdict:
    """Every cause counts, so that two which take turns cannot slip between their own alerts."""
    if moment.worn is None or moment.worn.contact is Contact.ABSENT:
        return None
    if moment.worn.contact is Contact.BEATS:
        return _BACK
    cause = explain(moment.estimates[HEART_RATE.name].reason or "")
    return Reading(
        Level.BEYOND, f"A signal arrives but gives no heart rate: {cause}. Is the sensor being worn?"
    )


def unusable_scg(settings: AlertSettings, moment: Moment, resting: bool) -> Verdict:
    if moment.worn is None or moment.worn.contact is not Contact.BEATS or not resting:
        return None
    if moment.worn.no_beat is None:
        return Reading(Level.WITHIN, "The chest's vibration can be read again.")
    if moment.worn.no_beat not in _SCG_FAULTS:
        return None
    return Reading(Level.BEYOND, f"Only the ECG is monitored: {explain(moment.worn.no_beat)}.")


def low_battery(settings: AlertSettings, moment: Moment, resting: bool) -> Verdict:
    if (level_pct := moment.battery_pct) is None:
        return None
    limit_pct = settings.battery_pct
    level = level_of(level_pct < limit_pct, level_pct >= limit_pct + _BATTERY_MARGIN_PCT)
    return Reading(level, f"The sensor's battery is at {level_pct} %.", level_pct, "%", limit_pct)
