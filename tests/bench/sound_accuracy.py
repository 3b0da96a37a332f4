"""Heart rate and S1 and S2 from the sound alone, the paper's rule beside ours, and what noise gives.

Run `python -m tests.bench.sound_accuracy`.
"""

import argparse
import time

import numpy as np

from gateway.methods.sounds.comparison import choose_cycle, find_sound_cycle, measure_distance
from gateway.sources.files import from_arrays
from gateway.windows.withheld import WithheldError
from tests.support import sounds
from tests.support.needs import DATA
from tests.support.scoring import Score

NOISE_SECONDS = (5, 10, 30)
NOISE_SEEDS = range(1000, 1020)


def report_rates(sets):
    print("| Rate within 10 % (withheld, wrong) | Ours | The paper's rule |\n|---|---|---|")
    for name, recordings in sets.items():
        cells = []
        for rule in ("cycles", "paper"):
            analyses = [recording.analyse(rule) for recording in recordings]
            hits = sum(map(sounds.Labelled.is_hit, recordings, analyses))
            withheld = sum(analysis.summary["heart_sound_rate"].value is None for analysis in analyses)
            cells.append(f"{hits / len(recordings):.1%} ({withheld}, {len(recordings) - hits - withheld})")
        print(f"| {len(recordings)} {name} | " + " | ".join(cells) + " |")


def report_sounds(children):
    first, second = Score(), Score()
    for child in children:
        analysis = child.analyse()
        first += child.score(1, analysis.s1_s)
        second += child.score(3, analysis.s2_s)
    print(f"\nF1 within 60 ms on the children's labelled stretches: S1 {first.f1:.3f}, S2 {second.f1:.3f}")


def report_noise():
    print(
        f"\n| Given any number, of {len(NOISE_SEEDS)} | " + " | ".join(f"{s} s" for s in NOISE_SECONDS) + " |"
    )
    print("|---" * (1 + len(NOISE_SECONDS)) + "|")
    for kind in sounds.NOISES:
        counts = (
            sum(
                bool(sounds.given(sounds.hear(sounds.make_noise(kind, seconds, seed))))
                for seed in NOISE_SEEDS
            )
            for seconds in NOISE_SECONDS
        )
        print(f"| {kind} | " + " | ".join(map(str, counts)) + " |")


def report_distances(adults):
    halves = []
    for adult in adults:
        sound = np.hstack([block.counts[0] for block in adult.open().blocks()])
        parts = [from_arrays(sound=part, sound_rate_hz=2000) for part in np.array_split(sound, 2)]
        try:
            halves.append(
                [choose_cycle(part.info, part.blocks(), find_sound_cycle).samples for part in parts]
            )
        except WithheldError:
            continue
    print()
    for name, shift in (("the halves of one recording", 0), ("two adults", 1)):
        distances = [
            measure_distance(first, halves[index - shift][1], either_polarity=True)
            for index, (first, _) in enumerate(halves)
        ]
        print(f"DTW distance between {name}, quartiles:", np.percentile(distances, (25, 50, 75)).round(2))


def report_time():
    print()
    for rate_hz in (2000, 4000, 48_000):
        recording = from_arrays(sound=sounds.simulate_sound(60, rate_hz=rate_hz).sound, sound_rate_hz=rate_hz)
        started_s = time.process_time()
        windows = len(sounds.analyse(recording).windows)
        print(f"A window at {rate_hz} Hz takes {1000 * (time.process_time() - started_s) / windows:.0f} ms.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.parse_args()
    for name in ("heart-sounds-adult", "heart-sounds-children"):
        if not (DATA / name).is_dir():
            parser.error(f"the public data set {name} is not in {DATA}; set PRECORDIA_DATA")
    adults = list(sounds.read_adults(DATA / "heart-sounds-adult"))
    children = list(sounds.read_children(DATA / "heart-sounds-children"))
    report_rates({"adults with a regular ECG": adults, "children's recordings": children})
    report_sounds(children)
    report_noise()
    report_distances(adults)
    report_time()


if __name__ == "__main__":
    main()
