"""One window of a recording, as the methods see it."""

from dataclasses import dataclass, field

from gateway.messages.reasons import Reason
from gateway.samples import SampleBlock, SignalInfo
from gateway.windows.chest import Chest
from gateway.windows.microphone import Microphone
from gateway.windows.rhythm import Rhythm
from gateway.windows.withheld import WithheldError


@dataclass(frozen=True, eq=False)
class Window:
    """Up to 30 s of signal on the 1 kHz grid, with a margin on each side.

    `start_ms`, `end_ms`, `origin_ms` and `beats_ms` are on the source's time axis. All other times are
    indices into the window's signals, whose first sample is at `origin_ms`. `last` says that no window will
    follow on from this one, so whatever spans several windows ends here. `samples` are the ECG's and the
    SCG's as they came, margins and all, and `info` describes them. `by_first_waves` is the same window with
    the detector's own marks, if many of them were on another wave of the complex.
    """

    start_ms: int
    end_ms: int
    origin_ms: int
    beats_ms: tuple[int, ...]
    rhythm: Rhythm
    chest: Chest | Reason
    microphone: Microphone | Reason = Reason.NO_SOUND
    last: bool = field(default=False, kw_only=True)
    info: SignalInfo = field(default=SignalInfo(), kw_only=True)
    samples: tuple[SampleBlock, ...] = field(default=(), kw_only=True)
    by_first_waves: "Window | None" = field(default=None, kw_only=True)

    @property
    def span(self) -> slice:
        """The window's own part of its signals."""
        return slice(self.start_ms - self.origin_ms, self.end_ms - self.origin_ms)

    def need_rhythm(self) -> Rhythm:
        if self.rhythm.problem:
            raise WithheldError(self.rhythm.problem)
        return self.rhythm

    def need_chest(self, axes: int = 1) -> Chest:
        if isinstance(self.chest, Reason):
            raise WithheldError(self.chest)
        if len(self.chest.scg.counts) < axes:
            raise WithheldError(Reason.NO_SCG)
        self.chest.check()
        return self.chest

    def need_body_axes(self) -> Chest:
        """For a model that tells the lateral axis from the head-to-foot one."""
        chest = self.need_chest(axes=3)
        if not chest.oriented:
            raise WithheldError(Reason.UNKNOWN_AXES)
        return chest

    def need_microphone(self) -> Microphone:
        if isinstance(self.microphone, Reason):
            raise WithheldError(self.microphone)
        self.microphone.check()
        return self.microphone
