"""How many windows never reached a score, and why. A model is not judged where it gave no answer."""

from collections.abc import Mapping

import numpy as np

from training.extraction import WINDOW, Extracted
from training.table import Table


def count_windows(table: Table) -> int:
    measured = table.measured()
    return len(np.unique(np.c_[measured.visits, measured.features[WINDOW]], axis=0))


def count_dropped(
    data: Extracted, method: str, column: str, steps: Mapping[str, Table] | None = None
) -> dict[str, int]:
    """Of the measured visits, by cause. `steps` has what each of a protocol's own rules left, in order."""
    windows = [
        window
        for visit, own in zip(data.cohort.visits, data.windows, strict=True)
        if column in visit.references and visit.source == "measured"
        for window in own
    ]
    left = {
        "The window gave no features": sum(method in window.features for window in windows),
        "No reference reading was near": count_windows(data.table(method, column)),
    } | {cause: count_windows(table) for cause, table in (steps or {}).items()}
    before = [len(windows), *left.values()]
    return {cause: had - has for had, (cause, has) in zip(before, left.items(), strict=False) if had > has}
