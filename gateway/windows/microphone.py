"""A window's microphone samples. What is heard in them is for `gateway.methods.sounds` to say."""

from functools import cached_property

from gateway.beats.resample import Gridded, resample
from gateway.messages.reasons import Reason
from gateway.samples import SampleBlock
from gateway.windows.rhythm import MAX_MISSING_PCT
from gateway.windows.withheld import WithheldError


class Microphone:
    """`samples` keep their own rate, for breath sounds. `grid` has them on the window's 1 kHz grid."""

    def __init__(
        self, samples: SampleBlock, rate_hz: float, start_ms: int, stop_ms: int, span: slice
    ) -> None:
        self.samples = samples
        self.rate_hz = rate_hz
        self._extent_ms = start_ms, stop_ms
        self._span = span

    @cached_property
    def grid(self) -> Gridded:
        return resample(self.samples.times_ns, self.samples.counts, self.rate_hz, *self._extent_ms)

    def check(self) -> None:
        present = self.grid.present[self._span]
        if 100 * (~present).sum() > MAX_MISSING_PCT * len(present):
            raise WithheldError(Reason.GAP)
