"""From each window's heart rate and cadence to the activity model's features.

Training calls this with the rows of a table, and the gateway with its windows.
"""

import math
from collections import deque

import numpy as np

# Uptake follows work with a lag of about half a minute, and the heart stays fast for minutes afterwards.
_TIME_CONSTANTS_S = (30, 120)
_AVERAGED = ("heart_rate_rise_bpm", "cadence_per_min")
FEATURES = (
    "heart_rate_bpm",
    *_AVERAGED,
    *(f"{name}_over_{tau_s}_s" for tau_s in _TIME_CONSTANTS_S for name in _AVERAGED),
)

# After this long unseen, the past says little about the present.
LONG_GAP_S = 120
# An hour of stillness outlasts any recovery, and lets the night's low rate go by mid-morning.
_STILL_WINDOWS = 120
# Low, since a still patient may be getting their breath back; not the least, which one odd window would set.
_RESTING_CENTILE = 10
# Uptake and the heart take some four minutes to settle after a walk.
_SETTLING_WINDOWS = 8


class ActivityHistory:
    """One person's recent past. It looks only backwards."""

    def __init__(self) -> None:
        self._still_bpm: deque[float] = deque(maxlen=_STILL_WINDOWS)
        self._averages: dict[int, tuple[float, float]] = {}
        self._unseen_s = 0.0

    def add(
        self,
        heart_rate_bpm: float,
        cadence_per_min: float,
        duration_s: float,
        resting_bpm: float | None = None,
    ) -> dict[str, float] | None:
        """Take the next window and give its FEATURES, or None while there is no resting rate.

        Unless `resting_bpm` is given, it is learnt from the windows without steps.
        """
        self._unseen_s = 0.0
        if cadence_per_min == 0:
            self._still_bpm.append(heart_rate_bpm)
        for tau_s in _TIME_CONSTANTS_S:
            rate_bpm, cadence = self._averages.get(tau_s, (heart_rate_bpm, cadence_per_min))
            weight = -math.expm1(-duration_s / tau_s)
            self._averages[tau_s] = (
                rate_bpm + weight * (heart_rate_bpm - rate_bpm),
                cadence + weight * (cadence_per_min - cadence),
            )
        if resting_bpm is None:
            resting_bpm = self.resting_bpm
        if resting_bpm is None:
            return None
        values = [heart_rate_bpm]
        for rate_bpm, cadence in ((heart_rate_bpm, cadence_per_min), *self._averages.values()):
            values += (rate_bpm - resting_bpm, cadence)
        return dict(zip(FEATURES, values, strict=True))

    def skip(self, duration_s: float) -> None:
        """Take a stretch whose heart rate or cadence is unknown."""
        self._unseen_s += duration_s
        if self._unseen_s >= LONG_GAP_S:
            self._still_bpm.clear()
            self._averages.clear()

    @property
    def has_settled(self) -> bool:
        """Until then the resting rate may be that of a recovery, whose rise over itself is zero."""
        return len(self._still_bpm) >= _SETTLING_WINDOWS

    @property
    def resting_bpm(self) -> float | None:
        return float(np.percentile(self._still_bpm, _RESTING_CENTILE)) if self._still_bpm else None
