"""Whole recordings: their summary, and the report that shows it."""
