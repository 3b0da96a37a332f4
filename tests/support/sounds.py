"""Heart-sound recordings with their references, and sounds that hold no heart."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import signal

from firmware_iface.simulator import Population, Simulation, rest, sample_patients
from gateway.analysis.summary import collect_analysis
from gateway.estimates import Estimator
from gateway.inference.features import FeatureOptions
from gateway.pipeline import Pipeline
from gateway.sources.files import ReadOptions, from_arrays, open_recording
from tests.support.scoring import Score

RATE_HZ = 4000
NOISES = ("silence", "white", "pink", "brown", "hum", "pure hum", "throb", "whisper", "voice", "knocks")

_TOLERANCE_S = 0.06
# An ECG is regular if nine intervals in ten are within a fifth of their median.
_REGULAR_SHARE, _REGULAR_SPREAD = 0.9, 0.2


@dataclass(frozen=True, eq=False)
class Labelled:
    """`rate_bpm` is the reference. `states` has rows of start, end and state: 1 S1, 3 S2, 0 unlabelled."""

    path: Path
    rate_bpm: float
    states: np.ndarray | None = None

    def open(self):
        """The sound alone."""
        return open_recording(self.path, ReadOptions(ecg="none", scg=("none",)))

    def analyse(self, rule="cycles"):
        return analyse(self.open(), Estimator(options=FeatureOptions(sound_rule=rule)))

    def is_hit(self, analysis):
        value = analysis.summary["heart_sound_rate"].value
        return value is not None and abs(value / self.rate_bpm - 1) <= 0.1

    def score(self, state, found_s):
        found_s, labelled = np.array(found_s)[:, None], self.states[self.states[:, 2] > 0]
        found_s = found_s[((found_s >= labelled[:, 0]) & (found_s <= labelled[:, 1])).any(axis=1)]
        true_s = _centres_s(self.states, state)
        found = int((np.abs(found_s - true_s) <= _TOLERANCE_S).any(axis=0).sum())
        return Score(found, len(found_s) - found, len(true_s) - found)


def read_adults(folder):
    """Those with a regular ECG, whose median interval is the reference."""
    for header in sorted(folder.glob("*.hea")):
        if "ECG" in header.read_text():
            intervals_s = np.diff(analyse(open_recording(header, ReadOptions(sound="none"))).beats_s)
            if len(intervals_s) and _is_regular(intervals_s):
                yield Labelled(header, 60 / np.median(intervals_s))


def read_children(folder):
    for path in sorted(folder.glob("*.wav")):
        states = np.loadtxt(path.with_suffix(".tsv"), ndmin=2)
        yield Labelled(path, 60 / np.median(np.diff(_centres_s(states, 1))), states)


def _is_regular(intervals_s):
    return np.mean(np.abs(intervals_s / np.median(intervals_s) - 1) <= _REGULAR_SPREAD) >= _REGULAR_SHARE


def _centres_s(states, state):
    return states[states[:, 2] == state, :2].mean(axis=1)


def analyse(recording, estimator=None):
    return collect_analysis(Pipeline(recording.info, estimator).run(recording.blocks()))


def hear(sound, rate_hz=RATE_HZ, estimator=None, **others):
    return analyse(from_arrays(sound=sound, sound_rate_hz=rate_hz, **others), estimator)


def given(analysis):
    return {name for name, estimate in analysis.summary.items() if estimate.value is not None}


def simulate_sound(seconds=30, patient=0, rate_hz=RATE_HZ, seed=0):
    """A resting adult's signals and truth, as one chunk."""
    patient = sample_patients(Population.ADULT, patient + 1, seed=1)[patient]
    return next(Simulation(patient, rest(seconds), seed, sound_rate_hz=rate_hz).chunks(seconds))


def make_heart(rate_bpm, seconds, s2_level=0.7):
    """Two bursts a beat, at any rate. Gives the sound and the times of S1 and S2."""
    rng, period_s = np.random.default_rng(rate_bpm), 60 / rate_bpm
    s1_s = 0.2 + np.cumsum([0, *(period_s * rng.normal(1, 0.02, int((seconds - 0.7) / period_s)))])
    s2_s = s1_s + min(0.32 * np.sqrt(period_s), 0.52 * period_s)
    times_s = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    sound = 0.02 * rng.normal(size=len(times_s))
    for centres_s, level, width_s, pitch_hz in ((s1_s, 1, 0.018, 50), (s2_s, s2_level, 0.011, 75)):
        for offsets_s in (times_s - centre_s for centre_s in centres_s):
            near = np.abs(offsets_s) < 0.1
            burst = np.exp(-0.5 * (offsets_s[near] / width_s) ** 2)
            sound[near] += level * burst * np.cos(2 * np.pi * pitch_hz * offsets_s[near])
    return sound / 2, s1_s, s2_s


def make_breaths(per_min, out_level, seconds=30):
    """Noise going in, and deeper noise going out, evenly spaced."""
    rng, times_s = np.random.default_rng(per_min), np.arange(seconds * RATE_HZ) / RATE_HZ
    flow = np.sin(2 * np.pi * per_min / 60 * times_s)
    sound = 0.05 * rng.normal(size=len(flow))
    for level, band_hz in ((flow, (200, 900)), (-out_level * flow, (100, 500))):
        band = signal.butter(2, band_hz, "bandpass", fs=RATE_HZ)
        noise = signal.lfilter(*band, rng.normal(size=len(flow)))
        sound += np.maximum(level, 0) * noise / noise.std()
    return sound / (2 * np.abs(sound).max())


def make_noise(kind, seconds, seed):
    rng, count = np.random.default_rng(seed), round(seconds * RATE_HZ)
    times_s, white = np.arange(count) / RATE_HZ, rng.normal(size=count)
    hum = np.sin(2 * np.pi * rng.choice([50, 60]) * np.outer([1, 2, 3], times_s)).T @ [1, 0.4, 0.2]
    pitch_hz = rng.uniform(90, 200) * (1 + 0.1 * np.sin(rng.uniform(1, 4) * times_s))
    voice = signal.lfilter([1], [1, -0.8], signal.sawtooth(2 * np.pi * np.cumsum(pitch_hz) / RATE_HZ))
    sound = {
        "silence": lambda: np.zeros(count),
        "white": lambda: white,
        "pink": lambda: np.fft.irfft(np.fft.rfft(white) / np.sqrt(np.arange(1, count // 2 + 2)), count),
        "brown": lambda: np.cumsum(white),
        "hum": lambda: hum + 0.05 * white,
        "pure hum": lambda: hum,
        "throb": lambda: white * (1 + np.sin(2 * np.pi * rng.uniform(2, 6) * times_s)),
        "whisper": lambda: white * (0.02 + _bursts(rng, count, (0.1, 0.3), 0.12)),
        "voice": lambda: 0.02 * white + voice * _bursts(rng, count, (0.1, 0.3), 0.12),
        "knocks": lambda: white * (0.02 + _bursts(rng, count, (0.03, 0.09), 0.35)),
    }[kind]()
    return sound / (2 * np.abs(sound).max() or 1)


def _bursts(rng, count, lengths_s, mean_pause_s):
    parts = []
    while sum(map(len, parts)) < count:
        parts.append(rng.lognormal(0, 0.4) * np.hanning(round(rng.uniform(*lengths_s) * RATE_HZ)))
        parts.append(np.zeros(round(rng.exponential(mean_pause_s) * RATE_HZ)))
    return np.concatenate(parts)[:count]


def read_recoveries(folder):
    """Each person, and a record of theirs from before or after exercise."""
    with (folder / "records.csv").open() as file:
        for row in csv.DictReader(file):
            yield row["person"], Labelled(folder / f"{row['record']}.edf", float(row["heart_rate_bpm"]))


def read_breaths(folder):
    """Each person, a recording of theirs, and the rate that they were asked to breathe at."""
    for path in sorted(folder.glob("*.flac")):
        person, _, per_min = path.stem.split("-")
        yield person, open_recording(path), int(per_min)
