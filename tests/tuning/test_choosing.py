from statistics import mean
from types import ModuleType

import pytest

from tests.tuning.choosing import Constant, OtherChoiceError, choose

# Only the last person is served by a guess of 10, and so well that everyone together chooses it.
MERITS = {0: dict.fromkeys("abcde", 1), 10: dict.fromkeys("abcd", 0) | {"e": 100}}


def choose_guess(held):
    method = ModuleType("method")
    method.GUESS = held

    def run():
        return {person: [merit] for person, merit in MERITS[method.GUESS].items()}

    return choose([Constant(method, "GUESS", (0, 10))], run, mean, lambda merits: f"{mean(merits):.1f}")


def test_nobody_is_scored_with_a_choice_that_they_took_part_in(capsys):
    assert choose_guess(held=10) == [0, 0, 0, 0, 1]
    printed = capsys.readouterr().out
    assert "On the people that chose: 20.0" in printed
    assert "Cross-validated: 0.2" in printed


def test_code_that_holds_another_value_fails():
    with pytest.raises(OtherChoiceError, match="GUESS = 0"):
        choose_guess(held=0)
