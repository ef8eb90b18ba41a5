"""Refitting a paper, and judging each printed value."""
