"""Topic names, and the pseudonym that stands for the patient in them."""

import re
from enum import StrEnum

# No character that MQTT, a broker's access list, a URL, a file name or a terminal gives a meaning.
_PSEUDONYM = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")


def check_pseudonym(patient: str) -> str:
    """Return the pseudonym, or raise ValueError if it cannot be one level of a topic."""
    if not _PSEUDONYM.fullmatch(patient):
        raise ValueError(
            f"{patient!r} cannot be a patient's id: use a pseudonym such as p-017, of up to 64 letters, "
            "digits, '-', '_' and '.', starting with a letter or digit"
        )
    return patient


class Topic(StrEnum):
    ESTIMATES = "estimates"
    STATUS = "status"
    ALERTS = "alerts"
    DAYS = "days"
    # Whatever is added goes under up/, which a broker's access rules allow whole.
    STRIPS = "up/strips"

    def of(self, patient: str) -> str:
        return f"precordia/{check_pseudonym(patient)}/{self}"
