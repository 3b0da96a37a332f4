"""How far a patient now is beyond an alert's limit, by the values that the clinic has.

A gateway says only that an alert began and that it ended, and one of any release sends these values. The
answer, an excess, is in steps that a clinician would call a worsening. Above 0 is beyond the limit.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from statistics import median_high

import msgspec
import sqlalchemy as sa

from dashboard.store.alerts import Alert
from dashboard.store.coverage import HEART_RATES
from dashboard.store.homes import read_limits
from dashboard.store.patients import read_patients
from dashboard.store.tables import days, windows
from dashboard.times import DAY_MS
from gateway.messages import quantities
from gateway.messages.alerts import AlertKind
from gateway.messages.days import Measure
from gateway.messages.estimates import Estimate
from gateway.messages.quantities import Quantity

WORSENING = 1.0
# Their median passes over two minutes of stairs or noise.
_WINDOWS = 9
# For a condition that has no degrees, and so cannot worsen.
_PRESENT, _ABSENT = 0.5, -1.0
# The gateways' defaults, for a message that gives no limit.
_HIGH_BPM, _LOW_BPM, _SCG_CHANGE, _PRESSURE_MMHG, _BATTERY_PCT = 120, 45, 1, 5, 15
_FASTER_BPM, _SLOWER_BPM, _SMALLER_VOLUME_SHARE = 20, 5, 0.1
# Such an alert gives the limit for activity, but lasts for as long as the rate is above the one for rest.
_RAISED_ACTIVE = "during or after activity"
# A value that has been withheld for longer says nothing of the patient as they are.
_CURRENT_MS = 3 * DAY_MS
_SETTINGS: dict[str, str] = {
    AlertKind.HEART_RATE_HIGH: "heart_rate_high_bpm",
    AlertKind.HEART_RATE_LOW: "heart_rate_low_bpm",
    AlertKind.SCG_CHANGE: "scg_change",
    AlertKind.PRESSURE_CHANGE: "pressure_change_mmhg",
    AlertKind.LOW_BATTERY: "battery_pct",
}

_Estimates = Mapping[str, Estimate]
_ESTIMATES = msgspec.json.Decoder(dict[str, Estimate])
_MEASURES = msgspec.json.Decoder(dict[str, Measure])
_NEWEST_WINDOWS = (
    sa.select(windows.c.estimates)
    .where(windows.c.patient == sa.bindparam("patient"))
    .order_by(windows.c.time_ms.desc())
    .limit(_WINDOWS)
)
_NEWEST_DAY = (
    sa.select(days.c.measures)
    .where(days.c.patient == sa.bindparam("patient"), days.c.stands, days.c.state != "no_reading")
    .order_by(days.c.date.desc())
    .limit(1)
)


@dataclass(frozen=True)
class Excess:
    """`lasting` is of the last few minutes, and `newest` of the last value alone."""

    lasting: float
    newest: float

    @property
    def is_beyond(self) -> bool:
        return max(self.lasting, self.newest) > 0


@dataclass(frozen=True)
class _Limit:
    """On the first of `names` that has a value. `step` is negative where lower is worse."""

    names: tuple[str, ...]
    level: float
    step: float
    either_way: bool = False

    def __call__(self, estimates: _Estimates) -> float | None:
        values = (estimates[name].value for name in self.names if name in estimates)
        return next((self.excess(value) for value in values if isinstance(value, int | float)), None)

    def excess(self, value: float) -> float:
        return ((abs(value) if self.either_way else value) - self.level) / self.step


def read_excess_in_force(connection: sa.Connection, alert: Alert) -> Excess | None:
    """Over the limit that the gateway now has, where it says so. That may be another than the alert's."""
    if level := read_limits(connection, alert.patient).get(_SETTINGS.get(alert.kind, "")):
        alert = replace(alert, threshold=level, text=alert.text.replace(_RAISED_ACTIVE, ""))
    return read_excess(connection, alert)


def read_excess(connection: sa.Connection, alert: Alert) -> Excess | None:
    """Over the alert's own limit. None if nothing that the clinic holds says either way."""
    if alert.kind == AlertKind.DAILY_CHANGE:
        return _alone(_of_day(connection, alert))
    if alert.kind == AlertKind.LOW_BATTERY:
        return _alone(_of_battery(connection, alert))
    if (gauge := _limit(alert) or _SIGNS.get(alert.kind)) is None:
        return None
    stored = connection.scalars(_NEWEST_WINDOWS, {"patient": alert.patient}).all()
    if found := [each for text in stored if (each := gauge(_ESTIMATES.decode(text))) is not None]:
        return Excess(median_high(found), found[0])
    # A value that is being withheld has not come back within its limit.
    latest = read_patients(connection, [alert.patient])[alert.patient].latest
    since_ms = latest.time_ms - _CURRENT_MS
    return _alone(
        gauge({name: each.estimate for name, each in latest.readings.items() if each.time_ms > since_ms})
    )


def excess_when_raised(alert: Alert) -> float | None:
    limit = _limit(alert)
    return limit.excess(alert.value) if limit and alert.value is not None else None


def _alone(excess: float | None) -> Excess | None:
    return None if excess is None else Excess(excess, excess)


def _limit(alert: Alert) -> _Limit | None:
    given = abs(alert.threshold or 0)
    match alert.kind:
        case AlertKind.HEART_RATE_HIGH:
            level = (
                given if given and _RAISED_ACTIVE not in alert.text else min(given or _HIGH_BPM, _HIGH_BPM)
            )
            return _Limit(HEART_RATES, level, _FASTER_BPM)
        case AlertKind.HEART_RATE_LOW:
            return _Limit(HEART_RATES, given or _LOW_BPM, -_SLOWER_BPM)
        case AlertKind.RESTING_RATE_RISE if given:
            return _Limit(HEART_RATES, given, _FASTER_BPM)
        case AlertKind.SCG_CHANGE:
            return _Limit((quantities.SCG_CHANGE.name,), given or _SCG_CHANGE, _SCG_CHANGE)
        case AlertKind.STROKE_VOLUME_DROP if given >= 1:
            names = _named(alert, quantities.STROKE_VOLUME, quantities.STROKE_VOLUME_FOREST)
            return _Limit(names, given, -_SMALLER_VOLUME_SHARE * given)
        case AlertKind.PRESSURE_CHANGE:
            names = _named(alert, quantities.DELTA_PCWP, quantities.DELTA_PAM)
            return _Limit(names, given or _PRESSURE_MMHG, _PRESSURE_MMHG, either_way=True)
    return None


def _named(alert: Alert, usual: Quantity, other: Quantity) -> tuple[str, ...]:
    """Two estimates raise this kind, and only its words say which did."""
    return (other.name,) if alert.text.startswith(other.label) else (usual.name,)


def _irregular(estimates: _Estimates) -> float | None:
    rhythm = estimates["rhythm"].value if "rhythm" in estimates else None
    return None if rhythm is None else _PRESENT if rhythm == "irregular" else _ABSENT


def _no_rate(estimates: _Estimates) -> float | None:
    rate = estimates.get(quantities.HEART_RATE.name)
    return None if rate is None else _PRESENT if rate.value is None else _ABSENT


_SIGNS: dict[str, Callable[[_Estimates], float | None]] = {
    AlertKind.IRREGULAR_RHYTHM: _irregular,
    AlertKind.UNREADABLE_ECG: _no_rate,
    AlertKind.FLAT_ECG: _no_rate,
    AlertKind.LEAD_OFF: _no_rate,
    AlertKind.UNUSABLE_SIGNAL: _no_rate,
}


def _of_day(connection: sa.Connection, alert: Alert) -> float | None:
    """A step is half the width of the usual range. Whether a measure has changed is the gateway's verdict."""
    if (stored := connection.scalar(_NEWEST_DAY, {"patient": alert.patient})) is None:
        return None
    changed = (measure for measure in _MEASURES.decode(stored).values() if measure.changed)
    return max(map(_above_usual, changed), default=_ABSENT)


def _above_usual(measure: Measure) -> float:
    value, low, high = measure.value, measure.usual_low, measure.usual_high
    if value is None or low is None or high is None or high <= low:
        return _PRESENT
    return _PRESENT + max(2 * (value - high) / (high - low), 0)


def _of_battery(connection: sa.Connection, alert: Alert) -> float | None:
    status = read_patients(connection, [alert.patient])[alert.patient].status
    if status is None or status.sensor is None or status.sensor.battery_pct is None:
        return None
    return _PRESENT if status.sensor.battery_pct < (alert.threshold or _BATTERY_PCT) else _ABSENT
