"""Comparing the present beat with the patient's baseline. See docs/baseline.md."""
