"""A rate, or none. There is a best chain in any noise, so each way of being wrong has its test here."""

import numpy as np

from gateway.methods.scg_rate.chain import Chain, find_chain
from gateway.methods.scg_rate.matching import TICKS_PER_S, Flags, Floats

# Of a sure beat's likeness, what its second burst may reach. One axis tells the two apart less well than
# three, so its rate must also be further ahead of its rivals. Chosen by `python -m tests.tuning scg_rate`.
_ECHO_SHARE = 0.4
_MIN_LEAD = 0.3
_ONE_AXIS_ECHO_SHARE = 0.6
_ONE_AXIS_MIN_LEAD = 0.5

_MIN_INTERVALS = 5
# In standard deviations. Beats stand at about 7, and the best peaks of noise at 2.5.
_MIN_HEIGHT = 3.5
# Of the usable time.
_MIN_COVERED_SHARE = 0.5
# At half the rate, or in a machine's hum, something as good as a beat lies between the beats.
_MAX_BETWEEN_SHARE = 0.65
_CLEAR_TICKS = 20
# At twice the rate, systole and diastole take turns, and so do a good likeness and a poor one.
_MAX_LIMP = 0.08
_MAX_ALTERNATION = 0.25
# From one interval to the next, fibrillation differs by about a fifth and random knocks by half.
_MAX_IRREGULARITY = 0.33
# Without a steady rhythm, only their shape tells beats from rubbing. On three axes beats correlate with
# their template by about 0.7, and bursts of noise by 0.3.
_STEADY_IRREGULARITY = 0.1
_MIN_UNSTEADY_LIKENESS = 0.4


def find_rate(likeness: Floats, usable: Flags, axes: int) -> float | None:
    """Beats a minute, from the mean of the unbroken intervals."""
    echo_share, min_lead = (
        (_ECHO_SHARE, _MIN_LEAD) if axes > 1 else (_ONE_AXIS_ECHO_SHARE, _ONE_AXIS_MIN_LEAD)
    )
    chain = find_chain(likeness, usable, echo_share)
    if chain is None or len(chain.ticks) < _MIN_INTERVALS or chain.lead < min_lead:
        return None
    if _is_noise(chain, likeness, usable) or _is_halved(chain, likeness) or _is_doubled(chain, likeness):
        return None
    return 60 * TICKS_PER_S / float(chain.lengths.mean())


def _is_noise(chain: Chain, likeness: Floats, usable: Flags) -> bool:
    height = np.median(likeness[chain.ticks])
    irregularity = np.median(np.abs(np.diff(chain.lengths))) / chain.lengths.mean()
    return bool(
        height < _MIN_HEIGHT * chain.sigma
        or chain.lengths.sum() < _MIN_COVERED_SHARE * usable.sum()
        or irregularity > (_MAX_IRREGULARITY if height >= _MIN_UNSTEADY_LIKENESS else _STEADY_IRREGULARITY)
    )


def _is_halved(chain: Chain, likeness: Floats) -> bool:
    between = [
        likeness[first + _CLEAR_TICKS : last - _CLEAR_TICKS].max(initial=0)
        for first, last in chain.ticks.tolist()
    ]
    return bool(np.median(between) > _MAX_BETWEEN_SHARE * np.median(likeness[chain.ticks]))


def _is_doubled(chain: Chain, likeness: Floats) -> bool:
    return (
        _measure_turns(chain.lengths.astype(np.float64)) > _MAX_LIMP
        or _measure_turns(likeness[chain.ticks[:, 0]]) > _MAX_ALTERNATION
    )


def _measure_turns(values: Floats) -> float:
    """How much more a value differs from the next than from the next but one, as a share of its size.

    The closest third decide, since in fibrillation only the systoles are steady.
    """
    next_one, next_but_one = (
        np.sort(np.abs(values[lag:] - values[:-lag]))[len(values) // 3] for lag in (1, 2)
    )
    return float((next_one - next_but_one) / values.mean())
