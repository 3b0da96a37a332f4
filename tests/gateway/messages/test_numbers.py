import random

import pytest

from gateway.messages.numbers import Numbers


def test_it_agrees_with_pythons_sets():
    rng = random.Random(0)
    for _ in range(300):
        left, right = ({rng.randrange(40) for _ in range(rng.randrange(60))} for _ in range(2))
        ours, theirs, limit = Numbers.of(left), Numbers.of(right), rng.randrange(45)
        for result, expected in (
            (ours | theirs, left | right),
            (ours & theirs, left & right),
            (ours - theirs, left - right),
            (ours.lowest(limit), sorted(left)[:limit]),
            (ours.up_to(limit), {number for number in left if number <= limit}),
        ):
            assert (list(result), result.count) == (sorted(expected), len(expected))
            assert (result.highest, bool(result)) == (max(expected, default=0), bool(expected))
            assert len(result.runs) == sum(number - 1 not in expected for number in expected)


def test_a_huge_run_costs_nothing_and_a_reversed_one_is_refused():
    assert (Numbers([(1, 2**53), (5, 9)]) - Numbers.of([7])).runs == ((1, 6), (8, 2**53))
    with pytest.raises(ValueError, match="ends before"):
        Numbers([(2, 1)])
