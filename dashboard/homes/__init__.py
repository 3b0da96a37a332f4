"""The homes' accounts at the broker: giving them out, and taking them away."""
