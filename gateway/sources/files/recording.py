"""A recording in any format, as the blocks that the pipeline takes."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise

import numpy as np

from gateway.errors import InputError
from gateway.samples import NS_PER_S, SampleBlock, SignalInfo, Stream, quantise
from gateway.sources.files import limits
from gateway.sources.files.channels import asks_reversed, choose_channels, names_a_body_axis
from gateway.sources.files.doubts import Doubt, doubt_assumed_axes, find_doubt
from gateway.sources.files.options import ReadOptions
from gateway.sources.files.scaling import Scale, find_scale
from gateway.sources.files.signals import BLOCK_S, Chunk, Signals


@dataclass(frozen=True)
class _Track:
    stream: Stream
    indices: tuple[int, ...]
    scales: tuple[Scale, ...]


class Recording:
    """The ECG, SCG and sound of a file. It can be pickled, and read any number of times.

    Attributes:
        name: Its path, if it is a file.
        info: Its streams and their rates.
        duration_s: Its length, or None if that is known only once it has been read.
        start: When it began, with a zone only if the file states one. None if the file does not say.
        notes: What was assumed, and warnings, as sentences for the user.
    """

    def __init__(self, name: str, signals: Signals, options: ReadOptions, *, simulated: bool = False) -> None:
        choice = choose_channels(name, signals.channels, options)
        rates_hz = {stream: _shared_rate_hz(signals, indices) for stream, indices in choice.indices.items()}
        notes = [*signals.notes, *choice.notes]
        self.name = name
        # A format need not know it.
        self.start: datetime | None = getattr(signals, "start", None)
        self._signals = signals
        # Our seconds in one of the file's: 1, unless the user has corrected its rate.
        self._stretch = 1.0
        if options.rate_hz is not None:
            limits.check_rate("--rate", options.rate_hz)
            named_hz = rates_hz.get(Stream.ECG) or rates_hz.get(Stream.SOUND) or rates_hz[Stream.SCG]
            self._stretch = named_hz / options.rate_hz
        rates_hz = {stream: rate_hz / self._stretch for stream, rate_hz in rates_hz.items()}
        self.duration_s = None if signals.duration_s is None else signals.duration_s * self._stretch
        limits.check_duration(name, self.duration_s or 0.0)
        self._tracks = [
            _Track(stream, indices, _find_scales(signals, stream, indices, options, notes))
            for stream, indices in choice.indices.items()
        ]
        axes = [signals.channels[index].name for index in choice.indices.get(Stream.SCG, ())]
        axes_assumed = not (simulated or options.scg or all(map(names_a_body_axis, axes)))
        for track in tuple(self._tracks):
            first = next(self._read(track, 0.0, math.inf), None)
            doubt = find_doubt(first) if first else Doubt(f"The {track.stream} channel has no valid samples.")
            notes += [doubt.text] if doubt else []
            if doubt and doubt.unusable:
                self._tracks.remove(track)
                del rates_hz[track.stream]
            elif first and axes_assumed and track.stream is Stream.SCG:
                notes += doubt_assumed_axes(first)
        self.notes = tuple(notes)
        self.info = SignalInfo(
            ecg_rate_hz=rates_hz.get(Stream.ECG),
            scg_rate_hz=rates_hz.get(Stream.SCG),
            sound_rate_hz=rates_hz.get(Stream.SOUND),
            scg_axes=len(axes) or 3,
            simulated=simulated,
            scg_axes_assumed=axes_assumed,
        )

    def blocks(self, start_s: float = 0.0, end_s: float | None = None) -> Iterator[SampleBlock]:
        """Stream the samples from `start_s` up to `end_s`, with times counted from `start_s`.

        No block lasts longer than 30 s, and no stream runs further than that ahead of another. Missing
        samples are left out.

        Raises:
            InputError: The file turns out to be damaged further on.
        """
        streams = [self._read(track, start_s, math.inf if end_s is None else end_s) for track in self._tracks]
        return heapq.merge(*streams, key=lambda block: int(block.times_ns[0]))

    def _read(self, track: _Track, start_s: float, end_s: float) -> Iterator[SampleBlock]:
        start_ns = round(start_s * NS_PER_S)
        length_ns = round(min(end_s, 2 * limits.MAX_DURATION_S) * NS_PER_S) - start_ns
        for chunk in self._signals.read(track.indices, start_s / self._stretch, end_s / self._stretch):
            times_ns = chunk.times_ns
            if self._stretch != 1:
                times_ns = np.rint(times_ns * self._stretch).astype(np.int64)
            times_ns = times_ns - start_ns
            first, stop = np.searchsorted(times_ns, [0, length_ns])
            yield from _to_blocks(track, Chunk(times_ns[first:stop], chunk.values[:, first:stop]))


def _find_scales(
    signals: Signals, stream: Stream, indices: tuple[int, ...], options: ReadOptions, notes: list[str]
) -> tuple[Scale, ...]:
    scales = [find_scale(signals, stream, index, options, notes) for index in indices]
    if stream is Stream.SCG:
        for axis, asked in enumerate(options.scg or ()):
            if asks_reversed(asked, signals.channels[indices[axis]]):
                scales[axis] = replace(scales[axis], counts_per_unit=-scales[axis].counts_per_unit)
    return tuple(scales)


def _shared_rate_hz(signals: Signals, indices: tuple[int, ...]) -> float:
    channels = [signals.channels[index] for index in indices]
    if len({channel.rate_hz for channel in channels}) > 1:
        rates = ", ".join(f"{channel.name!r} at {channel.rate_hz:g} Hz" for channel in channels)
        raise InputError(
            f"The SCG's axes differ in rate: {rates}. Name the dorso-ventral one alone with --scg."
        )
    return channels[0].rate_hz


def _to_blocks(track: _Track, chunk: Chunk) -> Iterator[SampleBlock]:
    times_ns, values = chunk.times_ns, chunk.values
    present = np.isfinite(values).all(axis=0)
    if not present.all():
        times_ns, values = times_ns[present], values[:, present]
    if not times_ns.size:
        return
    counts = np.stack(
        [
            quantise(row - scale.offset, scale.counts_per_unit)
            for row, scale in zip(values, track.scales, strict=True)
        ]
    )
    block_ns = BLOCK_S * NS_PER_S
    edges_ns = np.arange(times_ns[0] // block_ns, times_ns[-1] // block_ns + 2) * block_ns
    for first, stop in pairwise(np.unique(np.searchsorted(times_ns, edges_ns))):
        yield SampleBlock(track.stream, times_ns[first:stop], counts[:, first:stop])
