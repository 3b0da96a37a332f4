"""Model bundles, the features that they name, running and calibrating them, and the shipped models."""

from gateway.inference.card import Card
from gateway.inference.model import Model, Prediction
from gateway.inference.store import Models, load_models

__all__ = ["Card", "Model", "Models", "Prediction", "load_models"]
