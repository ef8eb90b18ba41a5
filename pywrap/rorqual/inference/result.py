"""What a method returns for one Stan program, and the statistics of draws."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rorqual.inference.diagnostics import sorted_quantiles
from rorqual.inference.labels import Labels
from rorqual.models.base import Finding, OtherPrior, Problem, Values
from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import StanSource

STATISTICS = ("estimate", "sd", "lower", "upper")


@dataclass
class Result:
    scenario: Scenario
    problem: Problem  # as it settled
    source: StanSource
    labels: Labels
    parameters: list[str]
    # By Stan's names: [chain, draw, ...]. For ML, one chain with one draw.
    draws: Values
    # By Stan's names: [statistic, ...].
    estimates: Values
    # Further columns of the summary: column -> Stan's name -> values.
    columns: dict[str, Values] = field(default_factory=dict)
    sample_stats: dict[str, np.ndarray] = field(default_factory=dict)
    diagnostics: dict[str, Any] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    # ML only, on the unconstrained scale.
    mode: np.ndarray | None = None
    covariance: np.ndarray | None = None
    other_priors: list[OtherPrior] = field(default_factory=list)
    follow_ups: list["Result"] = field(default_factory=list)

    @property
    def pooled(self) -> Values:
        return {name: v.reshape(-1, *v.shape[2:]) for name, v in self.draws.items()}

    @property
    def centre(self) -> Values:
        return {name: values[0] for name, values in self.estimates.items()}


def describe_draws(draws: Values, labels: Labels, level: float) -> Values:
    """The median, SD and equal-tailed interval of each variable that is reported."""
    estimates = {}
    for name in labels.names.keys() & draws.keys():
        shape = draws[name].shape[2:]
        values = np.array(np.moveaxis(draws[name], (0, 1), (-2, -1)), dtype=float, order="C")
        values = values.reshape(int(np.prod(shape)), -1)
        values.sort(axis=1)
        with np.errstate(all="ignore"):
            median, lower, upper = sorted_quantiles(values, [0.5, (1 - level) / 2, (1 + level) / 2])
            statistics = np.array([median, values.std(axis=1, ddof=1), lower, upper])
        statistics[:, np.isnan(values[:, -1])] = np.nan
        estimates[name] = statistics.reshape(len(STATISTICS), *shape)
    return estimates
