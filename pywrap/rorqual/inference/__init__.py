"""Maximum likelihood, NUTS and SIR, and the Fit that each returns."""
