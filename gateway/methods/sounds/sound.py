"""The heart's sounds in a window, worked out once for all the methods that ask."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from gateway.beats.resample import Gridded
from gateway.messages.reasons import Reason
from gateway.methods.sounds.cycles import MIN_MS, Cycles, find_cycles
from gateway.methods.sounds.filters import filter_heart_band
from gateway.windows.microphone import Microphone
from gateway.windows.window import Window
from gateway.windows.withheld import WithheldError


class Sound:
    """On the window's 1 kHz grid."""

    def __init__(self, grid: Gridded) -> None:
        self.present = grid.present
        self.heart_band = filter_heart_band(grid.counts[0].astype(np.float64))

    def need_cycles(self) -> Cycles:
        """The heartbeats of the window and its margins."""
        if self.present.sum() < MIN_MS:
            raise WithheldError(Reason.TOO_FEW_BEATS)
        if self._cycles is None:
            raise WithheldError(Reason.UNCLEAR_HEART_SOUNDS)
        return self._cycles

    @cached_property
    def _cycles(self) -> Cycles | None:
        return find_cycles(self.heart_band, self.present)


# An entry goes when its window does.
_heard: WeakKeyDictionary[Microphone, Sound] = WeakKeyDictionary()


def hear(window: Window) -> Sound:
    """Withholds if the window has no sound."""
    microphone = window.need_microphone()
    if microphone not in _heard:
        _heard[microphone] = Sound(microphone.grid)
    return _heard[microphone]
