"""The whole data set through the pipeline, with the constants that it helped to choose."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from gateway.estimates import Estimator
from gateway.messages.reasons import Reason
from gateway.methods.method import Findings
from gateway.methods.systolic import Systolic
from gateway.windows.withheld import WithheldError
from tests.support.valves import exercise_records, longer_than_at_rest

pytestmark = pytest.mark.slow


def timings_ms(window, method):
    findings = Findings()
    with suppress(WithheldError):
        method.analyse(window, Estimator().context, findings)
    found = {quantity.name: estimate.value for quantity, estimate in findings.estimates.items()}
    return found.get("pep"), found.get("vet")


@pytest.fixture(scope="module")
def people():
    """Each person's records, and their PEP and VET alone, with the sound, and as one wearing."""
    found = []
    for records in exercise_records().values():
        wearing, rows = Systolic(), []
        for record in records:
            heard = replace(record.window(sound=True), last=True)
            alone = replace(heard, microphone=Reason.NO_SOUND)
            worn = replace(alone, start_ms=30_000, end_ms=60_000, origin_ms=30_000)
            rows.append(
                {
                    "alone": timings_ms(alone, Systolic()),
                    "heard": timings_ms(heard, Systolic()),
                    "worn": timings_ms(worn, wearing),
                }
            )
        found.append((records, rows))
    return found


@pytest.mark.parametrize(("how", "min_given"), [("alone", 0.85), ("worn", 0.7)])
def test_exercise_does_not_lengthen_pep(people, how, min_given):
    given = [row[how][0] is not None for _, rows in people for row in rows]
    longer = [
        one for records, rows in people for one in longer_than_at_rest(records, [r[how][0] for r in rows])
    ]
    print(f"PEP {how}: given in {sum(given)} of {len(given)}, longer in {sum(longer)} of {len(longer)}")
    assert np.mean(given) >= min_given
    assert np.mean(longer) <= 0.05


@pytest.mark.parametrize(("how", "min_given"), [("alone", 0.6), ("heard", 0.85)])
def test_closure_is_the_second_heart_sound(people, how, min_given):
    cases = [
        (one.s2_ms, *row[how]) for records, rows in people for one, row in zip(records, rows, strict=True)
    ]
    cases = [case for case in cases if case[0]]
    close = [abs(pep_ms + vet_ms - s2_ms) <= 20 for s2_ms, pep_ms, vet_ms in cases if vet_ms]
    print(f"VET {how}: given in {len(close)} of {len(cases)}, and within 20 ms in {sum(close)}")
    assert len(close) >= min_given * len(cases)
    assert np.mean(close) >= 0.9
