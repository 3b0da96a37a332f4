"""The signal behind an alert."""
