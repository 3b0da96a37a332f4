"""The live gateway's days."""
