"""Files as they really are: private ones, JSON sealed against damage, and text in any encoding."""
