"""Heart and breath sounds (Cotur 2020). Only the repeatability uses the ECG."""

from typing import ClassVar

import numpy as np

from gateway.beats.fixed import Ints
from gateway.messages.quantities import (
    BREATH_SOUND_RATE,
    HEART_SOUND_RATE,
    HEART_SOUND_REPEATABILITY,
    HEART_SOUND_SYSTOLE,
    Quantity,
)
from gateway.messages.reasons import Reason
from gateway.methods.method import Context, Findings
from gateway.methods.sounds.breath import BREATH_BAND_HZ, find_breath_rate
from gateway.methods.sounds.paper_rule import find_paper_peaks
from gateway.methods.sounds.sound import hear
from gateway.methods.sounds.waveforms import correlate_with_median, cut_aligned, drop_bad
from gateway.windows.segments import all_within
from gateway.windows.window import Window
from gateway.windows.withheld import WithheldError

_MIN_INTERVALS = 2
# With fewer, each cycle is so much of the median that it resembles it in any case.
_MIN_CYCLES = 8
# S1 may begin before the R peak.
_BEFORE_R_MS = 50
# A sensor's clock may run 2 % slow.
_LOWEST_BREATH_RATE_HZ = 0.98 * 2 * BREATH_BAND_HZ[1]
_SAME_RATE_SHARE = 0.1


class HeartSounds:
    name: ClassVar[str] = "heart_sounds"
    quantities: ClassVar[tuple[Quantity, ...]] = (HEART_SOUND_RATE, HEART_SOUND_SYSTOLE)

    def analyse(self, window: Window, context: Context, findings: Findings) -> None:
        sound, span = hear(window), window.span
        cycles = sound.need_cycles()
        if cycles.both_heard:
            findings.s1_ms, findings.s2_ms = (
                tuple((window.origin_ms + times_ms[_inside(times_ms, span)]).tolist())
                for times_ms in (cycles.s1_ms, cycles.s2_ms)
            )
        intervals_ms = _enough(cycles.intervals_ms(span))
        if context.options.sound_rule == "paper":
            period_ms = _enough(np.diff(find_paper_peaks(sound.heart_band[span]))).mean()
        else:
            period_ms = _mean_of_middle(intervals_ms)
        findings.measure(HEART_SOUND_RATE, 60_000 / period_ms)
        if not cycles.both_heard:
            raise WithheldError(Reason.ONE_HEART_SOUND)
        systoles_ms = (cycles.s2_ms - cycles.s1_ms)[_inside(cycles.s1_ms, span)]
        findings.measure(HEART_SOUND_SYSTOLE, _mean_of_middle(systoles_ms))


class SoundRepeatability:
    name: ClassVar[str] = "sound_repeatability"
    quantities: ClassVar[tuple[Quantity, ...]] = (HEART_SOUND_REPEATABILITY,)

    def analyse(self, window: Window, context: Context, findings: Findings) -> None:
        sound, rhythm = hear(window), window.need_rhythm()
        # Noise correlates a little with its own median, which is not a heart repeating badly.
        sound.need_cycles()
        starts_ms, length_ms = rhythm.ordinary_ms - _BEFORE_R_MS, int(np.median(rhythm.intervals_ms))
        starts_ms = _enough(starts_ms[all_within(sound.present, starts_ms, starts_ms + length_ms)])
        cycles = drop_bad(cut_aligned(sound.heart_band, starts_ms, 0, length_ms))
        if len(cycles) < _MIN_CYCLES:
            raise WithheldError(Reason.TOO_FEW_BEATS)
        findings.measure(HEART_SOUND_REPEATABILITY, correlate_with_median(cycles).mean())


class BreathSounds:
    name: ClassVar[str] = "breath_sounds"
    quantities: ClassVar[tuple[Quantity, ...]] = (BREATH_SOUND_RATE,)

    def analyse(self, window: Window, context: Context, findings: Findings) -> None:
        microphone = window.need_microphone()
        if microphone.rate_hz < _LOWEST_BREATH_RATE_HZ:
            raise WithheldError(Reason.RATE_TOO_LOW)
        rate_per_min = find_breath_rate(microphone.samples, microphone.rate_hz)
        if rate_per_min is None or _is_the_hearts(rate_per_min, window):
            raise WithheldError(Reason.UNCLEAR_BREATH_SOUNDS)
        findings.measure(BREATH_SOUND_RATE, rate_per_min)


def _is_the_hearts(rate_per_min: float, window: Window) -> bool:
    """The murmur of a very slow heart comes and goes like fast breathing."""
    try:
        intervals_ms = _enough(hear(window).need_cycles().intervals_ms(window.span))
    except WithheldError:
        return False
    return abs(rate_per_min * _mean_of_middle(intervals_ms) / 60_000 - 1) < _SAME_RATE_SHARE


def _inside(times_ms: Ints, span: slice) -> slice:
    return slice(*times_ms.searchsorted((span.start, span.stop)))


def _enough(beats: Ints) -> Ints:
    if len(beats) < _MIN_INTERVALS:
        raise WithheldError(Reason.TOO_FEW_BEATS)
    return beats


def _mean_of_middle(intervals_ms: Ints) -> float:
    """Without the shortest and the longest quarter, where a misplaced sound would be."""
    quarter = intervals_ms.size // 4
    return float(np.sort(intervals_ms, axis=None)[quarter : intervals_ms.size - quarter].mean())
