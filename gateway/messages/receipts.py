"""How a gateway and a dashboard agree on what is stored: the gateway's question, and the receipt."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from gateway.messages.numbers import Numbers

# Lists are cut at this length. What is left out has its turn once the gaps before it have closed.
MAX_RUNS = 1000
MAX_STREAMS = 100
# Two full lists of the largest numbers fit.
MAX_RECEIPT_BYTES = 96 * 1024

Name = Annotated[str, Meta(pattern="^[0-9a-f]{16}$", max_length=16)]
Number = Annotated[int, Meta(ge=1, le=2**53)]
Runs = Annotated[
    tuple[tuple[Number, Number], ...],
    Meta(max_length=MAX_RUNS, description="Each pair is a first number and a last, both included."),
]


class Serial(Struct, frozen=True, gc=False):
    """A message's place among those of its gateway.

    Each start of a gateway begins a `stream` with a random name, so that a card which is new, or is put back
    from an image, never gives a second message the same serial. Numbers rise, and may skip.
    """

    stream: Name
    number: Number


class StreamReport(Struct, frozen=True, omit_defaults=True):
    """`kept` went to the broker and can be sent again. `gone` are no longer in the gateway."""

    stream: Name
    kept: Runs = ()
    gone: Runs = ()

    def __post_init__(self) -> None:
        Numbers(self.kept + self.gone)


class Holdings(Struct, frozen=True, omit_defaults=True):
    """What a gateway has sent. With a `token` it asks for a receipt."""

    streams: Annotated[tuple[StreamReport, ...], Meta(max_length=MAX_STREAMS)]
    token: Name | None = None


class Receipt(Struct, frozen=True, kw_only=True):
    """Which of the numbers that a status gave as kept are in the clinic's database, and which are not."""

    schema: Literal[1]
    token: Annotated[Name, Meta(description="That of the status which this answers.")]
    stored: Runs
    missing: Runs
    limit: Annotated[int, Meta(ge=1, description="How many to send again before asking anew.")]

    def __post_init__(self) -> None:
        if Numbers(self.stored) & Numbers(self.missing):
            raise ValueError("a number is both stored and missing")
