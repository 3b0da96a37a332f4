"""The result of one check."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """Unless all is well, `text` ends with the remedy. A note is worth reading, but stops nothing."""

    verdict: Literal["ok", "note", "FAIL"]
    text: str
