"""Commands from the clinic."""
