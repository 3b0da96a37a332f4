"""Alerts on days. docs/days.md gives the rules in words."""
