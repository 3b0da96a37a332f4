"""A day's reading: each measure beside the patient's usual range."""

import datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct

from gateway.messages.estimates import Evidence
from gateway.messages.payloads import Envelope, Origin, Time

DayState = Literal["learning", "usual", "changed", "no_reading"]


class Measure(Struct, frozen=True, omit_defaults=True):
    """A day's value, or null with a reason. `unit` is UCUM.

    `usual_low` and `usual_high` are absent until the range has been learnt. `changed` is set only on a
    measure that may alert; the others are trends. `low` and `high` bound a model's 90 % interval.
    """

    value: float | None
    unit: str
    usual_low: float | None = None
    usual_high: float | None = None
    changed: bool = False
    evidence: Evidence | None = None
    model: str | None = None
    beats_baseline: bool | None = None
    reason: str | None = None
    low: float | None = None
    high: float | None = None
    calibrated: bool = False


class DayMessage(Envelope, frozen=True, kw_only=True):
    """One local day of the patient's. It may be sent again, under another `id`, as the day fills.

    Of the messages for one date a final one stands above the others, and then the latest.
    """

    origin: Origin
    date: datetime.date
    final: Annotated[bool, Meta(description="False while the day may still get more signal.")]
    state: DayState
    measures: dict[str, Measure]
    wearings: Annotated[tuple[Time, ...], Meta(description="When the sensor was put on anew.")] = ()
