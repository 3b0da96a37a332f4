"""Floors on real recordings. tests/bench/sound_accuracy.py gives the figures."""

import numpy as np
import pytest

from tests.support.needs import dataset
from tests.support.scoring import Score
from tests.support.sounds import read_adults, read_children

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
