"""How much each moment of the vibration resembles the window's own typical beat.

Whitened, every axis and every frequency has an equal say, and steady noise of any colour gives the same small
likeness. The template grows from the burst that the others resemble most, so no shape is assumed.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gateway.beats.fixed import Ints

Floats = NDArray[np.floating]
Flags = NDArray[np.bool_]

# The band ends at 40 Hz.
TICK_MS = 8
TICKS_PER_S = 1000 // TICK_MS
# 220 beats/min.
SHORTEST_TICKS = 34

# Below this band the body sways, and a phone filters away what lies above it. Each edge is a ramp.
_BAND_HZ = (4, 6, 38, 42)
# Wide enough to average over the harmonics of the heart rate.
_WHITENING_HZ = 2
# Of the mean power. A dead axis, or a band that the sensor lacks, is not raised to the level of the rest.
_FLOOR_SHARE = 0.01
# A second with more than this many times the usual power is turned down, or it would set the spectrum.
_LOUDEST_RATIO = 2
# The template, around the middle of a burst.
_BEFORE_TICKS = 12
_TEMPLATE_TICKS = 50
_BURST_TICKS = 11
_SEEDS = 6
# Even at 30 beats/min there is a beat this often, so that many of the best matches are all beats.
_SURE_TICKS = 280
_MIN_BEATS = 4
_ROUNDS = 2
# Of a sure beat's likeness: what a beat needs to join the template.
_JOINING_SHARE = 0.65


def find_likeness(axes: Floats, usable: Flags) -> Floats | None:
    """Each tick's correlation with the typical beat, or 0 if it is not usable. None if nothing repeats."""
    white = _whiten(axes)
    matcher = _Matcher(white, usable)
    bursts = running_mean((white**2).sum(axis=0), _BURST_TICKS) * usable
    sure = max(_MIN_BEATS, int(usable.sum()) // _SURE_TICKS)
    # The loudest bursts may all be knocks, or all second sounds, so the seeds are spread over many.
    seeds = _find_highest(bursts, 2 * sure)
    if len(seeds) < _MIN_BEATS:
        return None
    trials = matcher.match(matcher.cut(seeds[:: -(-len(seeds) // _SEEDS)]))
    matches = [_find_highest(trial, sure) for trial in trials]
    beats = matches[int(np.argmax([trial[best].sum() for trial, best in zip(trials, matches, strict=True)]))]
    for _ in range(_ROUNDS):
        if len(beats) < _MIN_BEATS:
            return None
        likeness = matcher.match_mean(beats)
        peaks = find_peaks(likeness, SHORTEST_TICKS)
        beats = peaks[likeness[peaks] > _JOINING_SHARE * find_level(likeness[peaks], usable)]
    return likeness


def find_level(heights: Floats, usable: Flags) -> float:
    """The likeness of a beat that is surely one, from the heights of all peaks."""
    sure = max(_MIN_BEATS, int(usable.sum()) // _SURE_TICKS)
    return float(np.sort(heights)[-sure:].mean()) if len(heights) else 0.0


def find_peaks(values: Floats, reach: int) -> Ints:
    """Where the values are positive, and the highest for so many ticks to each side."""
    highest, width = np.concatenate((np.zeros(reach), values, np.zeros(reach))), 1
    while width <= 2 * reach:
        step = min(width, 2 * reach + 1 - width)
        highest, width = np.maximum(highest[:-step], highest[step:]), width + step
    return np.flatnonzero((values >= highest) & (values > 0))


def running_mean(values: Floats, length: int) -> Floats:
    """Centred, along the last axis, with the ends mirrored. The length is odd."""
    reach = length // 2
    mirrored = (values[..., reach + 1 : 0 : -1], values, values[..., -2 : -reach - 2 : -1])
    sums = np.concatenate(mirrored, axis=-1).cumsum(axis=-1, dtype=np.float64)
    means: Floats = (sums[..., length:] - sums[..., :-length]) / length
    return means


def _find_highest(values: Floats, count: int) -> Ints:
    peaks = find_peaks(values, SHORTEST_TICKS)
    return peaks[np.argsort(-values[peaks], kind="stable")[:count]]


def _count_points(ticks: int) -> int:
    """A length with small factors, and room for a template, so that the FFT wraps nothing around."""
    return -(-(ticks + _TEMPLATE_TICKS) // 480) * 480


def _whiten(axes: Floats) -> Floats:
    power = running_mean((axes**2).sum(axis=0), TICKS_PER_S)
    axes = axes / np.sqrt(np.maximum(power, _LOUDEST_RATIO * np.median(power)) + 1)
    # Along its own principal axes, it does not matter how the sensor is turned.
    slopes = np.diff(axes)
    axes = np.linalg.eigh(slopes @ slopes.T)[1].T @ axes
    points = _count_points(axes.shape[1])
    spectra = np.fft.rfft(axes, points)
    gain = np.interp(np.fft.rfftfreq(points, 1 / TICKS_PER_S), _BAND_HZ, (0, 1, 1, 0))
    bins = _WHITENING_HZ * points // TICKS_PER_S | 1
    colours = running_mean(running_mean(spectra.real**2 + spectra.imag**2, bins), bins)
    floor = _FLOOR_SHARE * (colours * gain).mean() + np.finfo(np.float32).eps
    return np.fft.irfft(spectra * (gain / np.sqrt(colours + floor)))[:, : axes.shape[1]]


class _Matcher:
    def __init__(self, white: Floats, usable: Flags) -> None:
        padded = np.pad(white, ((0, 0), (_BEFORE_TICKS, _TEMPLATE_TICKS - _BEFORE_TICKS - 1)))
        self._stretches = sliding_window_view(padded, _TEMPLATE_TICKS, axis=1)
        self._points = _count_points(white.shape[1])
        self._spectra = np.fft.rfft(padded.astype(np.float32), self._points)[:, None]
        energies = np.convolve((padded**2).sum(axis=0), np.ones(_TEMPLATE_TICKS), "valid")
        self._lengths = np.sqrt(energies + np.finfo(np.float32).eps)
        self._weights = usable / self._lengths

    def cut(self, ticks: Ints) -> Floats:
        """As (axes, beats, ticks), each beat of unit length."""
        beats: Floats = self._stretches[:, ticks] / self._lengths[ticks, None]
        return beats

    def match(self, templates: Floats) -> Floats:
        """A row for each template: its product with the stretch of unit length at each tick."""
        products = self._spectra * np.fft.rfft(templates.astype(np.float32), self._points).conj()
        rows: Floats = np.fft.irfft(products.sum(axis=0))[:, : len(self._weights)] * self._weights
        return rows

    def match_mean(self, beats: Ints) -> Floats:
        """The correlation with the mean of these beats. Each is left out of the mean that it is held to.

        Otherwise stretches of noise would resemble the template that they had made.
        """
        total = self.cut(beats).sum(axis=1, keepdims=True)
        energy, products = (total**2).sum(), self.match(total)[0]
        own = products[beats]
        shrinking = (own - 1) / own * np.sqrt(energy / (energy - 2 * own + 1))
        near = np.clip(beats[:, None] + np.arange(-1, 2), 0, len(products) - 1)
        products[near] *= shrinking[:, None]
        likeness: Floats = products / np.sqrt(energy)
        return likeness
