"""A fitted scenario."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from rorqual.inference.labels import Labels
from rorqual.inference.result import STATISTICS
from rorqual.models.base import Finding, Problem, Values
from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import StanSource
from rorqual.support.errors import InputError, suggest


@dataclass(eq=False, repr=False)
class FitData:
    """The numbers of a fit, and all that is needed to repeat it. Variables go by result name."""

    scenario: Scenario
    problem: Problem
    source: StanSource
    method: str
    engine: str
    seed: int
    labels: Labels
    parameters: list[str]  # Stan's names
    # [chain, draw, ...]. For ML, one chain with one draw: the estimate.
    posterior: Values
    # [statistic, ...], along STATISTICS.
    estimates: Values
    # By the name of the observations, for those that were fitted: [chain, draw, observation].
    log_likelihood: Values
    predictive: Values
    sample_stats: Values
    table: pd.DataFrame
    diagnostics: dict[str, Any]
    findings: list[Finding]
    notices: list[str]
    # Versions and time.
    provenance: dict[str, Any] = field(default_factory=dict)
    # ML only, on Stan's unconstrained scale.
    mode: np.ndarray | None = None
    covariance: np.ndarray | None = None

    @property
    def converged(self) -> bool:
        return not any(finding.failure for finding in self.findings)

    @property
    def warnings(self) -> list[str]:
        """Failures first."""
        return [f.message for f in sorted(self.findings, key=lambda finding: not finding.failure)]

    @property
    def priors_used(self) -> list[str]:
        """Keys of the scenario's priors."""
        return list(dict.fromkeys(self.problem.priors.values()))

    @property
    def active_penalties(self) -> list[str]:
        """The components of the objective that are no likelihood, and are not zero in this fit."""
        labels = {name: f"{self.problem.components}[{name}]" for name in self.problem.penalties}
        return [name for name, label in labels.items() if self.statistics(label)["estimate"] != 0]

    def summary(self) -> pd.DataFrame:
        """One row for each quantity, indexed by its label, as in summary.csv."""
        return self.table.copy()

    def locate(self, label: str) -> tuple[str, int]:
        try:
            return self.labels.locate(label)
        except KeyError:
            raise InputError(f"no quantity '{label}'; {suggest(label, self.table.index)}") from None

    def statistics(self, label: str) -> dict[str, float]:
        """The estimate, sd, lower and upper of one quantity."""
        name, cell = self.locate(label)
        values = self.estimates[name].reshape(len(STATISTICS), -1)[:, cell]
        return dict(zip(STATISTICS, map(float, values), strict=True))

    def draws(self, label: str) -> np.ndarray:
        """Every draw of one quantity, with the chains joined."""
        name, cell = self.locate(label)
        if name not in self.posterior:
            raise InputError(f"'{label}' is not a quantity with draws")
        chains, draws = self.posterior[name].shape[:2]
        return self.posterior[name].reshape(chains * draws, -1)[:, cell]

    def without_draws(self) -> "FitData":
        """Small enough to keep by the hundred; it still has every estimate and interval."""
        empty: dict[str, Any] = {"posterior": {}, "log_likelihood": {}, "predictive": {}}
        return replace(self, **empty, sample_stats={}, covariance=None)

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        return f"<Fit {self.scenario.study}, {self.scenario.name}: {self.method}, {state}>"


def name_fits(fits: Mapping[str, FitData] | Iterable[FitData]) -> dict[str, FitData]:
    """Fits by name: as given, or else by whatever tells them apart."""
    if isinstance(fits, Mapping):
        named = dict(fits)
    else:
        listed, named = list(fits), {}
        traits = [(f.scenario.study, f.scenario.name, f.method.upper()) for f in listed]
        telling = [i for i in range(3) if len({own[i] for own in traits}) > 1] or [1]
        for position, (fit, own) in enumerate(zip(listed, traits, strict=True), start=1):
            name = ", ".join(own[i] for i in telling)
            named[f"{name} ({position})" if name in named else name] = fit
    if not named:
        raise InputError("no fits were given")
    return named
