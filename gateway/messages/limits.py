"""The alerts' limits: their names, and the values that can be meant, at home and at the clinic alike."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Limit:
    """Outside its bounds a value is a slip of unit, or its alert could never be raised or never clear."""

    label: str
    unit: str
    least: float
    most: float


LIMITS = {
    "heart_rate_low_bpm": Limit("Lower heart rate", "/min", 20, 100),
    "heart_rate_high_bpm": Limit("Upper heart rate at rest", "/min", 60, 220),
    "heart_rate_active_bpm": Limit("Upper heart rate when active", "/min", 60, 240),
    "heart_rate_minutes": Limit("Time beyond a heart rate limit", "min", 0.5, 1440),
    "resting_rate_rise_pct": Limit("Rise of the resting rate", "%", 10, 200),
    "resting_rate_minutes": Limit("Time of that rise", "min", 0.5, 1440),
    "stroke_volume_drop_pct": Limit("Fall in stroke volume", "%", 2, 80),
    "scg_change": Limit("Change in the beat's shape", "", 0.5, 20),
    "pressure_change_mmhg": Limit("Change in pressure", "mmHg", 1, 40),
    "change_minutes": Limit("Time of a change or an irregular rhythm", "min", 0.5, 1440),
    "lead_off_minutes": Limit("Time with an electrode off or a flat ECG", "min", 0.5, 1440),
    "unusable_minutes": Limit("Time without a usable signal", "min", 0.5, 1440),
    "battery_pct": Limit("Low battery", "%", 1, 80),
}
_LOW, _HIGH, _ACTIVE = "heart_rate_low_bpm", "heart_rate_high_bpm", "heart_rate_active_bpm"
_MIN_HEART_RATE_RANGE_BPM = 20


def _label(name: str) -> str:
    return f"“{LIMITS[name].label}”"


def check_limits(values: Mapping[str, float], call: Callable[[str], str] = _label) -> None:
    """Raise ValueError unless those that are given can all hold. Its text names each as `call` does."""
    for name, value in values.items():
        if (limit := LIMITS.get(name)) is None:
            raise ValueError("One of these limits is unknown to this version.")
        if not limit.least <= value <= limit.most:
            raise ValueError(f"{call(name)} must be from {limit.least} to {limit.most}. Check its unit.")
    if {_LOW, _HIGH} <= values.keys() and values[_HIGH] < values[_LOW] + _MIN_HEART_RATE_RANGE_BPM:
        raise ValueError(
            f"{call(_HIGH)} must be at least {_MIN_HEART_RATE_RANGE_BPM} above {call(_LOW)}, "
            "to leave the heart a normal range."
        )
    if {_HIGH, _ACTIVE} <= values.keys() and values[_ACTIVE] < values[_HIGH]:
        raise ValueError(f"{call(_ACTIVE)} must be no lower than {call(_HIGH)}.")
