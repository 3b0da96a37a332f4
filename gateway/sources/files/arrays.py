"""Recordings that are already in memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gateway.errors import InputError
from gateway.sources.files import limits
from gateway.sources.files.options import ReadOptions
from gateway.sources.files.recording import Recording
from gateway.sources.files.signals import Channel, Chunk, even_chunks, frame_spans


@dataclass(frozen=True, eq=False)
class _Arrays:
    channels: tuple[Channel, ...]
    rows: tuple[NDArray[np.float64], ...]
    duration_s: float
    notes: tuple[str, ...] = ()

    def read(self, indices: Sequence[int], start_s: float, end_s: float) -> Iterator[Chunk]:
        rows = [self.rows[index] for index in indices]
        rate_hz = self.channels[indices[0]].rate_hz
        spans = frame_spans(range(len(rows[0])), rate_hz, len(rows), start_s, end_s)
        return even_chunks(
            lambda span: np.stack([row[span.start : span.stop] for row in rows]), spans, rate_hz
        )


def from_arrays(
    *,
    ecg_mv: ArrayLike | None = None,
    ecg_rate_hz: float | None = None,
    scg_mg: ArrayLike | None = None,
    scg_rate_hz: float | None = None,
    sound: ArrayLike | None = None,
    sound_rate_hz: float | None = None,
    simulated: bool = False,
) -> Recording:
    """A recording of evenly sampled signals that start together. NaN marks a missing sample.

    Args:
        scg_mg: The dorso-ventral axis alone, or the lateral, head-to-foot and dorso-ventral axes as the
            rows or the columns of one array.
        sound: On any scale. If it lies within ±1, that is taken as its full scale.
        simulated: True only when no real person is behind the signals.

    Raises:
        InputError: There is no signal, or an array has no rate or the wrong shape.
    """
    if ecg_mv is None and scg_mg is None and sound is None:
        raise InputError("A recording needs a signal. Give ecg_mv, scg_mg or sound.")
    channels: list[Channel] = []
    rows: list[NDArray[np.float64]] = []
    for argument, values, rate_hz, names, unit in (
        ("ecg_mv", ecg_mv, ecg_rate_hz, ["ecg"], "mV"),
        ("scg_mg", scg_mg, scg_rate_hz, ["scg_lat", "scg_hf", "scg_dv"], "mg"),
        ("sound", sound, sound_rate_hz, ["sound"], ""),
    ):
        if values is None:
            continue
        rate_argument = f"{argument.split('_')[0]}_rate_hz"
        if rate_hz is None:
            raise InputError(f"{argument} needs its sampling rate. Give {rate_argument}.")
        limits.check_rate(rate_argument, rate_hz)
        array = _as_rows(argument, values, len(names))
        full_scale = None if unit or (np.abs(array) > 1).any() else 1.0
        channels += [Channel(name, unit, float(rate_hz), full_scale) for name in names[-len(array) :]]
        rows += list(array)
    duration_s = max(len(row) / channel.rate_hz for row, channel in zip(rows, channels, strict=True))
    signals = _Arrays(tuple(channels), tuple(rows), duration_s)
    return Recording("The recording", signals, ReadOptions(), simulated=simulated)


def _as_rows(argument: str, values: ArrayLike, axes: int) -> NDArray[np.float64]:
    try:
        array = np.atleast_2d(np.asarray(values, dtype=np.float64))
    except (TypeError, ValueError) as error:
        raise InputError(f"{argument} must be an array of numbers: {error}") from error
    if array.ndim == 2 and array.size:
        for rows in (array, array.T):
            if len(rows) in (1, axes):
                return rows
    shapes = "(samples,), (3, samples) or (samples, 3)" if axes == 3 else "(samples,)"
    raise InputError(f"{argument} must have samples, in the shape {shapes}, not {np.shape(values)}.")
