"""The heart rate from the vibration alone, against the ECG's.

The valve patients choose, with three axes and then with one. The other sets take no part in any choice.
"""

from collections import defaultdict

import numpy as np

from gateway.methods.scg_rate import chain, rate
from gateway.methods.scg_rate.matching import find_likeness
from gateway.methods.scg_rate.method import take_vibration
from gateway.sources.files import from_arrays, open_recording
from gateway.windows.withheld import WithheldError
from tests.support.needs import dataset
from tests.support.signals import valve_patient, valve_patient_names
from tests.support.vibration import read_phones, scramble, windows_of
from tests.tuning.choosing import Constant, choose

ECHO_SHARES = (0.4, 0.45, 0.5, 0.55, 0.6)
IRREGULAR_SPREADS = (0.2, 0.25, 0.3)
LEADS = (1.0, 0.8, 0.5, 0.3)
# A wrong rate is as bad as this many that are withheld.
WRONG_COST = 5


def match(window, axes=slice(None)):
    """The arguments of `find_rate`, which no candidate affects."""
    try:
        vibration, usable = take_vibration(window)
    except WithheldError:
        return None
    likeness = find_likeness(vibration[axes], usable)
    return None if likeness is None else (likeness, usable, len(vibration[axes]))


def read(matched):
    return matched and rate.find_rate(*matched)


def with_reference(recording):
    return [window for window in windows_of(recording) if not window.rhythm.problem]


def score(cases):
    """For each window: True within 10 %, False if further off, None if withheld."""
    return [(found := read(matched)) and abs(found / true - 1) <= 0.1 for matched, true in cases]


def merit(outcomes):
    return outcomes.count(True) - WRONG_COST * outcomes.count(False)


def describe(outcomes):
    right, wrong = outcomes.count(True), outcomes.count(False)
    return (
        f"within 10 % in {right / len(outcomes):.1%} of {len(outcomes)} windows; "
        f"{wrong / (right + wrong):.1%} of the values are wrong"
    )


def report_unseen():
    rng, scrambled = np.random.default_rng(0), []
    for signals in map(valve_patient, valve_patient_names()):
        recording = from_arrays(scg_mg=scramble(signals.scg_mg, rng), scg_rate_hz=signals.scg_rate_hz)
        scrambled += [read(match(window)) is not None for window in windows_of(recording)]
    print(f"\nWith scrambled phases: a value in {sum(scrambled)} of {len(scrambled)} windows")

    paths = sorted(dataset("exercise-recovery").glob("*.edf"))
    windows = (window for path in paths for window in with_reference(open_recording(path)))
    print("exercise-recovery, one axis:", describe(score((match(w), w.rhythm.rate_bpm) for w in windows)))

    days = defaultdict(list)
    for _, scg_mg, rate_hz in read_phones():
        for speed in (1, 1.4):
            windows = windows_of(from_arrays(scg_mg=scg_mg, scg_rate_hz=speed * rate_hz))
            rates = [found for window in windows if (found := read(match(window)))]
            days[speed].append(np.median(rates) / speed if rates else np.nan)
    plain, fast = np.array(days[1]), np.array(days[1.4])
    print(
        f"other-days: a rate on {np.isfinite(plain).sum()} of {len(plain)} days. Played 40 % faster, "
        f"{np.isfinite(fast).sum()} have one, and {(abs(fast / plain - 1) > 0.1).sum()} disagree by over 10 %"
    )


def choose_on(people, *constants):
    choose(constants, lambda: {name: score(cases) for name, cases in people.items()}, merit, describe)


def main():
    three, one = defaultdict(list), defaultdict(list)
    for name in valve_patient_names():
        for window in with_reference(valve_patient(name).recording()):
            three[name].append((match(window), window.rhythm.rate_bpm))
            one[name].append((match(window, slice(-1, None)), window.rhythm.rate_bpm))
    print("Three axes")
    choose_on(
        three,
        Constant(chain, "_IRREGULAR_SPREAD", IRREGULAR_SPREADS),
        Constant(rate, "_ECHO_SHARE", ECHO_SHARES),
        Constant(rate, "_MIN_LEAD", LEADS),
    )
    print("\nThe z axis alone")
    choose_on(
        one, Constant(rate, "_ONE_AXIS_ECHO_SHARE", ECHO_SHARES), Constant(rate, "_ONE_AXIS_MIN_LEAD", LEADS)
    )
    report_unseen()
