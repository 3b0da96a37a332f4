"""What a protocol is, and what it hands to the bundle and the report."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from training.cohorts.references import Reference
from training.extraction import Extracted
from training.scores import Outcome
from training.validation import HoldOut, Judged, Validated


@dataclass(frozen=True)
class Published:
    """A paper's result on its own patients. `metrics` has the names of `Outcome.metrics`."""

    citation: str
    cohort: str
    metrics: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Section:
    """A part of the report that one protocol has and others do not.

    Attributes:
        outcomes: Shown with the usual figures, by a description of each.
        plotted: Shown as a scatter and a Bland-Altman plot.
        rows: A further table, under `header`. Each row starts with its name.
    """

    title: str
    text: str
    outcomes: Mapping[str, Outcome] = field(default_factory=dict)
    plotted: Outcome | None = None
    header: tuple[str, ...] = ()
    rows: tuple[tuple[str | float, ...], ...] = ()


@dataclass(frozen=True, eq=False)
class Findings:
    """Everything that a protocol found. The hold-out and the importances are of the first variant.

    Attributes:
        variants: By name, the richest first.
        ablations: The outcome with other sets of features, by a description of each.
        guards: The features whose ranges guard every variant, whether or not it takes them.
        states: Features that tell the patient's state, such as rest or effort. They guard more tightly.
        other_outcomes: By name, the estimates that are made from many frames and need their own verdict.
        following: By variant, whether it follows one patient. None where that could not be tested.
        dropped: By variant, the windows that are in no figure, by cause.
    """

    variants: Mapping[str, Validated]
    ablations: Mapping[str, Outcome] = field(default_factory=dict)
    importances: Mapping[str, float] = field(default_factory=dict)
    hold_out: HoldOut | None = None
    guards: tuple[str, ...] = ()
    other_outcomes: Mapping[str, Judged] = field(default_factory=dict)
    sections: tuple[Section, ...] = ()
    caveats: tuple[str, ...] = ()
    states: tuple[str, ...] = ()
    following: Mapping[str, Judged | None] = field(default_factory=dict)
    dropped: Mapping[str, Mapping[str, int]] = field(default_factory=dict)


@dataclass(frozen=True)
class FitProtocol:
    """How one model is made. `run` takes the cohort's features and the seed."""

    model: str
    algorithm: str
    reference: Reference
    published: Published | None
    run: Callable[[Extracted, int], Findings]
    needs_waveforms: bool = True
