"""From windows to a baseline. It does no I/O and reads no clock."""

import math
import statistics
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gateway.baseline.describing import Describer
from gateway.baseline.excerpt import Excerpt
from gateway.beats.fixed import Ints, divide_round, median
from gateway.errors import InputError
from gateway.inference.features import FEATURES_VERSION, FeatureOptions, catalogue, name_rules
from gateway.messages.reasons import Reason, explain
from gateway.methods.comparison.average import average_chest
from gateway.methods.comparison.change import measure_repeatability, noise_of, systolic_power
from gateway.methods.comparison.conditions import find_mismatch, observe_conditions
from gateway.methods.comparison.value import Baseline, Conditions, RestingWindow
from gateway.samples import SampleBlock, SignalInfo
from gateway.windows.window import Window
from gateway.windows.windower import Windower
from gateway.windows.withheld import WithheldError

# Four windows show how well a patient repeats, and let three outvote an odd one.
WANTED_S = 120
# The paper's 20 s, less the rounding of whoever cut them.
_MIN_S = 19
# Ten minutes. More adds nothing, and a long recording is not all rest.
_MAX_WINDOWS = 20
# A window twice as far from the median beat as is usual holds something besides rest.
_OUTLIER_POWER_RATIO = 4
# The methods whose features a baseline holds, or feeds.
_KEPT = ("systolic", "morphology", "pressure")


class NoBaselineError(InputError):
    """The signal was not good enough for long enough."""

    def __init__(self, reason: Reason | None) -> None:
        cause = explain(reason) if reason else "there is less than 20 s of good signal"
        super().__init__(
            f"No baseline was made: {cause}. Check that the sensor sits firmly, "
            "and record two minutes of lying still."
        )


@dataclass(frozen=True, eq=False)
class _Candidate:
    counts: Ints
    beat_count: int
    noise: float
    conditions: Conditions
    resting: RestingWindow
    excerpt: Excerpt | None


class BaselineBuilder:
    """Takes one patient's windows in order, bad ones too.

    Args:
        enough_s: Keep no more windows than reach this. One new window can add two, by showing that an
            earlier one was not odd after all.
        describe: False leaves out the models' features, where only the beat is to be compared.
    """

    def __init__(
        self, *, keep_signal: bool = False, enough_s: float = math.inf, describe: bool = True
    ) -> None:
        self._keep_signal = keep_signal
        self._enough_s = enough_s
        self._candidates: list[_Candidate] = []
        self._problems: Counter[Reason] = Counter()
        self._describer = Describer() if describe else None

    @property
    def good_s(self) -> float:
        """How much signal a baseline built now would rest on."""
        return sum(one.resting.duration_s for one in _choose(self._candidates, self._enough_s))

    @property
    def is_full(self) -> bool:
        return len(self._candidates) >= _MAX_WINDOWS

    def add(self, window: Window) -> Reason | None:
        """Say why the window is of no use, if so."""
        try:
            chest, rhythm = window.need_chest(), window.need_rhythm()
            average = average_chest(chest)
        except WithheldError as error:
            self._problems[error.reason] += 1
            return error.reason
        if not self.is_full:
            conditions, beat_count = observe_conditions(chest, rhythm), average.systoles.shape[1]
            bare = RestingWindow((window.end_ms - window.start_ms) / 1000, {}, {})
            resting = self._describer.describe(window) if self._describer else bare
            excerpt = Excerpt.of(window) if self._keep_signal else None
            self._candidates.append(
                _Candidate(average.counts, beat_count, noise_of(average), conditions, resting, excerpt)
            )
        return None

    def build(self) -> Baseline:
        if self.good_s < _MIN_S:
            raise NoBaselineError(self._problems.most_common(1)[0][0] if self._problems else None)
        chosen = _choose(self._candidates, self._enough_s)
        beats = np.array([one.counts for one in chosen])
        weights = np.array([one.beat_count for one in chosen])
        mean = divide_round((beats * weights[:, None, None]).sum(axis=0), int(weights.sum()))
        conditions = Conditions(
            chosen[0].conditions.scg_rate_hz,
            tuple(np.median([one.conditions.gravity_mg for one in chosen], axis=0).tolist()),
            statistics.median(one.conditions.heart_rate_bpm for one in chosen),
        )
        return Baseline(
            FEATURES_VERSION,
            conditions,
            measure_repeatability(beats, [one.noise for one in chosen], weights),
            tuple(one.resting for one in chosen),
            tuple(map(tuple, mean.tolist())),
            name_rules(FeatureOptions(), (name for kept in _KEPT for name in catalogue()[kept].features)),
        )

    def excerpts(self) -> tuple[Excerpt, ...]:
        """The signal of each window of the baseline that `build` gives, if it was to be kept."""
        return tuple(one.excerpt for one in _choose(self._candidates, self._enough_s) if one.excerpt)

    def read(self, info: SignalInfo, blocks: Iterable[SampleBlock]) -> None:
        """Take a recording's first ten good minutes."""
        windower = Windower(info)
        for block in blocks:
            for window in windower.push(block):
                self.add(window)
            if self.is_full:
                return
        for window in windower.finish():
            self.add(window)


def build_baseline(info: SignalInfo, blocks: Iterable[SampleBlock]) -> Baseline:
    """From the first ten good minutes of a recording, or raise NoBaselineError."""
    builder = BaselineBuilder()
    builder.read(info, blocks)
    return builder.build()


def _choose(candidates: Sequence[_Candidate], enough_s: float) -> list[_Candidate]:
    """The largest group that shares a posture and a heart rate, without its odd shapes."""
    groups = [
        [other for other in candidates if not find_mismatch(one.conditions, other.conditions)]
        for one in candidates
    ]
    # Of equal groups the later wins, as a patient settles with time.
    group = max(reversed(groups), key=lambda group: sum(one.resting.duration_s for one in group), default=[])
    if not group:
        return []
    usual = median(np.array([one.counts for one in group]))
    powers = [systolic_power(one.counts - usual) for one in group]
    limit = _OUTLIER_POWER_RATIO * statistics.median(powers)
    kept = [one for one, power in zip(group, powers, strict=True) if power <= limit]
    while sum(one.resting.duration_s for one in kept[1:]) >= enough_s:
        del kept[0]
    return kept
