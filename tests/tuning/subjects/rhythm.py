"""The word for each strip of `rhythms`, from the gateway's rules and a model that was fitted without it."""

from contextlib import suppress
from dataclasses import replace
from statistics import mode

import numpy as np

from gateway.methods.rhythm.beats import sort_beats
from gateway.methods.rhythm.features import FEATURES, describe_rhythm
from gateway.methods.rhythm.method import name_rhythm
from gateway.windows.withheld import WithheldError
from tests.support.rhythms import ecg_of, said_pct, strip_labels
from tests.tuning.choosing import FOLDS, Constant, choose
from training.protocols import rhythm_forest
from training.table import Table

# As in a summary, a last window that is shorter than this counts only if no other gave a word.
SHORT_MS = 15_000


def read_windows(name):
    for window in ecg_of("rhythms", name).windows():
        with suppress(WithheldError):
            beats = sort_beats(window.rhythm)
            is_short = window.end_ms - window.start_ms < SHORT_MS
            yield name, is_short, replace(beats, trace=None), describe_rhythm(beats), window.rhythm.problem


def cross_validated_words(labels, windows):
    """The folds are those of `choose`, so no strip helps to choose for a model that is tested on it."""
    names = np.array([name for name, *_ in windows])
    kinds, numbers = np.array([labels[name] for name in names]), np.searchsorted(sorted(labels), names)
    columns = {feature: np.array([one[3][feature] for one in windows]) for feature in FEATURES}
    table = Table(columns, np.where(kinds == "A", "yes", "no"), names, numbers)
    irregular = np.zeros(len(table), dtype=bool)
    for fold in range(FOLDS):
        unseen = numbers % FOLDS == fold
        fitted = rhythm_forest.forest().fit(table.take(~unseen & (kinds != "~")), seed=0)
        irregular[unseen] = fitted.output(table.take(unseen)).argmax(axis=1) == 1
    words = {name: [] for name in labels}
    for (name, is_short, beats, features, problem), answer in zip(windows, irregular, strict=True):
        with suppress(WithheldError):
            if not (is_short and words[name]):
                words[name].append(name_rhythm(beats, features, answer, problem))
    return {name: [(labels[name], mode(said) if said else None)] for name, said in words.items()}


def merit(pairs):
    """The least margin by which a limit is kept, in standard errors of a share at that limit."""
    said = said_pct(pairs)
    return min(
        side * (said[label, "irregular"] - limit) / np.sqrt(limit * (100 - limit))
        for label, side, limit in (("A", 1, 82), ("N", -1, 2), ("O", -1, 12))
    )


def describe(pairs):
    said, words = said_pct(pairs), ("irregular", "ectopic", "regular", None)
    return "".join(
        f"\n  {label}: " + ", ".join(f"{said[label, word]:.1f} % {word or 'withheld'}" for word in words)
        for label in "ANO~"
    )


def main():
    labels = strip_labels()
    windows = [window for name in labels for window in read_windows(name)]
    constants = [Constant(rhythm_forest, "MISS_WEIGHT", (0.7, 0.5, 0.35, 0.25, 1))]
    return choose(constants, lambda: cross_validated_words(labels, windows), merit, describe)
