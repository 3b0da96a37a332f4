"""What a card says beyond `beats_baseline`, and what becomes of a card that does not say it."""

from pathlib import Path

import numpy as np
import pytest

from gateway.estimates import Estimator
from gateway.inference import Model, Models, load_models
from gateway.inference.bundle import read_bundle
from gateway.inference.card import Verdict, Width
from gateway.inference.store import SHIPPED
from gateway.inference.wording import describe, limits
from gateway.methods.exercise import _estimate_uptake
from tests.support.bundles import line_bundle, with_variants

BODY = {"age_years": 70, "bsa_m2": 2}
PASSED, FAILED = (Verdict(passed, {"rmse": 4}, {"no change": {"rmse": 6}}) for passed in (True, False))


@pytest.mark.parametrize(("pep_ms", "half_width"), [(40, 4), (80, 7), (120, 10)])
def test_the_interval_follows_the_value_and_is_level_beyond_the_ends(pep_ms, half_width):
    model = Model(with_variants(line_bundle(), widths=(Width(120, 4), Width(160, 10))))
    prediction = model.predict({"heart_rate_bpm": 60.0, "pep_ms": float(pep_ms)})
    assert prediction.interval == pytest.approx((-half_width, half_width), abs=0.01)


@pytest.mark.parametrize("widths", [(Width(2, 1), Width(1, 1)), (Width(1, -1),)])
def test_widths_that_make_no_interval_are_refused(widths):
    with pytest.raises(ValueError, match="width"):
        with_variants(line_bundle(), widths=widths)


def test_a_bundle_of_the_first_release_answers_and_says_why_it_watches_for_no_change():
    model = load_models(Path(__file__).parents[2] / "stored" / "v1").get("sv_ridge")
    prediction = model.predict({"heart_rate_bpm": 60.0, "pep_ms": 80.0} | BODY)
    assert (prediction.beats_baseline, prediction.follows_patient) == (True, False)
    assert prediction.interval == model.card.variants[0].interval
    assert "never tested on following one patient" in describe(model.card)


def test_only_a_model_that_failed_to_follow_is_said_to_have():
    assert limits(with_variants(line_bundle(), following=PASSED).card) == []
    [words] = limits(with_variants(line_bundle(), following=FAILED).card)
    assert words.startswith("As with_demographics, it does NOT clearly follow")


@pytest.mark.parametrize("verdicts", [{}, {"peak_vo2": FAILED}, {"peak_vo2": PASSED}])
def test_a_peak_has_its_own_verdict(verdicts):
    bundle = with_variants(read_bundle(SHIPPED / "simulated" / "vo2_forest"), other_verdicts=verdicts)
    [variant] = bundle.card.variants
    features = {one.name: [value] * 11 for one, value in zip(variant.inputs, variant.probe, strict=True)}
    context = Estimator(Models([Model(bundle)]), allow_simulated=True).context
    uptake, peak = _estimate_uptake(context, {name: np.array(values) for name, values in features.items()})
    assert uptake.beats_baseline
    assert peak.beats_baseline is (PASSED in verdicts.values())
    assert bool(limits(bundle.card)) is not peak.beats_baseline
