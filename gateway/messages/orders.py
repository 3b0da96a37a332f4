"""What the clinic can ask of a home, and what the home's status says of it.

No clock is compared. An order is fresh if it repeats a `challenge` that the gateway has lately given out,
and new if its `number` is above the last that the gateway took.
"""

from enum import StrEnum
from typing import Annotated, Literal, get_args

from msgspec import Meta, Raw, Struct

from gateway.messages.receipts import Name, Number

# Several times the largest. Anything big is to be named in an order by its digest, and to travel apart.
MAX_ORDER_BYTES = 4096
MAX_OUTCOMES = 20
MAX_TEXT_LENGTH = 500
# From a newborn to an athlete. A value in litres falls outside.
REFERENCE_ML = (2, 250)
# How long a gateway remembers the signal: enough to finish an examination and type its results in.
REFERENCE_AGE_S = 4 * 3600
# So that a signature on anything else, by the same key, is never an order.
SIGNED_AS = b"precordia order 1\n"

_Word = Annotated[str, Meta(max_length=64)]
_Few = Meta(max_length=64)


class _Command(Struct, frozen=True, tag_field="kind"):
    pass


class SetLimits(_Command, frozen=True, tag="set_limits"):
    """Those that are not named stay as they are. Null returns one to the home's own."""

    limits: dict[str, float | None]


class LockBaseline(_Command, frozen=True, tag="lock_baseline"):
    locked: bool


class RecordBaseline(_Command, frozen=True, tag="record_baseline"):
    pass


class RestartUsual(_Command, frozen=True, tag="restart_usual"):
    pass


class AddReference(_Command, frozen=True, tag="add_reference"):
    """Measured `age_s` before the order was signed."""

    stroke_volume_ml: float
    age_s: float


class SendStrip(_Command, frozen=True, tag="send_strip"):
    pass


Command = SetLimits | LockBaseline | RecordBaseline | RestartUsual | AddReference | SendStrip


def kind_of(command: type[Command]) -> str:
    return str(command.__struct_config__.tag)


KINDS = tuple(map(kind_of, get_args(Command)))


class Order(Struct, frozen=True, kw_only=True):
    """`command` is read last, so that one from a newer clinic can be answered.

    A database that was put back may use a `number` again, but never an `id`.
    """

    patient: str
    challenge: Name
    number: Number
    id: Name
    command: Raw


class SignedOrder(Struct, frozen=True, kw_only=True):
    """`order` is JSON. `signature` is Ed25519, of the line "precordia order 1" followed by `order`."""

    schema: Literal[1]
    order: bytes
    signature: bytes


class Rejection(StrEnum):
    """Why a message was not taken for an order."""

    OVERSIZED = "oversized"
    MALFORMED = "malformed"
    SWITCHED_OFF = "switched_off"
    FORGED = "forged"
    OTHER_PATIENT = "other_patient"
    REPLAYED = "replayed"
    STALE = "stale"


class Outcome(Struct, frozen=True):
    """What became of an order that was taken. `text` is for people."""

    id: Name
    state: Literal["working", "done", "failed"]
    text: Annotated[str, Meta(max_length=MAX_TEXT_LENGTH)] = ""


class OrdersReport(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What a gateway can be asked, and how it is set now."""

    enabled: Annotated[bool, Meta(description="False if the home has switched commands off.")]
    kinds: Annotated[tuple[_Word, ...], _Few]
    limits: Annotated[dict[_Word, float], _Few, Meta(description="Those in force.")]
    key: Annotated[str, Meta(max_length=128, description="The public key that it trusts.")] | None = None
    challenge: Name | None = None
    last: Number | None = None
    outcomes: Annotated[tuple[Outcome, ...], _Few] = ()
    adjusted: Annotated[tuple[_Word, ...], _Few, Meta(description="The limits that are the clinic's.")] = ()
    off: Annotated[tuple[_Word, ...], _Few, Meta(description="Alerts that the home has switched off.")] = ()
    baseline_locked: bool = False
    strips: Annotated[bool, Meta(description="Whether the patient has agreed to them.")] = False
    rejected: Annotated[
        tuple[_Word, ...], _Few, Meta(description=f"In the last hour. Among: {', '.join(Rejection)}.")
    ] = ()
