"""A short stretch of signal, which leaves the home only where the patient has agreed. It has no sound."""

from typing import Annotated

from msgspec import Meta, Struct

from gateway.messages.payloads import Envelope, Origin
from gateway.messages.receipts import Name

STRIP_MS = 10_000
# Beyond what any sensor gives, in either unit.
_LARGEST = 10**8

_Word = Annotated[str, Meta(min_length=1, max_length=64)]


class Trace(Struct, frozen=True):
    """Evenly spaced from the strip's start. Null is a sample that was lost, or had an electrode off."""

    rate_hz: Annotated[int, Meta(ge=50, le=1000)]
    values: Annotated[
        tuple[Annotated[int, Meta(ge=-_LARGEST, le=_LARGEST)] | None, ...], Meta(max_length=STRIP_MS)
    ]


class StripMessage(Envelope, frozen=True, kw_only=True, omit_defaults=True):
    """Ten seconds that end at `time`: for the alert of that `episode`, or in answer to that `order`."""

    origin: Origin
    episode: _Word | None = None
    order: Name | None = None
    ecg_uv: Annotated[Trace | None, Meta(description="Without its drift, below about 0.4 Hz.")] = None
    scg_ug: Annotated[Trace | None, Meta(description="Dorso-ventral, 1 to 40 Hz, in millionths of g.")] = None
    beats_ms: Annotated[
        tuple[Annotated[int, Meta(ge=0, lt=STRIP_MS)], ...],
        Meta(max_length=100, description="The R peaks that the gateway found."),
    ] = ()
    doubt: Annotated[_Word | None, Meta(description="Why it took no heart rate from them.")] = None
