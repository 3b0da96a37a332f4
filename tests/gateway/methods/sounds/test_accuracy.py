"""Floors on real recordings. `python -m tests.tuning` and tests/bench/sound_accuracy.py give the figures."""

import numpy as np
import pytest

from tests.support.needs import dataset
from tests.support.scoring import Score
from tests.support.signals import outcomes
from tests.support.sounds import analyse, read_adults, read_breaths, read_children, read_recoveries

pytestmark = pytest.mark.slow


def test_the_adults_rate():
    adults = list(read_adults(dataset("heart-sounds-adult")))
    assert len(adults) > 60
    assert np.mean([adult.is_hit(adult.analyse()) for adult in adults]) >= 0.96


def test_the_childrens_rate_and_sounds():
    analyses = {child: child.analyse() for child in read_children(dataset("heart-sounds-children"))}
    assert np.mean([child.is_hit(analysis) for child, analysis in analyses.items()]) >= 0.92
    assert sum((child.score(1, analysis.s1_s) for child, analysis in analyses.items()), Score()).f1 >= 0.9
    assert sum((child.score(3, analysis.s2_s) for child, analysis in analyses.items()), Score()).f1 >= 0.9


def test_the_rate_before_and_after_exercise():
    analyses = {record: record.analyse() for _, record in read_recoveries(dataset("exercise-recovery"))}
    given = [record for record, analysis in analyses.items() if analysis.summary["heart_sound_rate"].value]
    assert len(analyses) > 200
    assert len(given) >= 0.8 * len(analyses)
    assert np.mean([record.is_hit(analyses[record]) for record in given]) >= 0.99


def test_breathing_at_a_set_rate():
    summaries, windows = [], []
    for _, recording, per_min in read_breaths(dataset("breath-sounds")):
        analysis = analyse(recording)
        summaries.append((analysis.summary["breath_sound_rate"].value or np.nan) - per_min)
        # A minute each. Any third window is a scrap.
        rates = outcomes(analysis, "breath_sound_rate")[:2]
        windows += [rate - per_min if isinstance(rate, float) else np.nan for rate in rates]
    assert len(summaries) > 150
    for errors in map(np.abs, (summaries, windows)):
        right, wrong, given = (errors <= 1).sum(), (errors > 2).sum(), np.isfinite(errors).sum()
        print(f"Of {len(errors)}, {given} are given, {right} within 1 /min and {wrong} over 2 off")
        assert right >= 0.8 * len(errors)
        assert wrong <= 0.03 * given
