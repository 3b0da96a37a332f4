"""A reading for each day, and the patient's usual range. Nothing here does I/O or reads a clock."""
