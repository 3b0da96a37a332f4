"""The way down: the topics on which the clinic writes to a home.

Nothing waits there for a home that is offline, and nothing is retained. A gateway's status says what it
`accepts` and how things stand, and the clinic answers that. So a lost message costs one more status, and
a broker has nothing to remember.
"""

from enum import StrEnum

from gateway.messages.topics import check_pseudonym


class Down(StrEnum):
    RECEIPTS = "receipts"
    ORDERS = "orders"

    def of(self, patient: str) -> str:
        return f"precordia/{check_pseudonym(patient)}/down/{self}"


def all_down(patient: str) -> str:
    """The one filter that a gateway subscribes to."""
    return f"precordia/{check_pseudonym(patient)}/down/#"
