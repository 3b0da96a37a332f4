"""The paper's band-pass and wavelet denoising, and smoothing. None of them delays the signal."""

import numpy as np
from numpy.typing import NDArray

from gateway.beats.fixed import GRID_HZ

Floats = NDArray[np.float64]

HEART_BAND_HZ = (20, 150)

# The paper gives no order. This one, run forwards and backwards, rings for less time than a heart sound.
_ORDER = 2
# Long enough for that ringing to die, so that the FFT does not wrap one end onto the other.
_PAD_MS = 300
# Wide enough to average over the harmonics of the heart rate.
_WHITENING_HZ = 10
_WAVELET = "db2"
_LEVELS = 7
# The median magnitude of Gaussian noise, in standard deviations.
_MEDIAN_PER_SIGMA = 0.6745


def butterworth_gain(frequencies_hz: Floats, band_hz: tuple[int, int]) -> Floats:
    """The gain of a Butterworth band-pass that is run forwards and backwards."""
    low_hz, high_hz = band_hz
    width = (frequencies_hz * (high_hz - low_hz)) ** (2 * _ORDER)
    return width / (width + (frequencies_hz**2 - low_hz * high_hz) ** (2 * _ORDER))


def filter_heart_band(samples: Floats) -> Floats:
    padded = np.pad(samples - samples.mean(), _PAD_MS, "reflect", reflect_type="odd")
    spectrum, gain = _transform(padded)
    return np.fft.irfft(spectrum * gain)[_PAD_MS : _PAD_MS + len(samples)]


def whiten(band: Floats) -> Floats:
    """Level the spectrum within the heart band, after which every colour of steady noise looks the same."""
    spectrum, gain = _transform(band)
    bins = round(_WHITENING_HZ / GRID_HZ * 2 * len(spectrum))
    power = np.convolve(np.abs(spectrum) ** 2, np.ones(bins), "same")
    return np.fft.irfft(spectrum * gain / np.sqrt(power + 1))[: len(band)]


def _transform(samples: Floats) -> tuple[NDArray[np.complex128], Floats]:
    """The spectrum, at a length with small factors, and the heart band's gain for it."""
    points = -(-len(samples) // 4096) * 4096
    frequencies_hz = np.arange(points // 2 + 1, dtype=np.float64) * (GRID_HZ / points)
    return np.fft.rfft(samples, points), butterworth_gain(frequencies_hz, HEART_BAND_HZ)


def denoise(samples: Floats) -> Floats:
    """Zero the wavelet details that are under the universal threshold, with each level's own noise."""
    # Imported here, so that a gateway without a microphone does not hold it in memory.
    import pywt

    approximation, *details = pywt.wavedec(samples, _WAVELET, level=_LEVELS)
    ratio = np.sqrt(2 * np.log(len(samples))) / _MEDIAN_PER_SIGMA
    kept = [level * (np.abs(level) > ratio * np.median(np.abs(level))) for level in details]
    denoised: Floats = pywt.waverec([approximation, *kept], _WAVELET)[: len(samples)]
    return denoised


def smooth(values: Floats, length: int) -> Floats:
    """A mean weighted by a Hann window, whose length is made odd. The ends are mirrored."""
    weights = np.hanning((length | 1) + 2)[1:-1]
    return np.convolve(np.pad(values, length // 2, "reflect"), weights / weights.sum(), "valid")


def autocorrelate(values: Floats) -> Floats:
    """Along the last axis and about the mean, for lags from 0, where it is 1 unless the values are flat."""
    length = values.shape[-1]
    spectrum = np.fft.rfft(values - values.mean(axis=-1, keepdims=True), 2 * length)
    products = np.fft.irfft(np.abs(spectrum) ** 2)[..., :length]
    return products / np.maximum(products[..., :1], np.finfo(float).tiny)
