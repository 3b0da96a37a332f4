"""What the sensor has of the heart in one window, and if nothing, why."""

from collections.abc import Mapping
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from gateway.baseline.effort import has_steps, number_of
from gateway.messages.estimates import Estimate
from gateway.messages.quantities import HEART_RATE, HEART_SOUND_RATE, SCG_HEART_RATE
from gateway.messages.reasons import Reason
from gateway.samples import ECG_COUNTS_PER_MV, NS_PER_S, SampleBlock, Stream
from gateway.windows.rhythm import MAX_MISSING_PCT
from gateway.windows.window import Window

# Ventricular flutter and fibrillation are one wave of 150 to 600 /min with little beside it, where a QRS
# spreads over many harmonics and a rocking electrode over a broad band.
_WAVE_HZ = (2.5, 10)
_ECG_BAND_HZ = (1, 30)
_WAVE_WIDTH = 0.3
_MIN_WAVE_SHARE = 0.6
# Long enough to resolve the wave, and short enough for it to hold its pace.
_STRETCH_S = 4
# As RMS. No heart gives more, and a strap that is off the chest gives some 30 mV.
_WAVE_MV = (0.05, 5)


class Contact(Enum):
    BEATS = auto()
    """The ECG gives a rate, or the chest does where there is no ECG."""
    ABSENT = auto()
    """Nothing arrived."""
    ELECTRODE_OFF = auto()
    """The sensor says so, or the ECG is flat while the chest beats or walks."""
    FLAT = auto()
    """The ECG is flat, and nothing blames an electrode."""
    FAST_WAVES = auto()
    NOISE = auto()


def chest_rate_bpm(estimates: Mapping[str, Estimate]) -> float | None:
    """The heart rate by the chest's vibration or its sound."""
    return number_of(estimates.get(SCG_HEART_RATE.name)) or number_of(estimates.get(HEART_SOUND_RATE.name))


def judge_contact(window: Window, estimates: Mapping[str, Estimate]) -> Contact:
    reason = estimates[HEART_RATE.name].reason
    if reason is None:
        return Contact.BEATS
    ecg = next((_inside(block, window) for block in window.samples if block.stream is Stream.ECG), None)
    rate_hz = window.info.ecg_rate_hz or 0
    expected = rate_hz * (window.end_ms - window.start_ms) / 1000
    is_whole = ecg is not None and 100 * len(ecg) >= (100 - MAX_MISSING_PCT) * expected
    if reason == Reason.LEAD_OFF:
        # Samples that the sensor flagged are left out of a window, and those of a flat line are there.
        blamed = not is_whole or chest_rate_bpm(estimates) or has_steps(estimates)
        return Contact.ELECTRODE_OFF if blamed else Contact.FLAT
    if reason in (Reason.NO_ECG, Reason.RATE_TOO_LOW) and chest_rate_bpm(estimates):
        return Contact.BEATS
    if isinstance(window.microphone, Reason) and not any(len(_inside(one, window)) for one in window.samples):
        return Contact.ABSENT
    # Steps shake an electrode at their own steady pace.
    if ecg is not None and is_whole and not has_steps(estimates) and _has_fast_waves(ecg, rate_hz):
        return Contact.FAST_WAVES
    return Contact.NOISE


def _inside(block: SampleBlock, window: Window) -> NDArray[np.int32]:
    """The first channel, without the window's margins."""
    first, stop = block.times_ns.searchsorted(np.array([window.start_ms, window.end_ms]) * (NS_PER_S // 1000))
    return block.counts[0, first:stop]


def _has_fast_waves(ecg: NDArray[np.int32], rate_hz: float) -> bool:
    """Whether one fast wave fills at least half of the stretches."""
    length = round(_STRETCH_S * rate_hz)
    if not 0 < length <= len(ecg):
        return False
    stretches = ecg[: len(ecg) // length * length].reshape(-1, length) / ECG_COUNTS_PER_MV
    taper, frequencies_hz = np.hanning(length), np.fft.rfftfreq(length, 1 / rate_hz)
    spectra = np.abs(np.fft.rfft((stretches - stretches.mean(axis=1, keepdims=True)) * taper)) ** 2
    spectra *= _between(frequencies_hz, _ECG_BAND_HZ) * 2 / length / (taper @ taper)
    peaks_hz = frequencies_hz[spectra.argmax(axis=1)]
    near = np.abs(frequencies_hz - peaks_hz[:, None]) <= _WAVE_WIDTH * peaks_hz[:, None]
    powers = spectra.sum(axis=1)
    is_one_wave = (spectra * near).sum(axis=1) > _MIN_WAVE_SHARE * powers
    waves = is_one_wave & _between(peaks_hz, _WAVE_HZ) & _between(np.sqrt(powers), _WAVE_MV)
    return bool(2 * waves.sum() >= len(waves))


def _between(values: NDArray[np.floating], limits: tuple[float, float]) -> NDArray[np.bool_]:
    return (values >= limits[0]) & (values <= limits[1])
