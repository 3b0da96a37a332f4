"""Sets of messages' numbers, held as runs, so that a month without a gap is one pair."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import chain
from operator import itemgetter

# The first number and the last, both included.
Run = tuple[int, int]


class Numbers:
    """An immutable set. `runs` ascend, and no two touch."""

    __slots__ = ("runs",)

    def __init__(self, runs: Iterable[Run] = ()) -> None:
        merged: list[Run] = []
        for first, last in sorted(runs):
            if first > last:
                raise ValueError("a run ends before it begins")
            if not merged or first > merged[-1][1] + 1:
                merged.append((first, last))
            elif last > merged[-1][1]:
                merged[-1] = (merged[-1][0], last)
        self.runs = tuple(merged)

    @classmethod
    def of(cls, numbers: Iterable[int]) -> "Numbers":
        return cls((number, number) for number in numbers)

    @classmethod
    def union(cls, sets: Iterable["Numbers"]) -> "Numbers":
        return cls(chain.from_iterable(each.runs for each in sets))

    @property
    def count(self) -> int:
        return sum(last - first + 1 for first, last in self.runs)

    @property
    def highest(self) -> int:
        return self.runs[-1][1] if self.runs else 0

    def lowest(self, count: int) -> "Numbers":
        runs = []
        for first, last in self.runs:
            if count <= 0:
                break
            runs.append((first, min(last, first + count - 1)))
            count -= last - first + 1
        return Numbers(runs)

    def up_to(self, last: int) -> "Numbers":
        return Numbers((first, min(end, last)) for first, end in self.runs if first <= last)

    def __or__(self, other: "Numbers") -> "Numbers":
        return Numbers(self.runs + other.runs)

    def __and__(self, other: "Numbers") -> "Numbers":
        return Numbers(part for run in self.runs for part in other._within(*run))

    def __sub__(self, other: "Numbers") -> "Numbers":
        left = []
        for first, last in self.runs:
            start = first
            for cut_first, cut_last in other._within(first, last):
                if cut_first > start:
                    left.append((start, cut_first - 1))
                start = cut_last + 1
            if start <= last:
                left.append((start, last))
        return Numbers(left)

    def __iter__(self) -> Iterator[int]:
        return chain.from_iterable(range(first, last + 1) for first, last in self.runs)

    def __bool__(self) -> bool:
        return bool(self.runs)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Numbers) and self.runs == other.runs

    def __hash__(self) -> int:
        return hash(self.runs)

    def __repr__(self) -> str:
        return f"Numbers({list(self.runs)})"

    def _within(self, first: int, last: int) -> Iterator[Run]:
        index = bisect_left(self.runs, first, key=itemgetter(1))
        while index < len(self.runs) and self.runs[index][0] <= last:
            yield max(first, self.runs[index][0]), min(last, self.runs[index][1])
            index += 1
