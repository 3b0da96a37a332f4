"""The public names of the comparison's features, which `gateway.methods.comparison.features` makes."""

from gateway.methods.comparison.features import PAPER_FEATURES, SIGNED_FEATURES, SPANS_MS, compare_beats

__all__ = ["PAPER_FEATURES", "SIGNED_FEATURES", "SPANS_MS", "compare_beats"]
