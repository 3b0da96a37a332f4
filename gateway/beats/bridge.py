"""Filling in lone lost samples, which would otherwise each cost the beat that they fall in."""

import numpy as np
from numpy.typing import NDArray

from gateway.beats.fixed import divide_round
from gateway.samples import NS_PER_S

# One sample is always bridged, and as many more as fit in this time: a third of a cycle at 40 Hz.
_LONGEST_LOSS_NS = 8_000_000
# With more of its samples lost than this, a stream no longer has the rate that it claims.
_MOST_LOST_PCT = 5


def bridge_losses(
    times_ns: NDArray[np.int64], counts: NDArray[np.int32], rate_hz: float
) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """Put each brief loss back on a straight line. `counts` is (channels, samples). Longer gaps stay."""
    period_ns, steps_ns = round(NS_PER_S / rate_hz), np.diff(times_ns)
    before = np.flatnonzero(steps_ns > 3 * period_ns // 2)
    lost = divide_round(steps_ns[before], period_ns) - 1
    brief = lost <= max(1, _LONGEST_LOSS_NS // period_ns)
    before, lost = before[brief], lost[brief]
    if not 0 < 100 * lost.sum() <= _MOST_LOST_PCT * len(times_ns):
        return times_ns, counts
    rank = np.arange(1, lost.sum() + 1) - (lost.cumsum() - lost).repeat(lost)
    before, parts = before.repeat(lost), lost.repeat(lost) + 1
    rises = counts[:, before + 1].astype(np.int64) - counts[:, before]
    return (
        np.insert(times_ns, before + 1, times_ns[before] + steps_ns[before] * rank // parts),
        np.insert(counts, before + 1, counts[:, before] + divide_round(rises * rank, parts), axis=1),
    )
