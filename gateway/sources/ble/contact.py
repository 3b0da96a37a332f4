"""Tells from its ECG whether a strap is on the chest. Off it, an H10 reports nothing and sends noise."""

import numpy as np
from numpy.typing import NDArray

from gateway.samples import ECG_COUNTS_PER_MV

# Long enough to hold a beat at any rate, so that no one wave fills it.
_STRETCH_S = 2.0
# The middle 80 % of the samples are judged, which leaves out R waves and a pacemaker's spikes.
_TAIL_SHARE = 0.1
# Noise of 31 mV from peak to peak spreads over 10 mV. A heart does not, though a sliding electrode can.
_WILD_COUNTS = 6 * ECG_COUNTS_PER_MV
# In stretches. A stream that has just started takes 4 s to settle, and so does a strap that was tugged.
_OFF_AFTER = 5
_ON_AFTER = 3


class Contact:
    """It outlives a connection, since a strap that is off keeps dropping its link."""

    def __init__(self) -> None:
        self._off = False
        self._against = 0
        self._waiting: NDArray[np.int32] = np.empty(0, np.int32)

    def is_off(self, counts: NDArray[np.int32], rate_hz: float) -> bool:
        """Take the next samples of the ECG, and give the verdict so far."""
        self._waiting = np.concatenate((self._waiting, counts))
        length = max(1, round(_STRETCH_S * rate_hz))
        while len(self._waiting) >= length:
            wild = _spread_counts(self._waiting[:length]) > _WILD_COUNTS
            self._waiting = self._waiting[length:]
            self._against = 0 if wild == self._off else self._against + 1
            if self._against == (_ON_AFTER if self._off else _OFF_AFTER):
                self._off, self._against = wild, 0
        return self._off


def _spread_counts(stretch: NDArray[np.int32]) -> int:
    ordered, tail = np.sort(stretch), int(_TAIL_SHARE * len(stretch))
    return int(ordered[-1 - tail] - ordered[tail])
