"""Against a known truth: coverage, bias, and the faults that checks and tests catch."""
