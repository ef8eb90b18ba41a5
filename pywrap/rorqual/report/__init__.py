"""Comparison with published values, figures and HTML."""
