from dataclasses import replace

import numpy as np
import pytest

from gateway.estimates import Estimator
from gateway.methods.valves.opening import OpeningFollower
from gateway.windows.chest import CleanBeats
from gateway.windows.systole import BEAT_MS, LEAD_IN_MS, AveragedBeat
from gateway.windows.withheld import WithheldError
from tests.support.signals import outcomes, valve_patient
from tests.support.valves import follow


def beat(heights, rr_ms=900):
    """An averaged beat with a peak of each height at each time, and a trough on both sides of it."""
    times_ms = np.arange(-LEAD_IN_MS, BEAT_MS)
    squares = {at_ms: ((times_ms - at_ms) / 11) ** 2 for at_ms in heights}
    wave = sum(
        5000 * heights[at_ms] * (1 - square) * np.exp(-square / 2) for at_ms, square in squares.items()
    )
    counts = np.rint(wave).astype(np.int64)
    beats = CleanBeats(np.arange(30) * rr_ms, np.full(30, rr_ms))
    return AveragedBeat(counts[LEAD_IN_MS:], beats, counts[:LEAD_IN_MS])


EARLY, LATE = beat({45: 1, 90: 0.8}), beat({45: 0.7, 90: 1})
ONLY_LATE = beat({45: 0.2, 100: 1, 140: 0.6})


def test_a_rival_that_grows_a_little_taller_does_not_take_over():
    assert follow([LATE]) == [90]
    assert follow([EARLY, *[LATE] * 30]) == [45] * 31


def test_a_peak_that_is_lost_is_withheld_for_ten_minutes_before_another_is_taken():
    assert follow([EARLY, *[ONLY_LATE] * 5, EARLY]) == [45, *[None] * 5, 45]
    assert follow([EARLY, *[ONLY_LATE] * 21]) == [45, *[None] * 20, 100]


def test_the_peak_is_followed_as_it_drifts_and_leaps_only_with_the_heart_rate():
    def at(*course):
        return follow([beat({at_ms - 40: 0.4, at_ms: 1}, rr_ms) for at_ms, rr_ms in course])

    assert at((100, 900), (88, 900), (75, 900), (65, 900)) == [100, 88, 75, 65]
    assert at((100, 900), (65, 550), (100, 900)) == [100, 65, 100]
    assert at((100, 900), (65, 900)) == [100, None]
    assert at((65, 900), (100, 700)) == [65, None]


def test_a_new_wearing_finds_the_peak_anew_unless_the_wave_is_the_same():
    def after_a_break(first, second):
        follower = OpeningFollower()
        follower.find(first)
        follower.interrupt()
        return follower.find(second)

    assert after_a_break(EARLY, ONLY_LATE) == 100
    level = beat({45: 0.87, 90: 1})
    assert follow([level]) == [None]
    assert after_a_break(EARLY, level) == 45


def test_a_late_peak_counts_for_less_at_a_fast_rate_and_is_no_opening_in_a_racing_heart():
    two = {50: 0.7, 105: 1}
    assert [follow([beat(two, rr_ms)]) for rr_ms in (1000, 480)] == [[105], [50]]
    assert [follow([beat({125: 1}, rr_ms)]) for rr_ms in (620, 500)] == [[125], [None]]


def test_a_beat_with_no_outward_peak_is_withheld():
    trough = beat({80: -1})
    with pytest.raises(WithheldError, match="opening"):
        OpeningFollower().find(replace(trough, counts=np.minimum(trough.counts, 0)))


@pytest.mark.parametrize("break_s", [0, 30, 90])
def test_a_minute_without_an_ecg_or_a_new_connection_may_be_a_new_wearing(break_s):
    first, second = valve_patient("CP-66").between(60, 120), valve_patient("CP-58").between(60, 120)
    own_ms = pytest.approx(outcomes(second.analysis(), "pep")[-1], abs=3)
    if break_s == 0:
        estimator = Estimator()
        first.analysis(estimator)
        assert outcomes(second.analysis(estimator), "pep")[-1] == own_ms
        return
    off = np.full((3, 256 * break_s), np.nan)
    joined = first.but(
        ecg_mv=np.hstack((first.ecg_mv, off[0], second.ecg_mv)),
        scg_mg=np.hstack((first.scg_mg, off, second.scg_mg)),
    )
    assert outcomes(joined.analysis(), "pep")[-1] == (own_ms if break_s > 60 else "unclear_opening")
