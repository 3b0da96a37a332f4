"""How scg_change tells rest from change, and whether the signed features carry the sign."""

import numpy as np

from gateway.methods.comparison.features import PAPER_FEATURES, SIGNED_FEATURES
from tests.support import baselines
from tests.support.signals import valve_patient, valve_patient_names


def score_real_patients(label, keep_s=None, axes=3):
    resting, delayed = [], []
    for name in valve_patient_names():
        signals = valve_patient(name)
        first, second = baselines.halves(signals.but(scg_mg=signals.scg_mg[-axes:]))
        if keep_s:
            first = first.between(len(first.ecg_mv) / first.ecg_rate_hz - keep_s)
        baseline = baselines.baseline_of(first)
        resting.append(baselines.changes(second, baseline))
        delayed.append(baselines.changes(second, baseline, scg_delay_ms=20))
    print(
        f"{label}: {np.mean(np.hstack(resting) <= 1):.1%} of {len(np.hstack(resting))} at most 1, "
        f"{np.mean(np.hstack(delayed) > 1):.1%} above 1 when delayed, "
        f"sustained at rest in {sum(map(baselines.is_sustained, resting))} of {len(resting)} patients"
    )


def main():
    score_real_patients("First half")
    score_real_patients("Its last 60 s", keep_s=60)
    score_real_patients("Its last 20 s", keep_s=20)
    score_real_patients("First half, one axis", axes=1)
    found = baselines.congestion_found(40)
    print(f"Simulated +10 mmHg: sustained in {sum(found)} of {len(found)} patients")
    (paper, signed), count = baselines.sign_accuracy((PAPER_FEATURES, SIGNED_FEATURES), 160)
    print(f"Sign of {count} unseen simulated changes over 5 mmHg: paper's {paper:.0%}, signed {signed:.0%}")


if __name__ == "__main__":
    main()
