"""What is published on each topic.

Within one `schema` number fields may be added, but none is removed or given another meaning.
"""

from datetime import datetime
from typing import Annotated, Final, Literal

from msgspec import UNSET, Meta, Struct, UnsetType

from gateway.messages.cards import CardSummary
from gateway.messages.estimates import Estimate
from gateway.messages.orders import OrdersReport
from gateway.messages.receipts import Holdings, Serial

SCHEMA: Final = 1

Count = Annotated[int, Meta(ge=0)]
Time = Annotated[datetime, Meta(tz=True)]
Origin = Literal["sensor", "recording", "simulator"]


class Envelope(Struct, frozen=True, kw_only=True):
    """The fields of every message that goes through the outbox."""

    schema: Literal[1]
    id: Annotated[str, Meta(min_length=1, max_length=64, description="Unique. A resend repeats it.")]
    time: Time
    time_synchronised: Annotated[
        bool, Meta(description="False if the gateway could not confirm its clock, so `time` may be wrong.")
    ]
    # Added by the outbox as the message leaves.
    serial: Serial | UnsetType = UNSET


class EstimatesMessage(Envelope, frozen=True, kw_only=True):
    """One window's estimates.

    `time` is the window's end. `start_s` and `end_s` run from the start of the connection or recording.
    """

    origin: Origin
    start_s: float
    end_s: float
    estimates: dict[str, Estimate]


class SensorReport(Struct, frozen=True, kw_only=True):
    """The sensor's state. Counts run from the gateway's start."""

    state: Literal["searching", "connecting", "streaming", "disconnected"]
    battery_pct: int | None = None
    lead_off: bool = False
    bad_frames: Count = 0
    lost_frames: Count = 0
    sample_age_s: Annotated[
        float | None, Meta(description="From the last sample to the status's `time`. Null before the first.")
    ] = None


class OutboxReport(Struct, frozen=True, kw_only=True):
    """Messages that await the broker's acknowledgement, and those ever given up for lack of room."""

    backlog: Count
    dropped: Count


class Problem(Struct, frozen=True):
    """Something that needs attention: `code` is for programs and `text` for people."""

    code: str
    text: str


class BaselineReport(Struct, frozen=True, kw_only=True):
    """When the patient's resting baseline was recorded, and each estimate's value in it, by name."""

    time: Time
    estimates: dict[str, Estimate]


class StatusMessage(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The gateway's state.

    The last will has only `schema`, `online` and `versions`: the rest would be stale when it is sent.
    """

    schema: Literal[1]
    online: bool
    versions: dict[str, str]
    time: Time | None = None
    time_synchronised: bool | None = None
    sensor: SensorReport | None = None
    outbox: OutboxReport | None = None
    problems: tuple[Problem, ...] = ()
    baseline: BaselineReport | None = None
    models: tuple[CardSummary, ...] = ()
    accepts: Annotated[tuple[str, ...], Meta(description="What it understands under `down/`.")] = ()
    holdings: Holdings | None = None
    orders: OrdersReport | None = None
