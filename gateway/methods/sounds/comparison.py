"""The DTW distance between two recordings' median cycles, with which the paper compares transducers."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from gateway.beats.fixed import Ints
from gateway.messages.reasons import Reason
from gateway.methods.comparison.average import HALF_MS, average_chest
from gateway.methods.comparison.warping import align
from gateway.methods.sounds.filters import Floats
from gateway.methods.sounds.sound import hear
from gateway.methods.sounds.waveforms import cut_aligned, drop_bad
from gateway.samples import SampleBlock, SignalInfo
from gateway.windows.chest import DORSO_VENTRAL
from gateway.windows.segments import all_within
from gateway.windows.window import Window
from gateway.windows.windower import Windower
from gateway.windows.withheld import WithheldError

# Five minutes settle a median, and a long recording need not be read to its end.
_MAX_WINDOWS = 10
_MIN_BEATS = 3
_BEFORE_S1_MS = 100
# The mean magnitude to which a cycle is scaled, since the warping takes whole numbers.
_MEAN_COUNTS = 1000


@dataclass(frozen=True, eq=False)
class MedianCycle:
    """One heartbeat at 1 kHz, and the number of beats that it stands for."""

    samples: Floats
    beats: int


def find_sound_cycle(window: Window) -> MedianCycle:
    """From just before S1. Each sound is aligned apart, or the jitter of systole would cancel S2."""
    sound = hear(window)
    cycles = sound.need_cycles()
    if not cycles.both_heard:
        raise WithheldError(Reason.ONE_HEART_SOUND)
    intervals_ms = cycles.intervals_ms(window.span)
    if len(intervals_ms) < _MIN_BEATS:
        raise WithheldError(Reason.TOO_FEW_BEATS)
    period_ms, half_ms = int(np.median(intervals_ms)), int(np.median(cycles.s2_ms - cycles.s1_ms)) // 2
    parts = []
    for times_ms, start_ms, stop_ms in (
        (cycles.s1_ms, -_BEFORE_S1_MS, half_ms),
        (cycles.s2_ms, -half_ms, period_ms - _BEFORE_S1_MS - 2 * half_ms),
    ):
        times_ms = times_ms[(times_ms >= window.span.start) & (times_ms < window.span.stop)]
        times_ms = times_ms[all_within(sound.present, times_ms + start_ms, times_ms + stop_ms)]
        if len(times_ms) < _MIN_BEATS:
            raise WithheldError(Reason.TOO_FEW_BEATS)
        parts.append(drop_bad(cut_aligned(sound.heart_band, times_ms, start_ms, stop_ms)))
    return MedianCycle(np.concatenate([np.median(part, axis=0) for part in parts]), min(map(len, parts)))


def find_scg_cycle(window: Window) -> MedianCycle:
    """The dorso-ventral axis for 500 ms from R."""
    window.need_rhythm()
    average = average_chest(window.need_chest())
    axes = average.counts[:-1]
    return MedianCycle(axes[DORSO_VENTRAL, HALF_MS:].astype(np.float64), average.systoles.shape[1])


def choose_cycle(
    info: SignalInfo, blocks: Iterable[SampleBlock], find: Callable[[Window], MedianCycle]
) -> MedianCycle:
    """The cycle of the window with the most good beats. Raises the commonest reason if none has one."""
    found: list[MedianCycle] = []
    reasons: Counter[Reason] = Counter()
    for window in _windows(info, blocks):
        try:
            found.append(find(window))
        except WithheldError as error:
            reasons[error.reason] += 1
        if len(found) == _MAX_WINDOWS:
            break
    if not found:
        raise WithheldError(reasons.most_common(1)[0][0] if reasons else Reason.GAP)
    return max(found, key=lambda cycle: cycle.beats)


def measure_distance(first: Floats, second: Floats, *, either_polarity: bool) -> float:
    """What warping leaves of the difference, as a share of a cycle's size: 0 if they have one shape.

    The shorter cycle is padded with silence. The steps are asymmetric, so both directions are averaged.
    """
    length = max(len(first), len(second))
    a, b = _scale(first, length), _scale(second, length)
    signs = (1, -1) if either_polarity else (1,)
    totals = [sum(warp.distance for warp in align([(a, sign * b), (sign * b, a)])) for sign in signs]
    return min(totals) / (2 * length * _MEAN_COUNTS)


def _scale(cycle: Floats, length: int) -> Ints:
    padded = np.pad(cycle, (0, length - len(cycle)))
    counts: Ints = np.rint(padded * _MEAN_COUNTS / np.abs(padded).mean()).astype(np.int64)
    return counts


def _windows(info: SignalInfo, blocks: Iterable[SampleBlock]) -> Iterator[Window]:
    windower = Windower(info)
    for block in blocks:
        yield from windower.push(block)
    yield from windower.finish()
