"""Whether a chain is a heart. The decoder finds one in any noise, so each kind of noise has its test here."""

import numpy as np

from gateway.beats.fixed import Ints
from gateway.methods.sounds.decoder import Chain
from gateway.methods.sounds.envelope import FRAME_MS, measure_fall
from gateway.methods.sounds.filters import Floats, autocorrelate, whiten
from gateway.methods.sounds.waveforms import cut

_MIN_INTERVALS = 2
# A chain's earnings for each period of the signal, plus 1.5 times the autocorrelation at that period, come
# to about 2.5 for a heart and 1 for random knocks or syllables. Chance adds more, the fewer the beats.
_PERIODICITY_WEIGHT = 1.5
_MIN_RHYTHM = 0.8
_CHANCE_RHYTHM = 3.5
# Within 40 ms a heart sound has made over half of the fall that it makes in 100 ms, and a syllable a quarter.
_NEAR_MS, _FAR_MS = 40, 100
_MIN_NEAR_SHARE = 0.35
# In the logarithm of power. A hum does not fall at all.
_MIN_NEAR_FALL = 0.6
# A valve makes the same waveform each time: whitened, neighbours correlate by about 0.8, and bursts of noise
# by 0.4.
_WAVEFORM_REACH_MS = 60
_MIN_LIKENESS = 0.45
_CHANCE_LIKENESS = 0.5
# A heart with one audible sound can pass for a slower one. At half its rate, the two sounds are equally loud
# (in log power) and evenly spaced, which in a true cycle happens only at a fast rate.
_SAME_LOUDNESS = 0.3
_EVEN_TOLERANCE = 0.07
_LONGEST_EVEN_PERIOD_MS = 600
# At a third of its rate, another as loud lies in diastole, clear of both.
_SHORTEST_SKIPPING_PERIOD_MS = 900
_CLEAR_MS = 150


def is_heart(chain: Chain, band: Floats, salience: Floats, loudness: Floats) -> bool:
    intervals = np.diff(chain.first)[chain.follows[1:]]
    if len(intervals) < _MIN_INTERVALS:
        return False
    sounds_ms = (FRAME_MS * chain.first, FRAME_MS * chain.second)
    near, far = (
        np.mean([measure_fall(loudness, times_ms, after_ms) for times_ms in sounds_ms])
        for after_ms in (_NEAR_MS, _FAR_MS)
    )
    if near < max(_MIN_NEAR_FALL, _MIN_NEAR_SHARE * far) or _repeats_one_sound(chain, intervals, loudness):
        return False
    if _rhythm(chain, intervals, salience) < _MIN_RHYTHM + _CHANCE_RHYTHM / len(intervals):
        return False
    white = whiten(band)
    likeness = max(_likeness(white, times_ms) for times_ms in sounds_ms)
    return bool(likeness >= _MIN_LIKENESS + _CHANCE_LIKENESS / len(intervals))


def _repeats_one_sound(chain: Chain, intervals: Ints, loudness: Floats) -> bool:
    period_ms = round(FRAME_MS * float(np.median(intervals)))
    first_ms, second_ms = FRAME_MS * chain.first, FRAME_MS * chain.second
    systole_ms = round(float(np.median(second_ms - first_ms)))
    first, second = np.median(loudness[first_ms]), np.median(loudness[second_ms])
    if period_ms > _LONGEST_EVEN_PERIOD_MS and abs(2 * systole_ms / period_ms - 1) < _EVEN_TOLERANCE:
        return bool(abs(first - second) < _SAME_LOUDNESS)
    if period_ms < _SHORTEST_SKIPPING_PERIOD_MS:
        return False
    diastoles = cut(loudness, second_ms, _CLEAR_MS, period_ms - systole_ms - _CLEAR_MS)
    return bool(np.median(diastoles.max(axis=1)) > max(first, second) - _SAME_LOUDNESS)


def _rhythm(chain: Chain, intervals: Ints, salience: Floats) -> float:
    period = round(float(np.median(intervals)))
    covered = min(1, intervals.sum() / (len(salience) - period))
    periodicity = autocorrelate(salience)[period - 1 : period + 2].max()
    return float(covered * chain.score / len(chain.first) + _PERIODICITY_WEIGHT * periodicity)


def _likeness(white: Floats, times_ms: Ints) -> float:
    """The median correlation of a sound with the next two, each at its best lag."""
    sounds = cut(white, times_ms, -_WAVEFORM_REACH_MS, _WAVEFORM_REACH_MS)
    sounds = sounds / np.maximum(np.linalg.norm(sounds, axis=1, keepdims=True), np.finfo(float).tiny)
    spectra = np.fft.rfft(sounds, 2 * sounds.shape[1])
    pairs = np.vstack([spectra[step:] * spectra[:-step].conj() for step in (1, 2)])
    return float(np.median(np.fft.irfft(pairs).max(axis=1)))
