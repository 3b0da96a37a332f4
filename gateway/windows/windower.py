"""From sample blocks of any size to windows.

A window is worked on once, when its samples are all in, and sees exactly the samples of a fixed span of
time. That is why the cutting of blocks cannot change a result, and why a live gateway idles in between.
"""

from collections.abc import Iterator
from dataclasses import replace

from gateway.beats.bridge import bridge_losses
from gateway.beats.resample import NS_PER_MS, Gridded, resample
from gateway.errors import InputError
from gateway.messages.reasons import Reason
from gateway.samples import MAX_SKEW_S, NS_PER_S, SampleBlock, SignalInfo, Stream
from gateway.windows.axes import Axes
from gateway.windows.buffer import StreamBuffer
from gateway.windows.chest import Chest
from gateway.windows.ecg_track import EcgTrack
from gateway.windows.microphone import Microphone
from gateway.windows.rhythm import Rhythm
from gateway.windows.window import Window

WINDOW_MS = 30_000
# Before a window: the previous beat at 30 beats/min. After it: the last beat's systole.
_BEFORE_MS = 2_500
_AFTER_MS = 600
# What the interpolation kernel needs beyond that, at the lowest rate.
_KERNEL_MS = 70
# How far past its end the signal must reach before a window can close.
LOOKAHEAD_MS = _AFTER_MS + _KERNEL_MS

RATES_HZ = {Stream.ECG: (125, 2_000), Stream.SCG: (100, 2_000), Stream.SOUND: (1_000, 48_000)}
# A sensor's clock may be 2 % off, and "2 kHz" is often 2048 Hz.
_RATE_SLACK = 0.025
_LACKING = {Stream.ECG: Reason.NO_ECG, Stream.SCG: Reason.NO_SCG, Stream.SOUND: Reason.NO_SOUND}


class Windower:
    def __init__(self, info: SignalInfo) -> None:
        self._rates_hz = info.rates_hz
        for stream, rate_hz in self._rates_hz.items():
            highest_hz = RATES_HZ[stream][1]
            if not 0 < rate_hz <= highest_hz * (1 + _RATE_SLACK):
                raise InputError(
                    f"The {stream.name} is sampled at {rate_hz:g} Hz. Resample it to at most {highest_hz} Hz."
                )
        self._buffers = {
            stream: StreamBuffer(stream, info.scg_axes if stream is Stream.SCG else 1)
            for stream in self._rates_hz
        }
        self._ecg = EcgTrack()
        self._axes = Axes(info)
        self._info = info
        self._start_ms = 0

    def push(self, block: SampleBlock) -> Iterator[Window]:
        if block.stream not in self._buffers:
            raise InputError(f"A block of {block.stream} came from a source that declared no such stream.")
        self._buffers[block.stream].append(block)
        while self._is_complete():
            yield self._close(self._start_ms + WINDOW_MS, self._start_ms + WINDOW_MS + _AFTER_MS)

    def finish(self) -> Iterator[Window]:
        """Give the windows that are still open, the last of them short."""
        stop_ms = max(
            (
                round(buffer.last_ns / NS_PER_MS + 1000 / self._rates_hz[stream])
                for stream, buffer in self._buffers.items()
                if buffer.last_ns is not None
            ),
            default=0,
        )
        while self._start_ms < stop_ms:
            end_ms = min(self._start_ms + WINDOW_MS, stop_ms)
            yield self._close(end_ms, min(end_ms + _AFTER_MS, stop_ms), last=end_ms == stop_ms)

    def _is_complete(self) -> bool:
        needed_ns = (self._start_ms + WINDOW_MS + LOOKAHEAD_MS) * NS_PER_MS
        reached_ns = [buffer.last_ns or 0 for buffer in self._buffers.values()]
        return min(reached_ns) >= needed_ns or max(reached_ns) >= needed_ns + MAX_SKEW_S * NS_PER_S

    def _close(self, end_ms: int, stop_ms: int, *, last: bool = False) -> Window:
        start_ms, self._start_ms = self._start_ms, end_ms
        origin_ms = max(0, start_ms - _BEFORE_MS)
        span = slice(start_ms - origin_ms, end_ms - origin_ms)

        came = [self._samples(stream, origin_ms, stop_ms) for stream in (Stream.ECG, Stream.SCG)]
        ecg, scg = (self._grid(samples, origin_ms, stop_ms) for samples in came)
        lead_off_ms = self._lead_off_ms(start_ms, end_ms)
        beats_ms: tuple[int, ...] = ()
        if isinstance(ecg, Reason):
            rhythm = Rhythm(Reason.LEAD_OFF if ecg is Reason.GAP and lead_off_ms else ecg)
            if ecg is Reason.GAP:
                self._ecg.skip(stop_ms)
        else:
            rhythm, beats_ms = self._ecg.advance(ecg, origin_ms, span, lead_off_ms, last=last)

        chest = self._chest(scg, span, rhythm)
        microphone = self._microphone(origin_ms, stop_ms, span)
        for buffer in self._buffers.values():
            buffer.discard_before((end_ms - _BEFORE_MS - _KERNEL_MS) * NS_PER_MS)
        samples = tuple(block for block in came if isinstance(block, SampleBlock))
        window = Window(
            start_ms, end_ms, origin_ms, beats_ms, rhythm, chest, microphone, info=self._info, samples=samples
        )
        if earlier := rhythm.by_first_waves:
            by_first_waves = replace(window, rhythm=earlier, chest=self._chest(scg, span, earlier))
            return replace(window, by_first_waves=by_first_waves)
        return window

    def _chest(self, scg: Gridded | Reason, span: slice, rhythm: Rhythm) -> Chest | Reason:
        if isinstance(scg, Reason):
            return scg
        chest = Chest(scg, self._rates_hz[Stream.SCG], span, rhythm)
        self._axes.judge(chest)
        return chest

    def _microphone(self, start_ms: int, stop_ms: int, span: slice) -> Microphone | Reason:
        samples = self._samples(Stream.SOUND, start_ms, stop_ms)
        if isinstance(samples, Reason):
            return samples
        return Microphone(samples, self._rates_hz[Stream.SOUND], start_ms, stop_ms, span)

    def _grid(self, samples: SampleBlock | Reason, start_ms: int, stop_ms: int) -> Gridded | Reason:
        if isinstance(samples, Reason):
            return samples
        rate_hz = self._rates_hz[samples.stream]
        return resample(*bridge_losses(samples.times_ns, samples.counts, rate_hz), rate_hz, start_ms, stop_ms)

    def _samples(self, stream: Stream, start_ms: int, stop_ms: int) -> SampleBlock | Reason:
        if stream not in self._buffers:
            return _LACKING[stream]
        if self._rates_hz[stream] < RATES_HZ[stream][0] * (1 - _RATE_SLACK):
            return Reason.RATE_TOO_LOW
        samples = self._buffers[stream].between(
            (start_ms - _KERNEL_MS) * NS_PER_MS, (stop_ms + _KERNEL_MS) * NS_PER_MS
        )
        return Reason.GAP if samples is None else samples

    def _lead_off_ms(self, start_ms: int, end_ms: int) -> int:
        if Stream.ECG not in self._buffers:
            return 0
        samples = self._buffers[Stream.ECG].between(start_ms * NS_PER_MS, end_ms * NS_PER_MS, lead_off=True)
        return round(1000 * len(samples.times_ns) / self._rates_hz[Stream.ECG]) if samples else 0
