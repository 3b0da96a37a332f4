"""The heart rate from sound alone, on exercise-recovery and the adults' and children's heart sounds."""

from collections import defaultdict
from contextlib import suppress

from gateway.methods.sounds import decoder
from gateway.methods.sounds.cycles import MIN_MS
from gateway.methods.sounds.envelope import find_power, find_salience
from gateway.methods.sounds.sound import hear
from gateway.windows.withheld import WithheldError
from tests.support.needs import dataset
from tests.support.sounds import read_adults, read_children, read_recoveries
from tests.support.vibration import windows_of
from tests.tuning.choosing import Constant, choose
from tests.tuning.rates import describe

CONSTANTS = (
    # No likeness exceeds 1, so that value turns the rule off.
    Constant(decoder, "_HALF_LIKENESS", (1, 0.7, 0.6, 0.5, 0.4)),
    Constant(decoder, "_HALF_SHARE", (1.0, 0.9, 0.8)),
)
# A wrong rate is as bad as this many that are withheld.
WRONG_COST = 10


class Case:
    """A recording. The candidates only change which periods are tried, so it is analysed anew only then."""

    def __init__(self, group, labelled):
        self._group, self._labelled, self._saliences, self._outcomes = group, labelled, [], {}
        for window in windows_of(labelled.open()):
            with suppress(WithheldError):
                sound = hear(window)
                if sound.present.sum() >= MIN_MS:
                    self._saliences.append(find_salience(find_power(sound.heart_band, sound.present)))

    def score(self):
        periods = tuple(frozenset(decoder._propose(salience)[0]) for salience in self._saliences)
        if periods not in self._outcomes:
            analysis = self._labelled.analyse()
            given = analysis.summary["heart_sound_rate"].value is not None
            self._outcomes[periods] = [(f"{self._group} given", given)]
            if given:
                self._outcomes[periods].append((f"{self._group} right", self._labelled.is_hit(analysis)))
        return self._outcomes[periods]


def load():
    people = defaultdict(list)
    for person, record in read_recoveries(dataset("exercise-recovery")):
        people[f"exercise {person}"].append(Case("exercise", record))
    # This set does not say whose each recording is.
    for adult in read_adults(dataset("heart-sounds-adult")):
        people[f"adult {adult.path.stem}"].append(Case("adults", adult))
    for child in read_children(dataset("heart-sounds-children")):
        people[f"child {child.path.stem.split('_')[0]}"].append(Case("children", child))
    return people


def merit(outcomes):
    return sum(1 if passed else -WRONG_COST for name, passed in outcomes if name.endswith("right"))


def main():
    people = load()

    def run():
        return {person: [one for case in cases for one in case.score()] for person, cases in people.items()}

    choose(CONSTANTS, run, merit, describe)
