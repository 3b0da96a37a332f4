"""The file that the clinic makes for one home. It travels by hand, never over MQTT."""

from typing import Literal

from msgspec import Struct

FORMAT = 1
SUFFIX = ".precordia"


class Enrolment(Struct, frozen=True, kw_only=True):
    """JSON. A reader ignores fields that it does not know, and refuses a later `precordia_enrolment`.

    Attributes:
        patient: The pseudonym, which is the user name at the broker too.
        ca_certificate: In PEM. None if the broker's certificate is from a public CA.
        clinic_key: The public half of the key that signs the clinic's commands.
    """

    precordia_enrolment: Literal[1]
    patient: str
    broker_url: str
    password: str
    ca_certificate: str | None
    clinic_key: str

    def __repr__(self) -> str:
        return f"Enrolment(patient={self.patient!r})"
