"""Closed-loop trials: stocks, surveys and rules for catches, simulated together."""
