import numpy as np
import pytest
from scipy import signal

from gateway.methods.sounds.filters import HEART_BAND_HZ, butterworth_gain, denoise, filter_heart_band, whiten
from tests.support.sounds import make_heart


def test_the_gain_is_that_of_scipys_butterworth_run_twice():
    frequencies_hz = np.arange(1.0, 500)
    _, response = signal.freqs(*signal.butter(2, HEART_BAND_HZ, "bandpass", analog=True), frequencies_hz)
    assert butterworth_gain(frequencies_hz, HEART_BAND_HZ) == pytest.approx(np.abs(response) ** 2)


def test_the_band_keeps_a_tone_in_place_and_drops_drift():
    times_s = np.arange(5000) / 1000
    tone = np.sin(2 * np.pi * 55 * times_s)
    filtered = filter_heart_band(tone + 100 * times_s + 3 * np.sin(2 * np.pi * times_s))
    assert filtered[100:-100] == pytest.approx(tone[100:-100], abs=0.01)


def test_denoising_keeps_the_sounds_and_empties_the_pauses():
    sound, s1_s, _ = make_heart(60, 10)
    band = filter_heart_band(sound[::4])
    sounds, pauses = ((1000 * s1_s[:-1, None]).astype(int) + np.arange(*ms) for ms in ((-20, 20), (550, 800)))
    denoised = denoise(band)
    assert denoised[sounds].std() == pytest.approx(band[sounds].std(), rel=0.05)
    assert denoised[pauses].std() < 0.2 * band[pauses].std()


def test_whitened_noise_has_one_spectrum_whatever_its_colour():
    noise = 1e4 * np.random.default_rng(0).normal(size=30_000)
    white, brown = (
        signal.welch(whiten(filter_heart_band(each)), 1000, nperseg=100)[1][3:20]
        for each in (noise, noise.cumsum())
    )
    assert brown == pytest.approx(white, rel=0.2)
