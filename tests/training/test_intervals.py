import numpy as np
import pytest

from training.intervals import coverage_by_range, fit_widths, unseen_half_widths
from training.scores import Outcome
from training.table import Table


def outcome(spread, patients=60, seed=0):
    rng = np.random.default_rng(seed)
    who = np.repeat(np.arange(patients), 20)
    answers = rng.uniform(2, 30, len(who))
    labels = answers + spread(answers) * rng.normal(size=len(who))
    return Outcome(Table({}, labels, who.astype(str), who), answers[:, None])


@pytest.mark.parametrize("spread", [lambda at: 0.5 + 0.15 * at, lambda at: 6 - 0.17 * at])
def test_the_interval_holds_in_every_range_on_new_patients_where_one_width_does_not(spread):
    known, new = outcome(spread), outcome(spread, patients=300, seed=1)

    def shares(half_widths):
        return [one.covered for one in coverage_by_range(new, half_widths, new.answers)]

    assert min(shares(np.full(len(new.table), known.half_width()))) < 0.84
    assert shares(fit_widths(known).at(new.answers)) == pytest.approx([0.92] * 3, abs=0.045)


def test_errors_of_one_size_keep_one_width():
    level = outcome(np.ones_like)
    assert fit_widths(level).at(level.answers) == pytest.approx(level.half_width(), rel=0.05)


def test_a_perfect_model_has_no_width_and_no_warning():
    assert fit_widths(outcome(np.zeros_like)).half_widths.tolist() == [0]


def test_a_patients_errors_have_no_say_in_the_interval_that_they_are_judged_by():
    clean = outcome(np.sqrt, patients=12)
    own = clean.table.patients == "0"
    table = Table({}, clean.table.labels + 100 * own, clean.table.patients, clean.table.visits)
    same = unseen_half_widths(Outcome(table, clean.output)) == unseen_half_widths(clean)
    assert same.tolist() == own.tolist()


def test_every_frame_is_in_one_range():
    one = outcome(np.sqrt)
    ranges = coverage_by_range(one, np.ones(len(one.table)), one.table.labels)
    assert sum(part.frames for part in ranges) == len(one.table)
