"""Small real bundles, whose right answers a test can work out by itself."""

import numpy as np
from msgspec.structs import replace
from sklearn.linear_model import Ridge

from export.variant import export_variant
from gateway.inference.bundle import Bundle
from gateway.inference.card import Card

RANGES = {"heart_rate_bpm": (50, 110), "pep_ms": (40, 120), "age_years": (40, 90), "bsa_m2": (1.4, 2.2)}


def training_rows(features):
    """Random rows that reach both ends of each range."""
    low, high = np.array([RANGES[name] for name in features]).T
    return np.vstack([low, high, np.random.default_rng(0).uniform(low, high, (60, len(low)))]).astype("f4")


def make_variant(name, estimator, features, interval=None, *, beats_baseline=False):
    figures = {"rmse": 9.0, "balanced_accuracy": 0.8}
    return export_variant(
        name,
        estimator,
        features,
        training_rows(features),
        interval=interval,
        beats_baseline=beats_baseline,
        metrics=figures,
        baselines={"the mean": figures},
        settings={},
    )


def bundle_of(*exported, **fields):
    card = {
        "name": "sv_ridge",
        "evidence": "real-data",
        "beats_baseline": all(variant.beats_baseline for variant, _ in exported),
        "quantity": "stroke volume",
        "unit": "mL",
        "algorithm": "A line",
        "cohort": "Made up for a test.",
        "patients": 62,
        "feature_options": {"ao_rule": "peak"},
        "seed": 0,
        "software": {},
        "variants": tuple(variant for variant, _ in exported),
    }
    return Bundle(Card(**card | fields), {variant.name: graph for variant, graph in exported})


def line_bundle(offset=0.0, **fields):
    """Answers offset + heart rate + PEP, plus age and body surface area when both are given."""

    def line(name, features, half_width, beats_baseline):
        rows = training_rows(features).astype(float)
        estimator = Ridge(alpha=1e-9).fit(rows, offset + rows.sum(axis=1))
        return make_variant(
            name, estimator, features, (-half_width, half_width), beats_baseline=beats_baseline
        )

    rich = line("with_demographics", list(RANGES), 10.0, True)
    return bundle_of(rich, line("signals_only", ["heart_rate_bpm", "pep_ms"], 20.0, False), **fields)


def with_variants(bundle, **fields):
    """The same bundle, with these fields in every variant."""
    variants = tuple(replace(variant, **fields) for variant in bundle.card.variants)
    return Bundle(replace(bundle.card, variants=variants), bundle.graphs)
