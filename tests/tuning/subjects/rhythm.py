"""The word for each strip of `rhythms`, from the gateway's rules and a model that was fitted without it."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from statistics import mode

import numpy as np

from gateway.methods.rhythm.beats import sort_beats
from gateway.methods.rhythm.features import FEATURES, describe_rhythm
from gateway.methods.rhythm.method import name_rhythm
from gateway.windows.windower import Windower
from gateway.windows.withheld import WithheldError
from tests.support.needs import dataset
from tests.support.rhythms import said_pct, strip_labels
from tests.tuning.choosing import FOLDS, Constant, choose
from training.cohorts import rhythms
from training.cohorts.noisy import NoisyEcg
from training.cohorts.stretch import Excerpt
from training.protocols import rhythm_forest
from training.table import Table

# As in a summary, a last window that is shorter than this counts only if no other gave a word.
SHORT_MS = 15_000
# Added to a strip's label for its copy with noise, and for its first 9 s. Neither has a say in the choice.
NOISY, BRIEF = " with noise", " cut to 9 s"


def read_windows(name, version, recording):
    windower = Windower(recording.info)
    windows = [window for block in recording.blocks() for window in windower.push(block)]
    for window in (*windows, *windower.finish()):
        with suppress(WithheldError):
            beats = sort_beats(window.rhythm)
            is_short = window.end_ms - window.start_ms < SHORT_MS
            found = replace(beats, trace=None), describe_rhythm(beats), window.rhythm.problem
            yield name, version, is_short, *found


def read_cohort():
    for visit in rhythms.read(dataset("rhythms")).visits:
        if isinstance(visit.recording, NoisyEcg):
            yield from read_windows(visit.patient, NOISY, visit.recording)
        else:
            yield from read_windows(visit.patient, "", visit.recording)
            yield from read_windows(visit.patient, BRIEF, Excerpt(visit.recording, 0, 9))


def cross_validated_words(labels, windows):
    """The folds are those of `choose`, so no strip helps to choose for a model that is tested on it."""
    names, versions = (np.array([window[column] for window in windows]) for column in (0, 1))
    kinds, numbers = np.array([labels[name] for name in names]), np.searchsorted(sorted(labels), names)
    columns = {feature: np.array([one[4][feature] for one in windows]) for feature in FEATURES}
    table = Table(columns, np.where(kinds == "A", "yes", "no"), names, numbers)
    irregular = np.zeros(len(table), dtype=bool)
    for fold in range(FOLDS):
        unseen = numbers % FOLDS == fold
        fitted = rhythm_forest.forest().fit(
            table.take(~unseen & (kinds != "~") & (versions != BRIEF)), seed=0
        )
        irregular[unseen] = fitted.output(table.take(unseen)).argmax(axis=1) == 1
    words = defaultdict(list)
    for (name, version, is_short, beats, features, problem), answer in zip(windows, irregular, strict=True):
        with suppress(WithheldError):
            if not (is_short and words[name, version]):
                words[name, version].append(name_rhythm(beats, features, answer, problem))
    return {
        name: [(label + version, mode(words[name, version] or [None])) for version in ("", NOISY, BRIEF)]
        for name, label in labels.items()
    }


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
        for label in (*"ANO~", *(label + version for version in (BRIEF, NOISY) for label in "ANO"))
    )


def main():
    labels, windows = strip_labels(), list(read_cohort())
    constants = [Constant(rhythm_forest, "MISS_WEIGHT", (1, 2, 3))]
    return choose(constants, lambda: cross_validated_words(labels, windows), merit, describe)
