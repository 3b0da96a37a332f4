"""The features and rules that this gateway makes, by the names under which stored things ask for them.

A bundle, a baseline or a calibration names what it needs, and works for as long as that is made. So a name
never changes its meaning: a feature that comes to mean something else gets a new name in features.toml, and
another way to make the same feature is a new choice of a rule. Any rule's default may then change.
"""

import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Final, Literal

import msgspec

AoRule = Literal["followed", "peak", "zero_crossing"]
RRule = Literal["first_wave", "steady"]
SoundRule = Literal["cycles", "paper"]

# Never raised, and never read. It is written into what is stored because the first release demands it.
FEATURES_VERSION: Final = 1

# What a stored thing was made with if it does not name a rule: the way it was before there was a choice.
_UNNAMED_RULES = {"ao_rule": "peak", "split_bands": "False", "sound_rule": "cycles", "r_rule": "first_wave"}


@dataclass(frozen=True)
class FeatureOptions:
    """The rules by which features are made. What is stored keeps its own, whatever these defaults become."""

    ao_rule: AoRule = "followed"
    # Adds the features that only an ablation in training needs.
    split_bands: bool = False
    sound_rule: SoundRule = "cycles"
    # No setting: only what is stored asks for another. See methods/kept_marks.py.
    r_rule: RRule = "steady"


class Made(msgspec.Struct, frozen=True):
    """One method's features, and the rules on which their values depend."""

    rules: tuple[str, ...]
    features: frozenset[str]


@cache
def catalogue() -> dict[str, Made]:
    """By the method's name."""
    return msgspec.convert(tomllib.loads(Path(__file__).with_suffix(".toml").read_text()), dict[str, Made])


def unknown_features(names: Iterable[str]) -> list[str]:
    return [name for name in names if not any(name in made.features for made in catalogue().values())]


def name_rules(options: FeatureOptions, features: Iterable[str]) -> dict[str, str]:
    """The rules to store with some features. An idle one is left out, since an older gateway may lack it."""
    needed: set[str] = set()
    for name in features:
        # One that a method also makes without the rule, as the heart rate is made, does not depend on it.
        if rules := [set(made.rules) for made in catalogue().values() if name in made.features]:
            needed |= set.intersection(*rules)
    return {rule: str(choice) for rule, choice in asdict(options).items() if rule in needed}


def stored_rules(named: Mapping[str, str], method: str | None = None) -> FeatureOptions | None:
    """The rules that a stored thing was made with, or None if this gateway lacks one of them.

    For one `method`, an unknown choice does not matter where that method does not depend on the rule.
    """
    if not named.keys() <= _UNNAMED_RULES.keys():
        return None
    needed = catalogue()[method].rules if method else named
    choices = _UNNAMED_RULES | {rule: named[rule] for rule in needed if rule in named}
    try:
        return msgspec.convert(choices, FeatureOptions, strict=False)
    except msgspec.ValidationError:
        return None
