"""Timed sample blocks: what every source gives, and all that the pipeline takes.

Samples are signed 24-bit integers in one fixed unit a stream, whatever the sensor. Each carries its own
time, so drift, jitter and gaps need no further description and a block can be cut anywhere.
"""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

NS_PER_S = 1_000_000_000

FULL_SCALE = 2**23 - 1
# Q4 microvolts span ±524 mV, which holds the ADS1292's ±403 mV with its electrode offset.
ECG_COUNTS_PER_MV = 16_000
# Q9 milli-g span ±16 g in steps of half the ADXL355's finest.
SCG_COUNTS_PER_MG = 512

# A source may let one stream run this far ahead of another. Beyond it the late stream counts as missing,
# which is what bounds the pipeline's memory when a stream stalls.
MAX_SKEW_S = 60


class Stream(StrEnum):
    ECG = "ecg"
    SCG = "scg"
    SOUND = "sound"


@dataclass(frozen=True)
class SignalInfo:
    """The streams that a source has, by their nominal rates. None is a stream that it lacks.

    Attributes:
        scg_axes: 3 for lateral, head-to-foot and dorso-ventral, in that order; 1 for dorso-ventral alone.
        scg_oriented: False if the first two axes are turned by an unknown angle in the plane of the chest.
        scg_axes_assumed: True if nothing but names such as x, y and z says which axis is which.
        simulated: True only when no real person is behind the signals.
    """

    ecg_rate_hz: float | None = None
    scg_rate_hz: float | None = None
    sound_rate_hz: float | None = None
    scg_axes: int = 3
    simulated: bool = False
    scg_oriented: bool = True
    scg_axes_assumed: bool = field(default=False, compare=False)

    @property
    def rates_hz(self) -> dict[Stream, float]:
        rates = {
            Stream.ECG: self.ecg_rate_hz,
            Stream.SCG: self.scg_rate_hz,
            Stream.SOUND: self.sound_rate_hz,
        }
        return {stream: rate_hz for stream, rate_hz in rates.items() if rate_hz is not None}


@dataclass(frozen=True, eq=False)
class SampleBlock:
    """Samples of one stream. A missing sample is left out; its absence shows in the times.

    Attributes:
        times_ns: When each sample was true at the body, with the path's delay taken out. Rising, on one
            axis for all streams, whose zero is the start of the recording or of the connection.
        counts: Shape (channels, samples), within ±FULL_SCALE. Sound is scaled to its full scale.
        lead_off: The sensor reported an electrode off during these samples.
    """

    stream: Stream
    times_ns: NDArray[np.int64]
    counts: NDArray[np.int32]
    lead_off: bool = False


def quantise(values: ArrayLike, counts_per_unit: float) -> NDArray[np.int32]:
    """Round finite values to counts, saturating at full scale."""
    scaled = np.rint(np.asarray(values, dtype=np.float64) * counts_per_unit)
    return np.clip(scaled, -FULL_SCALE, FULL_SCALE).astype(np.int32)
