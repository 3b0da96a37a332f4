"""The small beats of a bigeminy, which the detector's threshold passes over, and so halves the rate.

One alone cannot be told from a P wave or from noise. Many can: they are alike, and each is coupled to a large
beat by the same time. The P waves of a heart block must stay what they are, or a slow heart would go unseen.
They either keep no time with the beats, or have a twin just before each beat that is conducted.
"""

import numpy as np

from gateway.beats.fixed import Ints, median, narrow, spans
from gateway.windows.segments import all_within, cut_beats, resemble
from gateway.windows.trace import STEP_MS, Trace, sharpness

# A small beat lies clear of the T wave before it, and further from the next beat than a usual PR interval.
_AFTER_MS = 380
_BEFORE_MS = 280
# An ectopic beat follows the beat that sets it off within this time, which varies by less than this share.
_LONGEST_COUPLING_MS = 800
_SAME_COUPLING_PCT = 12
_MIN_COUPLED = 4
# A gap that hides a beat is long because of it. If most gaps as long hold none, the few are something else.
_AS_LONG_PCT = 85
_MIN_FILLED_PCT = 60
# The least size, as a share of the large beats', and as a multiple of the band's lowest quarter.
_LEAST_SIZE_PCT = 6
_LEAST_CREST = 8
# Nothing larger lies this near to it.
_CLEAR_MS = 140
_SHAPE_REACH_MS = 72
_ALIKE_PCT = 85
# As `Peak.sharpness`. Under the first is a T wave. Under the second may be a P wave, so it counts only where
# none would be: ahead of a premature beat, by more than even a very long PR interval.
_T_WAVE_SHARPNESS = 56
_P_WAVE_SHARPNESS = 80
_LONGEST_PR_MS = 400
# Once the shape is known, a rougher likeness will do, at this share of its size or more.
_ROUGH_PCT = 70
_SMALLEST_PCT = 50
_SHORTEST_PR_MS = 80
_REFRACTORY_MS = 300


def add_small_beats(trace: Trace, r_ms: Ints) -> Ints:
    """The beats, with any that were passed over between them."""
    roomy = (np.diff(r_ms) > _AFTER_MS + _BEFORE_MS) & all_within(trace.present, r_ms[:-1], r_ms[1:])
    if roomy.sum() < _MIN_COUPLED:
        return r_ms
    previous_ms, next_ms, sizes = r_ms[:-1][roomy], r_ms[1:][roomy], np.abs(trace.band)
    large = median(cut_beats(sizes, r_ms, -_SHAPE_REACH_MS, _SHAPE_REACH_MS, STEP_MS).max(axis=1))
    background = np.sort(sizes[:: 4 * STEP_MS])
    least = max(_LEAST_SIZE_PCT * large // 100, _LEAST_CREST * background[len(background) // 4])
    starts_ms, stops_ms = previous_ms + _AFTER_MS, next_ms - _BEFORE_MS
    # The small beat is either the ordinary one, just ahead of a large one, or the ectopic one, just behind.
    for firsts_ms, lasts_ms in (
        (np.maximum(starts_ms, next_ms - _LONGEST_COUPLING_MS), stops_ms),
        (starts_ms, np.minimum(stops_ms, previous_ms + _LONGEST_COUPLING_MS)),
    ):
        tips_ms = np.array(
            [a + sizes[a:b].argmax() for a, b in zip(firsts_ms, lasts_ms, strict=True)], dtype=np.int64
        )
        # The tail of a T wave is no tip of its own.
        nearby = cut_beats(sizes, tips_ms, -_CLEAR_MS, _CLEAR_MS, STEP_MS).max(axis=1)
        tall = (sizes[tips_ms] > least) & (sizes[tips_ms] >= nearby)
        if tall.sum() >= _MIN_COUPLED:
            band = narrow(trace.band, 20)
            gaps_ms = next_ms - previous_ms
            as_long = int((100 * gaps_ms >= _AS_LONG_PCT * median(gaps_ms[tall])).sum())
            shape = _find_coupled_shape(band, tips_ms[tall], previous_ms[tall], next_ms[tall], as_long)
            if shape is not None:
                return _add_alike(band, shape, r_ms)
    return r_ms


def _add_alike(band: Ints, shape: Ints, r_ms: Ints) -> Ints:
    """Every gap is searched, since one may hold two, and the first and the last have only one end."""
    found_ms: list[int] = []
    for start_ms, stop_ms in zip([0, *r_ms + _AFTER_MS], [*r_ms - _BEFORE_MS, len(band)], strict=True):
        found_ms += _find_alike(band, shape, start_ms, stop_ms)
    return np.sort(np.concatenate((r_ms, np.array(found_ms, dtype=np.int64))))


def _find_coupled_shape(
    band: Ints, tips_ms: Ints, previous_ms: Ints, next_ms: Ints, gaps: int
) -> Ints | None:
    """What the tips look like, if they are beats. `gaps` counts those that are as long as the tips' own."""
    shapes = cut_beats(band, tips_ms, -_SHAPE_REACH_MS, _SHAPE_REACH_MS + 1, STEP_MS)
    products = shapes @ shapes.T
    kinship = resemble(products, products.diagonal()[:, None], products.diagonal(), _ALIKE_PCT)
    alike = kinship[kinship.sum(axis=1).argmax()]
    shape = median(shapes[alike])
    ahead_ms, behind_ms = (next_ms - tips_ms)[alike], (tips_ms - previous_ms)[alike]
    leads = median(ahead_ms) <= median(behind_ms)
    couplings_ms = ahead_ms if leads else behind_ms
    coupling_ms = int(median(couplings_ms))
    coupled = int((100 * np.abs(couplings_ms - coupling_ms) <= _SAME_COUPLING_PCT * coupling_ms).sum())
    if (
        coupled < _MIN_COUPLED
        or 3 * coupled < 2 * len(couplings_ms)
        or 100 * coupled < _MIN_FILLED_PCT * gaps
    ):
        return None
    no_p_wave = leads and coupling_ms >= _LONGEST_PR_MS
    if sharpness(shape) < (_T_WAVE_SHARPNESS if no_p_wave else _P_WAVE_SHARPNESS):
        return None
    return None if _has_twin(band, shape, next_ms[alike]) else shape


def _has_twin(band: Ints, shape: Ints, r_ms: Ints) -> bool:
    """Only the middle of the shape is compared, which the beat's own lobes leave alone."""
    core = shape[len(shape) // 4 : -(len(shape) // 4)]
    reach_ms = STEP_MS * len(core) // 2
    lead_ins = cut_beats(band, r_ms, -_BEFORE_MS - reach_ms, reach_ms - _SHORTEST_PR_MS, STEP_MS)
    runs = spans(lead_ins, len(core))
    twins = resemble(runs @ core, (runs**2).sum(axis=2), core @ core, _ALIKE_PCT).any(axis=1)
    return bool(2 * twins.sum() >= len(r_ms))


def _find_alike(band: Ints, shape: Ints, start_ms: int, stop_ms: int) -> list[int]:
    """The tip of each complex between two times that has this shape."""
    times_ms = np.arange(max(start_ms, _SHAPE_REACH_MS), min(stop_ms, len(band) - _SHAPE_REACH_MS))
    runs = cut_beats(band, times_ms, -_SHAPE_REACH_MS, _SHAPE_REACH_MS + 1, STEP_MS)
    products = runs @ shape
    sizeable = 100 * products >= _SMALLEST_PCT * (shape @ shape)
    alike = np.flatnonzero(sizeable & resemble(products, (runs**2).sum(axis=1), shape @ shape, _ROUGH_PCT))
    found_ms: list[int] = []
    for time_ms in times_ms[alike[np.argsort(-products[alike], kind="stable")]].tolist():
        if all(abs(time_ms - other_ms) >= _REFRACTORY_MS for other_ms in found_ms):
            found_ms.append(time_ms)
    return found_ms
