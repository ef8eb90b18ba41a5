"""Model checks, comparisons and projections: short functions of a fit."""
