"""Dynamic time warping with asymmetric steps, for many pairs at once.

Each query sample is matched once, and from one to the next the reference advances by 0, 1 or 2. A row of the
table therefore depends on the row before alone, and the same row of every pair is one array operation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gateway.beats.fixed import Ints

Floats = NDArray[np.float64]

# Cells of infinite cost before each reference, so that no step leads from one pair into the next.
_GUARD = 2
# Rows that share one choice of cells. Fewer would fit the reachable cells better, but each choice is a copy.
_ROWS_AT_ONCE = 30


@dataclass(frozen=True)
class Warp:
    """The cheapest alignment of a query with a reference, end to end.

    Attributes:
        distance: The sum of the absolute differences along it, in the signals' unit.
        lag: How many samples later the query is than the reference, on average along it.
    """

    distance: int
    lag: float


def align(pairs: Sequence[tuple[Ints, Ints]]) -> list[Warp]:
    """Align each (query, reference), which are equally long. Exact for 500 samples of 25 bits.

    No table is kept to trace the path back. Costs are whole numbers, so the fraction of each cell is free to
    add up the reference's positions along the way, which is all that the lag needs.
    """
    layout = _lay_out(tuple(len(query) for query, _ in pairs))
    lengths, ends = layout.lengths, layout.ends
    queries = np.zeros((lengths.max(), len(pairs)))
    references = np.zeros(ends[-1])
    for place, (length, end) in enumerate(zip(lengths.tolist(), ends.tolist(), strict=True)):
        queries[:length, place], references[end - length : end] = pairs[place]
    totals = np.full(ends[-1], np.inf)
    totals[ends - lengths] = np.abs(queries[0] - references[ends - lengths])

    # |q - r| is max(2q, 2r) - r - q. Every path pays each q once, so those are taken off at the end.
    doubled_queries, doubled_references, extras = 2 * queries, 2 * references, layout.positions - references
    for rows, cells, widths in layout.stretches:
        costs = doubled_queries[rows].repeat(widths, axis=1)
        np.fmax(costs, doubled_references[cells], out=costs)
        costs += extras[cells]
        totals[cells] = _advance(totals[cells], costs)

    distances, fractions = np.divmod(totals[ends - 1] - queries[1:].sum(axis=0), 1)
    lags = (lengths - 1) / 2 - fractions / layout.position_unit / lengths
    return list(map(Warp, map(int, distances), lags.tolist()))


@dataclass(frozen=True, eq=False)
class _Layout:
    """The pairs' tables side by side, as one row of cells.

    Attributes:
        stretches: Some rows, the cells that matter in them, and how many of those each pair has.
    """

    lengths: Ints
    ends: Ints
    position_unit: float
    positions: Floats
    stretches: list[tuple[slice, Ints, Ints]]


@lru_cache(maxsize=1)
def _lay_out(pair_lengths: tuple[int, ...]) -> _Layout:
    lengths = np.array(pair_lengths)
    ends = np.cumsum(lengths + _GUARD)
    cell_lengths = lengths.repeat(lengths + _GUARD)
    columns = np.concatenate([np.arange(-_GUARD, length) for length in lengths])
    # Half of a table cannot be reached from its start, or cannot reach its end, and is left alone.
    last_useful_rows = np.minimum((cell_lengths + columns + 1) // 2, cell_lengths - 1)
    last_useful_rows[columns < 0] = cell_lengths[columns < 0] - 1
    stretches = []
    for first, stop in pairwise(sorted({*range(1, lengths.max(), _ROWS_AT_ONCE), *pair_lengths})):
        cells = np.flatnonzero((columns < 2 * stop) & (first <= last_useful_rows))
        stretches.append((slice(first, stop), cells, np.diff(cells.searchsorted(ends), prepend=0)))
    position_unit = 0.5 ** int(lengths.max() ** 2).bit_length()
    positions = np.where(columns < 0, np.inf, position_unit * columns)
    return _Layout(lengths, ends, position_unit, positions, stretches)


def _advance(totals: Floats, costs: Floats) -> Floats:
    stay, step, skip = totals[_GUARD:], totals[1:-1], totals[:-_GUARD]
    cheapest = np.empty_like(stay)
    for row_costs in costs[:, _GUARD:]:
        np.fmin(stay, step, out=cheapest)
        np.fmin(cheapest, skip, out=cheapest)
        np.add(cheapest, row_costs, out=stay)
    return totals
