"""Telling staff that the dashboard needs them."""
