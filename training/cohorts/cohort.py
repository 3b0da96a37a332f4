"""What every kind of cohort gives."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol

from gateway.patient import Demographics
from gateway.samples import SampleBlock, SignalInfo
from training.cohorts.series import Series

Value = float | str | Series
# Where a label comes from. The last two are of our own making: they may help a fit, and are never scored.
Source = Literal["measured", "unchanged", "mirrored"]


class Recording(Protocol):
    """Anything that gives samples.

    It is pickled to reach a worker, and its pickle keys the cache. So it should be small, and must differ
    whenever its samples would.
    """

    @property
    def info(self) -> SignalInfo: ...

    def blocks(self) -> Iterable[SampleBlock]: ...


@dataclass(frozen=True)
class Vitals:
    """In place of waveforms: what the gateway would have measured in each of a run of windows."""

    heart_rate_bpm: tuple[float, ...]
    cadence_per_min: tuple[float, ...]

    @property
    def info(self) -> SignalInfo:
        return SignalInfo()


@dataclass(frozen=True)
class Visit:
    """A stretch of one patient's signals, and its reference values.

    Attributes:
        origin: Where the user can find it, such as "cohort.csv, line 4".
        references: By the column names in `references.py`. A plain value holds throughout.
        baseline: The patient at rest, from which a change is counted.
    """

    patient: str
    origin: str
    recording: Recording | Vitals
    references: Mapping[str, Value]
    demographics: Demographics = field(default_factory=Demographics)
    baseline: Recording | None = None
    source: Source = "measured"


@dataclass(frozen=True)
class Cohort:
    """The visits, and what a model's card must say of them.

    Attributes:
        reference_caveats: By column, what holds only for the models of one reference.
        notes: For whoever runs the fit, such as what was passed over.
    """

    visits: tuple[Visit, ...]
    description: str
    credit: str = ""
    caveats: tuple[str, ...] = ()
    reference_caveats: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def simulated(self) -> bool:
        """One simulated patient is enough: the model then no longer rests on real people alone."""
        return any(visit.recording.info.simulated for visit in self.visits)

    @property
    def has_waveforms(self) -> bool:
        return not all(isinstance(visit.recording, Vitals) for visit in self.visits)

    def has(self, column: str) -> bool:
        return any(column in visit.references for visit in self.visits)
