"""The heart's rhythm, and its ectopic beats."""
