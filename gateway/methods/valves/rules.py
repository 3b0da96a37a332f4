"""Each choice of `ao_rule`, as the finders that one patient's windows pass through."""

from typing import Protocol

from gateway.inference.features import AoRule
from gateway.methods.valves.closure import ClosureFinder, hear_closure
from gateway.methods.valves.opening import OpeningFollower
from gateway.methods.valves.released import ReleasedRule
from gateway.windows.chest import Chest
from gateway.windows.systole import AveragedBeat
from gateway.windows.window import Window


class Rule(Protocol):
    """The `find` methods read the SCG alone, and withhold what they cannot place."""

    def interrupt(self) -> None:
        """The sensor may have been put on anew."""

    def find_opening(self, chest: Chest, beat: AveragedBeat) -> int: ...

    def find_closure(self, window: Window, opening_ms: int) -> int: ...

    def hear_closure(self, window: Window, opening_ms: int) -> int | None:
        """For showing only: a feature means the same with and without a microphone."""


class _FollowedRule:
    def __init__(self) -> None:
        self._opening, self._closure = OpeningFollower(), ClosureFinder()

    def interrupt(self) -> None:
        self._opening.interrupt()
        self._closure.interrupt()

    def find_opening(self, chest: Chest, beat: AveragedBeat) -> int:
        return self._opening.find(beat)

    def find_closure(self, window: Window, opening_ms: int) -> int:
        return self._closure.find(window, opening_ms)

    def hear_closure(self, window: Window, opening_ms: int) -> int | None:
        return hear_closure(window, opening_ms)


def start_rule(name: AoRule) -> Rule:
    return _FollowedRule() if name == "followed" else ReleasedRule(zero_crossing=name == "zero_crossing")
