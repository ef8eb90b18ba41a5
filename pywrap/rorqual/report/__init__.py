"""Figures and pages. Nothing here fits anything."""
