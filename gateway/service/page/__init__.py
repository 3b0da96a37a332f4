"""The patient's own page: whether the patch is working, and what to do if not."""
