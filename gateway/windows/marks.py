"""One point of the QRS complex for each patient, from beat to beat and from window to window.

The detector can mark like beats on different waves. Here they are gathered by their shape, one wave is chosen
on their average, and each mark that lies on another is moved to it. All others stay exactly where they are.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gateway.beats.fixed import Ints, median, narrow, spans
from gateway.windows.r_point import AFTER_MS, BEFORE_MS, MeanBeat, choose_r_ms
from gateway.windows.segments import cut_beats, resemble
from gateway.windows.trace import STEP_MS, Trace

_SHAPE_REACH_MS = 120
# How far apart two marks on one complex can be.
_SLIDE_MS = 120
_ALIKE_PCT = 85
# Marks closer than this are on the same wave.
_SAME_WAVE_MS = 12
# A shape is settled if it has this many beats and this share of the window's. A bigeminy has two.
_MIN_BEATS = 4
_MIN_SHARE_PCT = 20
_MOST_SHAPES = 3
# The detector's marks on an earlier wave count from this share of a shape's beats.
_OFTEN_PCT = 20
# The lead, in windows, that another wave must gain before a settled R moves to it: ten minutes.
_MOST_VOTES = 20


@dataclass(eq=False)
class _Point:
    """The band around a shape's R, and the lead in windows that this wave has over any other."""

    shape: Ints
    votes: int


class MarkKeeper:
    """Takes one ECG's windows in order."""

    def __init__(self) -> None:
        self._points: list[_Point] = []

    def settle(self, trace: Trace, r_ms: Ints) -> Ints:
        """The same beats, with like ones marked on the same wave."""
        settled_ms, left = r_ms.copy(), np.arange(len(r_ms))
        least = max(_MIN_BEATS, _MIN_SHARE_PCT * len(r_ms) // 100)
        for _ in range(_MOST_SHAPES):
            if len(left) < least:
                break
            alike, slides_ms = _gather(trace.band, r_ms[left])
            if alike.sum() < least:
                break
            members, slides_ms, left = left[alike], slides_ms[alike], left[~alike]
            aligned_ms = r_ms[members] + slides_ms
            beat = _average(trace, aligned_ms, int(median(np.diff(r_ms))))
            marked_ms = int(np.sort(-slides_ms)[_OFTEN_PCT * len(members) // 100])
            point_ms = self._keep(beat, choose_r_ms(beat, marked_ms), marked_ms)
            astray = np.abs(slides_ms + point_ms) > _SAME_WAVE_MS
            if astray.any():
                sign = -1 if beat.band[(BEFORE_MS + point_ms) // STEP_MS] < 0 else 1
                settled_ms[members[astray]] = _find_tips(sign * trace.band, aligned_ms[astray] + point_ms)
        return np.sort(settled_ms.clip(0, len(trace.band) - 1))

    def _keep(self, beat: MeanBeat, chosen_ms: int | None, marked_ms: int) -> int:
        """Weigh this window's choice against that of the windows before."""
        near = beat.band[_steps(-_SLIDE_MS - _SHAPE_REACH_MS) : _steps(_SLIDE_MS + _SHAPE_REACH_MS)]
        point_ms, votes = marked_ms if chosen_ms is None else chosen_ms, int(chosen_ms is not None)
        for point in self._points:
            (alike,), (held_ms,) = _slide(near[None], point.shape)
            if alike:
                if chosen_ms is None:
                    point_ms, votes = int(held_ms), point.votes
                elif abs(chosen_ms - held_ms) <= _SAME_WAVE_MS:
                    votes = min(point.votes + 1, _MOST_VOTES)
                elif point.votes:
                    point_ms, votes = int(held_ms), point.votes - 1
                self._points.remove(point)
                break
        shape = beat.band[_steps(point_ms - _SHAPE_REACH_MS) : _steps(point_ms + _SHAPE_REACH_MS)]
        self._points = [_Point(shape, votes), *self._points[:_MOST_SHAPES]]
        return point_ms


def _gather(band: Ints, r_ms: Ints) -> tuple[NDArray[np.bool_], Ints]:
    """Which beats have the commonest shape, and how far each mark must slide to lie as the others do."""
    shapes = cut_beats(band, r_ms, -_SHAPE_REACH_MS, _SHAPE_REACH_MS, STEP_MS)
    products = narrow(shapes, 20) @ narrow(shapes, 20).T
    kinship = resemble(products, products.diagonal()[:, None], products.diagonal(), _ALIKE_PCT)
    commonest = kinship.sum(axis=1).argmax()
    alike, slides_ms = kinship[commonest], np.zeros(len(r_ms), dtype=np.int64)
    if alike.any() and not alike.all():
        odd, reach_ms = ~alike, _SLIDE_MS + _SHAPE_REACH_MS
        around = cut_beats(band, r_ms[odd], -reach_ms, reach_ms, STEP_MS)
        alike[odd], slides_ms[odd] = _slide(around, median(shapes[~odd]))
    return alike, slides_ms


def _slide(rows: Ints, shape: Ints) -> tuple[NDArray[np.bool_], Ints]:
    """Whether each row holds the shape anywhere, and how far from its middle."""
    both = narrow(np.concatenate((shape, rows.ravel())), 20)
    shape, runs = both[: len(shape)], spans(both[len(shape) :].reshape(rows.shape), len(shape))
    best = (runs @ shape).argmax(axis=1)
    found = runs[np.arange(len(rows)), best]
    alike = resemble(found @ shape, (found**2).sum(axis=1), shape @ shape, _ALIKE_PCT)
    return alike, STEP_MS * best - _SLIDE_MS


def _average(trace: Trace, r_ms: Ints, interval_ms: int) -> MeanBeat:
    """Medians, which a beat that an end cuts through does not move."""
    smooth, band = (cut_beats(one, r_ms, -BEFORE_MS, AFTER_MS, STEP_MS) for one in (trace.smooth, trace.band))
    return MeanBeat(median(smooth - smooth[:, _steps(0), None]), median(band), interval_ms)


def _find_tips(band: Ints, near_ms: Ints) -> Ints:
    tips_ms: Ints = cut_beats(band, near_ms, -_SAME_WAVE_MS, _SAME_WAVE_MS + 1).argmax(axis=1)
    return near_ms + tips_ms - _SAME_WAVE_MS


def _steps(from_mark_ms: int) -> int:
    """An index into a MeanBeat."""
    return (BEFORE_MS + from_mark_ms) // STEP_MS
