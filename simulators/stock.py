"""What a simulator of a library program gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import rorqual


@dataclass(frozen=True)
class Simulated:
    program: str
    tables: dict[str, pd.DataFrame]
    # Of the study file.
    keys: dict[str, Any]
    # By summary label.
    truth: dict[str, float]

    def study(self, **changes: Any) -> "rorqual.Study":
        study = rorqual.new_study(self.program, self.tables, **self.keys)
        return study.with_changes(**changes) if changes else study


def surveyed(expected: Any, sigma: Any, rng: np.random.Generator) -> np.ndarray:
    """Lognormal, to four figures."""
    values = expected * np.exp(sigma * rng.standard_normal(np.shape(expected)))
    return np.array([float(f"{value:.4g}") for value in values])


def log_normal(observed: Any, expected: Any, sigma: Any) -> float:
    """The density of the logs."""
    return float(stats.norm.logpdf(np.log(observed), np.log(expected), sigma).sum())


def sigma_of(cv: Any) -> Any:
    return np.sqrt(np.log(1 + np.square(cv)))
