"""Alerts: the message, and how each kind is named and ranked."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import Annotated, Literal

from msgspec import Meta

from gateway.messages.payloads import Envelope, Origin


class AlertKind(StrEnum):
    HEART_RATE_HIGH = "heart_rate_high"
    HEART_RATE_LOW = "heart_rate_low"
    STROKE_VOLUME_DROP = "stroke_volume_drop"
    SCG_CHANGE = "scg_change"
    PRESSURE_CHANGE = "pressure_change"
    LEAD_OFF = "lead_off"
    LOW_BATTERY = "low_battery"
    RESTING_RATE_RISE = "resting_rate_rise"
    IRREGULAR_RHYTHM = "irregular_rhythm"
    UNREADABLE_ECG = "unreadable_ecg"
    FLAT_ECG = "flat_ecg"
    UNUSABLE_SIGNAL = "unusable_signal"
    UNUSABLE_SCG = "unusable_scg"
    DAILY_CHANGE = "daily_change"
    MISSED_DAY = "missed_day"


class Urgency(IntEnum):
    """Greater comes first in a list."""

    TECHNICAL = 1
    REVIEW = 2
    URGENT = 3


@dataclass(frozen=True)
class AlertDescription:
    label: str
    urgency: Urgency

    @property
    def clinical(self) -> bool:
        """Whether it is about the patient, and not the equipment or its use."""
        return self.urgency > Urgency.TECHNICAL


_DESCRIPTIONS: dict[str, AlertDescription] = {
    AlertKind.HEART_RATE_HIGH: AlertDescription("High heart rate", Urgency.URGENT),
    AlertKind.HEART_RATE_LOW: AlertDescription("Low heart rate", Urgency.URGENT),
    AlertKind.STROKE_VOLUME_DROP: AlertDescription("Stroke volume below baseline", Urgency.REVIEW),
    AlertKind.SCG_CHANGE: AlertDescription("Sustained change from baseline", Urgency.REVIEW),
    AlertKind.PRESSURE_CHANGE: AlertDescription("Pressure change", Urgency.REVIEW),
    AlertKind.LEAD_OFF: AlertDescription("Electrode off", Urgency.TECHNICAL),
    AlertKind.LOW_BATTERY: AlertDescription("Low battery", Urgency.TECHNICAL),
    AlertKind.RESTING_RATE_RISE: AlertDescription("Resting heart rate far above baseline", Urgency.REVIEW),
    AlertKind.IRREGULAR_RHYTHM: AlertDescription("Irregular rhythm", Urgency.REVIEW),
    AlertKind.UNREADABLE_ECG: AlertDescription("ECG too fast or disordered to read", Urgency.URGENT),
    AlertKind.FLAT_ECG: AlertDescription("Flat ECG", Urgency.URGENT),
    AlertKind.UNUSABLE_SIGNAL: AlertDescription("No usable signal", Urgency.TECHNICAL),
    AlertKind.UNUSABLE_SCG: AlertDescription("No usable chest vibration", Urgency.TECHNICAL),
    AlertKind.DAILY_CHANGE: AlertDescription("Change over days", Urgency.REVIEW),
    AlertKind.MISSED_DAY: AlertDescription("Missed day", Urgency.TECHNICAL),
}


def describe_alert(kind: str, clinical: bool | None = None) -> AlertDescription:
    """A kind from a newer gateway may be clinical, unless its message says that it is not."""
    urgency = Urgency.TECHNICAL if clinical is False else Urgency.REVIEW
    return _DESCRIPTIONS.get(kind) or AlertDescription(kind.replace("_", " ").capitalize(), urgency)


class AlertMessage(Envelope, frozen=True, kw_only=True, omit_defaults=True):
    """An alert raised or cleared.

    A raise and its clear share an `episode`, and may arrive in either order. `text` says why, in words.
    `value` is what crossed `threshold`, and both are in `unit`, which is UCUM.
    The first release sent no `clinical`; it follows from each of that release's kinds.
    """

    origin: Origin
    kind: Annotated[
        str,
        Meta(min_length=1, max_length=64, description=f"More may be added to: {', '.join(AlertKind)}."),
    ]
    state: Literal["raised", "cleared"]
    episode: Annotated[str, Meta(min_length=1, max_length=64)]
    text: Annotated[str, Meta(max_length=1000)]
    value: float | None = None
    unit: str | None = None
    threshold: float | None = None
    clinical: Annotated[
        bool | None,
        Meta(description="True if it is about the patient, false if about the monitoring."),
    ] = None
