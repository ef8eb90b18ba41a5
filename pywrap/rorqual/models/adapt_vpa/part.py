"""What one part of the model adds to a Problem."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rorqual.models.base import Chart, Values, Variable
from rorqual.study.priors import Prior, PriorError, parse_prior
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError


@dataclass(frozen=True)
class Part:
    data: Values = field(default_factory=dict)
    start: Values = field(default_factory=dict)
    coords: dict[str, list[Any]] = field(default_factory=dict)
    # For the program's outputs: the cells that mean something, and any other label than its own.
    masks: dict[str, np.ndarray] = field(default_factory=dict)
    changes: dict[str, dict[str, Any]] = field(default_factory=dict)
    # Results that Python works out, and their labels.
    constants: Values = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    # By summary label: the prior's key in the study, and the prior cut to its parameter's bounds.
    priors: dict[str, tuple[str, Prior]] = field(default_factory=dict)
    charts: tuple[Chart, ...] = ()
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    needs: dict[str, str] = field(default_factory=dict)

    def __or__(self, other: "Part") -> "Part":
        return Part(
            self.data | other.data,
            self.start | other.start,
            self.coords | other.coords,
            self.masks | other.masks,
            self.changes | other.changes,
            self.constants | other.constants,
            self.variables | other.variables,
            self.priors | other.priors,
            self.charts + other.charts,
            self.notices + other.notices,
            self.warnings + other.warnings,
            self.needs | other.needs,
        )


def prior_between(
    scenario: Scenario, key: str, lower: float, upper: float, default: str = ""
) -> Prior:
    """A prior, cut to the bounds that the settings put on its parameter."""
    try:
        return (scenario.priors.get(key) or parse_prior(default)).truncated(lower, upper)
    except PriorError as error:
        raise InputError(f"{scenario.source}: priors.{key}: {error}") from None


def inside(value: float, lower: float, upper: float) -> float:
    """The value, or the nearest one that is clear of the bounds."""
    margin = 0.02 * (upper - lower)
    return min(max(value, lower + margin), upper - margin)


def numbered(chosen: np.ndarray) -> np.ndarray:
    """Each chosen one's position among them, in Stan's counting; 0 for the others."""
    return chosen.cumsum().reshape(chosen.shape) * chosen


def stock_label(name: str, stocks: list[str], stock: int, *others: object) -> str:
    """A summary label, which names the stock only if there are several."""
    labels = [*([stocks[stock]] if len(stocks) > 1 else []), *map(str, others)]
    return f"{name}[{','.join(labels)}]" if labels else name
