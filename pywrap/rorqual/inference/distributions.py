"""Finding out, after a fit, how a program takes each table that it declares to be distributed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rorqual.engines.program import Program
from rorqual.inference.labels import as_shares
from rorqual.inference.residuals import along_rows, normal_scores
from rorqual.inference.result import Result
from rorqual.inference.vetting import log_likelihood, two_points
from rorqual.models.base import Observations, Values

_REPLICATES, _CANDIDATES, _MOST_NUDGED = 1000, 500, 400


def describe(result: Result, program: Program, seed: int) -> None:
    """Gives each its kind, and the residuals of any that is neither normal nor lognormal."""
    problem = result.problem
    points = two_points(result.scenario, problem, program)
    anywhere, centre = program.split(program.outputs(points)), _centre(result, program)
    probe = _Probe(program, centre, {name: own[0] for name, own in anywhere.items()}, seed)
    described = [probe.described(data) if data.column else data for data in problem.observations]
    closed = problem.closed_form_parameters + probe.closed_form
    result.problem = replace(problem, observations=tuple(described), closed_form_parameters=closed)
    if result.mode is not None and not problem.components:
        targets = np.array([program.log_density(point, jacobian=False)[0] for point in points])
        rest = np.diff(targets - log_likelihood(problem, anywhere))[0]
        result.diagnostics["has_priors"] = bool(abs(rest) > 1e-6 + 1e-10 * np.abs(targets).max())


def _centre(result: Result, program: Program) -> np.ndarray:
    """The estimate; or the draw that expects most nearly what the posterior's medians do."""
    if result.mode is not None:
        return result.mode
    draws = result.pooled
    step = max(len(draws[program.parameters[0]]) // _CANDIDATES, 1)
    names = [f"{own.name}_expected" for own in result.problem.observations]
    few = [draws[name][::step] for name in [n for n in names if n in draws] or program.parameters]
    values = np.hstack([own.reshape(len(own), -1) for own in few])
    gaps = (values - np.median(values, axis=0)) / (values.std(axis=0) + 1e-300)
    best = step * np.nansum(gaps**2, axis=1).argmin()
    return program.points({name: draws[name][[best]] for name in program.parameters})[0]


class _Probe:
    def __init__(self, program: Program, centre: np.ndarray, anywhere: Values, seed: int) -> None:
        self._program, self._centre, self._anywhere, self._seed = program, centre, anywhere, seed
        self._at, self._replicates = program.values(centre), dict[str, np.ndarray]()
        self.closed_form = 0

    def described(self, data: Observations) -> Observations:
        if data.kind != "other":
            return self._as_fitted(data) if data.kind == "composition" else data
        observed, terms = data.rows["observed"].to_numpy(), self._at.get(f"{data.name}_log_lik")
        if terms is not None and not data.is_by_sample:
            for kind in ("lognormal", "normal"):
                z, sigma = self._scores(data, self._at, kind)
                with np.errstate(all="ignore"):
                    own = -0.5 * z**2 - np.log(np.sqrt(2 * np.pi) * sigma)
                    forms = {"value": own}
                    if kind == "lognormal":
                        forms = {"log": own, "value": own - np.log(observed)}
                for density_of, form in forms.items():
                    if np.allclose(terms, form, rtol=1e-6, atol=1e-6):
                        rows = data.rows.assign(own_error=self._has_own_error(data, kind))
                        return replace(data, kind=kind, rows=rows, density_of=density_of)  # type: ignore[arg-type]
        if f"{data.name}_rep" not in self._at:
            return data
        drawn = self._drawn(f"{data.name}_rep")
        rows = data.rows.assign(residual=normal_scores(observed, drawn))
        return replace(data, rows=rows, density_of=_density_of(data, terms, drawn))

    def _as_fitted(self, data: Observations) -> Observations:
        """Samples of ages, without those at which none is expected, and at their effective size."""
        rows = data.rows
        kept = rows["observed"].to_numpy() * (
            np.ravel(self._at.get(f"{data.name}_expected", 1)) > 0
        )
        size = rows["size"] * pd.Series(kept).groupby(rows["sample"]).transform("sum")
        if np.shape(own := self._at.get(f"{data.name}_size", ())) == (rows["sample"].nunique(),):
            size = np.asarray(own)[rows["sample"]]
        return replace(data, rows=rows.assign(observed=as_shares(data, kept), size=size))

    def _drawn(self, name: str) -> np.ndarray:
        if not self._replicates:
            rows = self._program.outputs(np.tile(self._centre, (_REPLICATES, 1)), self._seed)
            self._replicates = self._program.split(rows)
        return self._replicates[name].reshape(_REPLICATES, -1)

    @staticmethod
    def _scores(data: Observations, outputs: Values, kind: str) -> tuple[np.ndarray, np.ndarray]:
        expected, sigma = (
            along_rows(data, outputs.get(f"{data.name}_{part}", np.nan))
            for part in ("expected", "sigma")
        )
        scale = np.log if kind == "lognormal" else np.asarray
        with np.errstate(all="ignore"):
            return (scale(data.rows["observed"].to_numpy()) - scale(expected)) / sigma, sigma

    def _has_own_error(self, data: Observations, kind: str) -> np.ndarray:
        """By row. A formula shows itself by holding at any point, and not only at the best."""
        z, sigma = self._scores(data, self._anywhere, kind)
        terms = pd.DataFrame({"mean": z / sigma, "size": np.abs(z / sigma), "square": z**2})
        series = terms[data.fitted].groupby(data.rows["series"][data.fitted]).mean()
        by_formula = series.index[np.isclose(series["square"], 1, atol=1e-6)]
        self.closed_form += len(by_formula) + int(sum(abs(series["mean"]) <= 1e-8 * series["size"]))
        return data.rows["series"].isin(by_formula).to_numpy() | self._moves_alone(data)

    def _moves_alone(self, data: Observations) -> np.ndarray:
        """The rows whose sigma some parameter moves without moving what is expected."""
        names, program = (f"{data.name}_sigma", f"{data.name}_expected"), self._program
        if np.allclose(self._at[names[0]], self._anywhere[names[0]]) or program.size > _MOST_NUDGED:
            return np.zeros(len(data.rows), bool)
        nudged = program.split(program.outputs(self._centre + 1e-3 * np.eye(program.size)))
        sigma, expected = ((nudged[n] != self._at[n]).reshape(program.size, -1) for n in names)
        return (sigma & ~expected).any(axis=0)


def _density_of(data: Observations, terms: np.ndarray | None, drawn: np.ndarray) -> str:
    """By setting the terms beside the density of the replicates. Blank if it is neither."""
    observed = data.rows["observed"].to_numpy()
    if terms is None or data.is_by_sample or not (drawn % 1).any():
        return "" if terms is None else "value"
    is_inside = (np.quantile(drawn, 0.05, axis=0) < observed) & (
        observed < np.quantile(drawn, 0.95, axis=0)
    )
    if not is_inside.any():
        return ""
    observed, drawn = observed[is_inside], drawn[:, is_inside]
    reach = np.quantile(np.abs(drawn - observed), 0.1, axis=0)
    gap = np.mean(terms[is_inside] - np.log(0.1 / (2 * reach)))
    errors = {"value": abs(gap)}
    if (observed > 0).all():
        errors["log"] = abs(gap - np.log(observed).mean())
    best = min(errors, key=errors.__getitem__)
    return best if errors[best] < 0.3 else ""
