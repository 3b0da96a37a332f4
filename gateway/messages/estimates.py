"""An estimate, and a window of them."""

from typing import Literal

from msgspec import Struct

Evidence = Literal["measured", "real-data", "simulated"]


class Estimate(Struct, frozen=True, omit_defaults=True):
    """A value with what it rests on, or null with a reason.

    `low` and `high` bound a model's 90 % interval. `unit` is UCUM. `calibrated` says that the patient's own
    reference values have corrected it. `follows_patient` says that the model was shown to follow a change in
    one patient, and not only to tell patients apart.
    """

    value: float | str | None
    unit: str
    low: float | None = None
    high: float | None = None
    evidence: Evidence | None = None
    model: str | None = None
    beats_baseline: bool | None = None
    reason: str | None = None
    calibrated: bool = False
    follows_patient: bool = False

    def __post_init__(self) -> None:
        if (self.value is None) == (self.reason is None):
            raise ValueError("an estimate has either a value or a reason")
        if self.value is not None and self.evidence is None:
            raise ValueError("a value needs its evidence")


class WindowEstimates(Struct, frozen=True):
    """Every estimate for one window, by name. Times run from the start of the recording or connection."""

    start_s: float
    end_s: float
    estimates: dict[str, Estimate]
