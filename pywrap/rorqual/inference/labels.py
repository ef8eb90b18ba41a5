"""Names, dimensions and labels for whatever a Stan program writes."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from rorqual.models.base import Observations, Problem, Variable


def sample_starts(observations: Observations) -> np.ndarray:
    """The first row of each sample of a composition."""
    rows = observations.rows
    return np.flatnonzero(~rows.duplicated(["sample"] if "sample" in rows else ["series", "year"]))


def as_shares(observations: Observations, cells: np.ndarray) -> np.ndarray:
    """Each over the total of its sample. The cells run along the last axis."""
    starts = sample_starts(observations)
    totals = np.add.reduceat(cells, starts, -1).repeat(np.diff(starts, append=cells.shape[-1]), -1)
    return cells / np.where(totals > 0, totals, 1)


def _row_labels(rows: pd.DataFrame) -> list[str]:
    parts = [map(str, rows[name].tolist()) for name in ("series", "year", "age") if name in rows]
    labels, seen = [], dict[str, int]()
    for label in map(str.strip, map(" ".join, zip(*parts, strict=True))):
        seen[label] = seen.get(label, 0) + 1
        labels.append(f"{label} ({seen[label]})" if seen[label] > 1 else label)
    return labels


@dataclass
class Labels:
    """`variables` is keyed by the name in results, and `names` maps Stan's names to those."""

    variables: dict[str, Variable] = field(default_factory=dict)
    coords: dict[str, list[Any]] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    implicit_dims: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        problem: Problem,
        shapes: Mapping[str, tuple[int, ...]],
        parameters: Iterable[str],
    ) -> "Labels":
        coords = {dim: np.asarray(labels).tolist() for dim, labels in problem.coords.items()}
        labels = cls(coords=coords, implicit_dims=list(problem.implicit_dims))
        known = {"error_shape": Variable("Shape of the surveys' error", report="none")}
        known |= labels._observation_variables(problem) | problem.variables
        constants = {name: np.shape(value) for name, value in problem.constants.items()}
        for name, shape in {**shapes, **constants}.items():
            variable = known.get(name) or Variable(name.replace("_", " "))
            if variable.report == "none" and name not in parameters:
                continue
            sizes_of_dims = [len(labels.coords.get(dim, ())) for dim in variable.dims]
            # A matrix may hold a third dimension, with the rows of one label after another's.
            stacked = (math.prod(sizes_of_dims[:2]), *sizes_of_dims[2:])
            fits = shape in (tuple(sizes_of_dims), *([stacked] if len(sizes_of_dims) == 3 else []))
            # The cells of a table of samples are one sample after another.
            is_cells = len(shape) == 2 and variable.dims == (f"{name.rpartition('_')[0]}_obs",)
            if not (fits or (is_cells and [math.prod(shape)] == sizes_of_dims)):
                dims = labels._dims_for(name, shape, variable.dims)
                variable = replace(variable, dims=dims, mask=None)
            labels.names[name] = variable.name or name
            labels.variables[variable.name or name] = variable
        return labels

    def _observation_variables(self, problem: Problem) -> dict[str, Variable]:
        variables = {}
        for observations in problem.observations:
            name, rows = observations.name, observations.rows
            self.coords[f"{name}_obs"] = _row_labels(rows)
            for part in ("expected", "sigma", "rep", "log_lik", "residual"):
                title = f"{observations.title}, {part}"
                variables[f"{name}_{part}"] = Variable(title, (f"{name}_obs",), report="file")
            if observations.kind == "lognormal":
                variables[f"{name}_expected"] = replace(variables[f"{name}_expected"], scale="log")
            variables[f"{name}_sigma"] = replace(variables[f"{name}_sigma"], bounds=(0, None))
            if observations.kind == "composition" and not observations.column:
                variables[f"{name}_expected"] = replace(
                    variables[f"{name}_expected"], bounds=(0, 1)
                )
            if observations.is_by_sample:
                samples = rows.iloc[sample_starts(observations)][["series", "year"]]
                self.coords[f"{name}_sample"] = _row_labels(samples)
                log_lik = variables[f"{name}_log_lik"]
                variables[f"{name}_log_lik"] = replace(log_lik, dims=(f"{name}_sample",))
        return variables

    def _dims_for(
        self, name: str, shape: tuple[int, ...], stated: tuple[str, ...]
    ) -> tuple[str, ...]:
        """An axis is numbered unless its stated dimension has as many labels."""
        dims = list(stated) if len(stated) == len(shape) else [""] * len(shape)
        for axis, length in enumerate(shape):
            if dims[axis] not in self.coords or len(self.coords[dims[axis]]) != length:
                dims[axis] = f"{name}_dim_{axis}"
                self.coords[dims[axis]] = list(range(1, length + 1))
        return tuple(dims)

    def cells(self, name: str) -> list[str]:
        """The summary label of each cell of a variable, in row-major order."""
        axes = [
            self.coords[dim]
            for dim in self.variables[name].dims
            if dim not in self.implicit_dims or len(self.coords[dim]) > 1
        ]
        if not axes:
            return [name]
        return [f"{name}[{','.join(map(str, cell))}]" for cell in itertools.product(*axes)]

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(len(self.coords[dim]) for dim in self.variables[name].dims)

    def meaningful(self, name: str) -> np.ndarray:
        """For each cell, in row-major order, whether it means anything."""
        mask = self.variables[name].mask
        return np.broadcast_to(True if mask is None else mask, self.shape(name)).ravel()

    def locate(self, label: str) -> tuple[str, int]:
        """The variable and the row-major cell of a summary label; KeyError if there is none."""
        name = label.partition("[")[0]
        if name not in self.variables or label not in (cells := self.cells(name)):
            raise KeyError(label)
        return name, cells.index(label)

    def title(self, label: str) -> str:
        """A summary label in words."""
        name, _, cell = label.partition("[")
        title = self.variables[name].title if name in self.variables else name
        return f"{title}, {cell[:-1].replace(',', ', ')}" if cell else title


def some(labels: Iterable[str], most: int = 8) -> str:
    """A list short enough for a message."""
    names = list(dict.fromkeys(labels))
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")
