"""The QRS detector, kept running from one window to the next, and what a whole window adds to its beats."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gateway.beats.qrs import QrsDetector
from gateway.beats.resample import Gridded
from gateway.messages.reasons import Reason
from gateway.windows.marks import MarkKeeper
from gateway.windows.pulses import find_pulses
from gateway.windows.rhythm import Rhythm, assess_rhythm, find_outage
from gateway.windows.small_beats import add_small_beats
from gateway.windows.trace import Trace

# Moving this share of the marks changes no averaged beat to speak of.
_STRAY_MARKS_PCT = 5
# Two windows may mark the beat between them on different waves, which lie closer than this.
_SAME_BEAT_MS = 120
# The window in which a recorder's pulses end counts if this much of it is left.
_LEAST_BESIDE_PULSES_MS = 9000


class EcgTrack:
    def __init__(self) -> None:
        self._detector = QrsDetector()
        self._marks = MarkKeeper()
        self._fed_ms = 0
        self._last_count = 0
        self._detected_ms: list[int] = []
        self._reported_ms = -1 - _SAME_BEAT_MS

    def skip(self, stop_ms: int) -> None:
        """Pass over a stretch that has no samples, as a flat line."""
        self._feed(np.full(stop_ms - self._fed_ms, self._last_count, dtype=np.int32))

    def advance(
        self, ecg: Gridded, origin_ms: int, span: slice, lead_off_ms: int, *, last: bool
    ) -> tuple[Rhythm, tuple[int, ...]]:
        """Give a window's rhythm, and the R times that are new since the window before."""
        self._feed(ecg.counts[0, self._fed_ms - origin_ms :].astype(np.int32))
        if last:
            self._detected_ms += [beat.r_ms for beat in self._detector.finish()]
        detected_ms = np.array(self._detected_ms, dtype=np.int64) - origin_ms
        detected_ms = detected_ms[(detected_ms >= 0) & (detected_ms < len(ecg.present))]
        self._detected_ms = (detected_ms + origin_ms).tolist()
        trace, outage = _without_pulses(Trace.of(ecg), span, lead_off_ms)
        found_ms = add_small_beats(trace, detected_ms[trace.present[detected_ms]])
        r_ms = self._marks.settle(trace, found_ms)
        rhythm = assess_rhythm(trace, r_ms, span, outage)
        if 100 * np.count_nonzero(r_ms != found_ms) > _STRAY_MARKS_PCT * len(r_ms):
            rhythm = replace(rhythm, by_first_waves=assess_rhythm(trace, found_ms, span, outage))

        # Search-back can find a beat after its own window has closed.
        new_ms = r_ms[(r_ms > self._reported_ms + _SAME_BEAT_MS - origin_ms) & (r_ms < span.stop)] + origin_ms
        if len(new_ms):
            self._reported_ms = int(new_ms[-1])
        return rhythm, tuple(new_ms.tolist()) if len(rhythm.beats_ms) else ()

    def _feed(self, counts: NDArray[np.int32]) -> None:
        if len(counts):
            self._detected_ms += [beat.r_ms for beat in self._detector.push(counts)]
            self._fed_ms += len(counts)
            self._last_count = int(counts[-1])


def _without_pulses(trace: Trace, span: slice, lead_off_ms: int) -> tuple[Trace, Reason | None]:
    """The trace with any calibration pulses marked as absent, and why it cannot be used, if so."""
    outage = find_outage(trace.band[span], trace.present[span], lead_off_ms)
    pulsing = find_pulses(trace)
    if pulsing[span].any() and np.count_nonzero(~pulsing[span]) < _LEAST_BESIDE_PULSES_MS:
        outage, pulsing[span] = Reason.CALIBRATION_PULSES, True
    return replace(trace, present=trace.present & ~pulsing), outage
