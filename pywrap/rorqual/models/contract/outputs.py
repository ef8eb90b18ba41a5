"""How a program's variables are labelled and drawn, by their sizes and their comments."""

import itertools
import math
import re
from dataclasses import replace
from typing import Any

from rorqual.models.base import Chart, Observations, Values, Variable
from rorqual.models.contract.dimensions import Dimensions, labels_of
from rorqual.models.contract.needs import YEARS, Axis, Needs
from rorqual.models.contract.tables import PARTS
from rorqual.models.contract.variables import described
from rorqual.study.declarations import Declaration, size_of
from rorqual.support.errors import InputError

# The outputs that the contract names.
_KNOWN = {
    "N": Variable("Abundance", unit="animals", scale="log"),
    "K": Variable("Carrying capacity K", unit="animals", scale="log"),
    "depletion": Variable("Depletion", unit="share of K", scale="log"),
    "solver_miss": Variable("The solver's miss", report="none"),
}
_MOST_IN_SUMMARY, _MOST_HEADLINES, _FEW_CELLS, _MOST_LINES = 1000, 8, 4, 12


class Outputs:
    def __init__(
        self,
        needs: Needs,
        dimensions: Dimensions,
        years: range,
        data: Values,
        observations: tuple[Observations, ...],
    ) -> None:
        self._needs, self._dimensions, self._data = needs, dimensions, data
        self._observed = {own.name: own for own in observations}
        self.coords: dict[str, list[Any]] = {"year": list(years)}
        for axis in filter(None, (needs.axis(f"n_{name}") for name in needs.dimensions)):
            self.add_axis(axis)
        self.variables = {
            name: self._variable(declared)
            for name, declared in needs.outputs.items()
            if not is_along_rows(needs, declared, self._observed)
        }

    def add_axis(self, axis: Axis) -> None:
        labels = labels_of(axis, self._dimensions)
        are_numbers = all(isinstance(label, int) for label in labels)
        self.coords[axis.name] = labels if are_numbers else [str(label) for label in labels]

    def _variable(self, declared: Declaration) -> Variable:
        name, bounds = declared.name, declared.bounds
        scale = {(0, None): "log", (0, 1): "logit"}.get(bounds, "linear")  # type: ignore[arg-type]
        usual = _KNOWN.get(name) or Variable(name.replace("_", " "), scale=scale)  # type: ignore[arg-type]
        dims: list[str] = []
        for size in declared.sizes:
            dim = self._dim(declared, size, len(dims))
            if dim in dims:
                self.coords[f"other_{dim}"], dim = self.coords[dim], f"other_{dim}"
            dims.append(dim)
        if math.prod(size or 1 for size in declared.shape(self._data)) > _MOST_IN_SUMMARY:
            usual = replace(usual, report="file")
        return described(declared, replace(usual, dims=tuple(dims)))

    def _dim(self, declared: Declaration, size: str, position: int) -> str:
        size = self._needs.plain_size(size)
        if size == YEARS:
            return "year"
        if axis := self._needs.axis(size):
            self.add_axis(axis)
            return axis.name
        if size[2:] in self._observed and "sample" not in self._observed[size[2:]].rows:
            return f"{size[2:]}_obs"
        # Which year is missing cannot be told, unless @from gives the position of the first.
        if (fewer := re.fullmatch(rf"{YEARS}-(\d+)", size)) and (
            declared.tag("from") or ""
        ).isdigit():
            start, years = int(declared.tag("from") or 1) - 1, self.coords["year"]
            self.coords[f"{declared.name}_year"] = years[start:][: len(years) - int(fewer[1])]
            return f"{declared.name}_year"
        # As for cohorts: it ends with the model's last year, and starts before its first.
        if declared.tag("earlier") is not None and (count := size_of(size, self._data)):
            end = self.coords["year"][-1] + 1
            self.coords[f"{declared.name}_year"] = list(range(end - count, end))
            return f"{declared.name}_year"
        return f"{declared.name}_dim_{position}"

    @property
    def trajectories(self) -> tuple[str, ...]:
        return tuple(n for n in ("N", "depletion") if n in self.variables and self._is_yearly(n))

    def _is_yearly(self, name: str) -> bool:
        dims = self.variables[name].dims
        return "year" in dims and all(dim in self.coords for dim in dims)

    def headline(self, now: int) -> tuple[str, ...]:
        """Those marked @headline; or else K, the few parameters, and the stock as it is now."""
        declared = self._needs.outputs
        marked = [name for name, own in declared.items() if own.tag("headline") is not None]
        marked = [name for name in marked if name in self.variables]
        if marked:
            return tuple(label for name in marked for label in self._cells(name, now))
        usual = dict.fromkeys(["K", *self._needs.source.declared("parameters")])
        first = [
            self._cells(name, now)
            for name in usual
            if name in self.variables and not self._is_yearly(name)
        ]
        few = [label for own in first if len(own) <= _FEW_CELLS for label in own]
        last = [
            own for name in self.trajectories if len(own := self._cells(name, now)) <= _FEW_CELLS
        ]
        return (*few[:_MOST_HEADLINES], *itertools.chain(*last))

    def _cells(self, name: str, now: int) -> list[str]:
        variable = self.variables[name]
        if variable.report != "summary" or not all(dim in self.coords for dim in variable.dims):
            return []
        axes = [[now] if dim == "year" else self.coords[dim] for dim in variable.dims]
        cells = (",".join(map(str, cell)) for cell in itertools.product(*axes))
        return [f"{name}[{cell}]" if cell else name for cell in cells]

    def _has_whole_estimates(self) -> bool:
        """Those of an area cannot be drawn over the whole stock."""
        if "abundance" not in self._observed:
            return False
        axes = (self._needs.column_axis("abundance", c) for c in self._needs.tables["abundance"])
        parts = (a for a in axes if a and a.column not in ("stock", "place", "series"))
        return all(len(labels_of(axis, self._dimensions)) == 1 for axis in parts)

    def charts(self, last_data_year: int | None) -> tuple[Chart, ...]:
        """The trajectories, the catches, and whatever is marked @figure."""
        declared, charts = self._needs.outputs, []
        marked = [
            n for n in self.variables if n in declared and declared[n].tag("figure") is not None
        ]
        for name in dict.fromkeys([*self.trajectories, *marked, "catches"]):
            if not (dims := self.variables[name].dims if name in self.variables else ()):
                continue
            otherwise = "age" if "age" in dims else dims[-1]
            along = next((dim for dim in dims if dim.endswith("year")), otherwise)
            others = [dim for dim in dims if dim != along]
            if math.prod(len(self.coords.get(dim, ())) for dim in others) > _MOST_LINES:
                continue
            is_counted = name == "N" and self._has_whole_estimates() and others in ([], ["stock"])
            charts.append(
                Chart(
                    "abundance" if name == "N" else name,
                    self.variables[name].title,
                    (name,),
                    along,
                    panels="stock" if "stock" in others else None,
                    observations="abundance" if is_counted else None,
                    projected_after=last_data_year if along == "year" else None,
                )
            )
        return tuple(charts)


def is_along_rows(needs: Needs, declared: Declaration, observed: dict[str, Observations]) -> bool:
    """Whether it is one of a table's outputs, such as T_expected, with a value for each row."""
    for table, own in observed.items():
        part = declared.name.removeprefix(f"{table}_")
        if part == declared.name or part not in (*PARTS, "sigma", "residual"):
            continue
        sizes = needs.tables[table][own.column].sizes
        wanted = sizes[:1] if part == "log_lik" else sizes
        if tuple(map(needs.plain_size, declared.sizes)) == wanted:
            return True
        if part in PARTS:
            raise InputError(
                f"{declared.place}: {declared.name} should have the size [{', '.join(wanted)}], "
                f"with a value for each row of the table {table}"
            )
    return False
