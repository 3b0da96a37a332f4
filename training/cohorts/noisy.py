"""An ECG with noise added, as a patient who moves would give it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from gateway.samples import FULL_SCALE, SampleBlock, SignalInfo, Stream
from training.cohorts.cohort import Recording

# The noise's RMS over the height of R: from what blurs a P wave to what nearly withholds the heart rate.
_SHARES = (0.03, 0.1)
_R_PERCENTILE = 99.5
# Most of its power is then below 10 Hz, where the P wave's is.
_MEMORY_S = 0.02


@dataclass(frozen=True)
class NoisyEcg:
    """The ECG alone. It is read whole, so this is for short strips."""

    clean: Recording
    seed: int

    @property
    def info(self) -> SignalInfo:
        return SignalInfo(ecg_rate_hz=self.clean.info.ecg_rate_hz)

    def blocks(self) -> Iterator[SampleBlock]:
        blocks = [block for block in self.clean.blocks() if block.stream is Stream.ECG]
        if not (blocks and self.info.ecg_rate_hz):
            return
        counts = np.hstack([block.counts for block in blocks])
        random, kept = np.random.default_rng(self.seed), np.exp(-1 / (_MEMORY_S * self.info.ecg_rate_hz))
        noise = lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=counts.shape))
        height = np.percentile(np.abs(counts - np.median(counts)), _R_PERCENTILE)
        noisy = np.clip(counts + noise * height * random.uniform(*_SHARES), -FULL_SCALE, FULL_SCALE)
        ends = np.cumsum([len(block.times_ns) for block in blocks])[:-1]
        for block, part in zip(blocks, np.split(noisy.round().astype(np.int32), ends, axis=1), strict=True):
            yield replace(block, counts=part)
