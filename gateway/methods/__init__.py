"""The methods, a module or a folder each: from a window to features and estimates."""

from gateway.inference.features import FEATURES_VERSION

__all__ = ["FEATURES_VERSION"]
