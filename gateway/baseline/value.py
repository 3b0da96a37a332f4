"""The public name of a baseline, which is defined beside the comparison that reads it."""

from gateway.methods.comparison.value import Baseline

__all__ = ["Baseline"]
