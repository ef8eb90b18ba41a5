"""What a rule is told. Years count from that of the first limit."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Past:
    """What all replicates have in common. The last catch is that of year -1."""

    catches: np.ndarray
    survey_years: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    estimates: np.ndarray = field(default_factory=lambda: np.zeros(0))
    cvs: np.ndarray = field(default_factory=lambda: np.zeros(0))
    # Of the logs of the estimates.
    covariance: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))


@dataclass(frozen=True)
class Known:
    """At the start of one year, with a row for each replicate of a batch."""

    past: Past
    # Since year 0.
    catches: np.ndarray
    # The simulated surveys.
    survey_years: np.ndarray
    estimates: np.ndarray
    cvs: np.ndarray

    @property
    def year(self) -> int:
        return self.catches.shape[1]

    def surveys(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Years, estimates and CVs, with those of the past."""
        past, rows = self.past, (len(self.catches), 1)
        return (
            np.concatenate([past.survey_years, self.survey_years]),
            np.hstack([np.tile(past.estimates, rows), self.estimates]),
            np.hstack([np.tile(past.cvs, rows), self.cvs]),
        )


@dataclass(frozen=True)
class History:
    """What a user's rule is told of one replicate, at the start of `year`."""

    year: int
    catch_years: np.ndarray
    catches: np.ndarray
    survey_years: np.ndarray
    estimates: np.ndarray
    cvs: np.ndarray
