"""Projections: the fit's own Stan program run on under future catches, at each of many draws."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd
from scipy import special

from rorqual.checks.catch_options import CatchOptions
from rorqual.checks.draws import normal_points, outputs_at, program_of, thinned_points
from rorqual.checks.plan import require_whole
from rorqual.errors import FitError, InputError
from rorqual.inference.fit import FitData
from rorqual.inference.labels import some
from rorqual.models.base import Projection, Values

# A draw has collapsed once it has been below this share of its size at the start.
COLLAPSE = 0.01
MOST_DRAWS = 20_000
_OUTPUTS = ("projected_abundance", "projected_depletion", "projected_catch")


def terms_of(fit: FitData) -> Projection:
    """What the model projects, or the reason why this fit cannot be projected."""
    if fit.problem.projection is None:
        raise InputError(f"the model {fit.scenario.model} cannot project")
    layout = program_of(fit, n_future=1, future_catch=[0.0]).layout
    if absent := [name for name in _OUTPUTS if name not in layout]:
        raise InputError(f"cannot project: the fit's Stan program does not generate {some(absent)}")
    headline = fit.table.reindex(fit.problem.headline)["sd"]
    if fit.method == "mle" and not fit.converged and headline.isna().any():
        raise InputError(
            f"cannot project: the fit did not converge, and has no error to draw from for "
            f"{some(headline.index[headline.isna()])}"
        )
    return fit.problem.projection


def questions(
    years: np.ndarray, depletion: float | Sequence[float], by: int | Sequence[int] | None
) -> tuple[list[float], list[int]]:
    levels = np.atleast_1d(np.array(depletion, dtype=object)).tolist()
    if not levels or not all(isinstance(x, Real) and 0 < float(x) <= 5 for x in levels):
        raise InputError(f"depletion should be a share such as 0.5, up to 5, not {depletion!r}")
    chosen = [] if by is None else np.atleast_1d(np.array(by, dtype=object)).tolist()
    for year in chosen:
        require_whole("the year of a decision", year, years[0], years[-1])
    return sorted(set(map(float, levels))), sorted(set(chosen)) or [int(years[-1])]


def starting_points(fit: FitData, draws: int, seed: int) -> tuple[np.ndarray, list[str]]:
    require_whole("draws", draws, 10, MOST_DRAWS)
    program = program_of(fit)
    if fit.method != "mle":
        points = thinned_points(fit, program, draws)
        return points, [f"Uncertainty is that of {len(points):,} posterior draws."]
    points, ruled_out = normal_points(fit, program, draws, seed)
    notes = [f"Uncertainty is that of {draws:,} normal draws around the estimate, by its Hessian."]
    if ruled_out:
        notes.append(f"The model ruled out {ruled_out:,} more draws, which were replaced.")
    if held := [*fit.diagnostics["on_bound"], *fit.diagnostics["unidentified"]]:
        notes.append(
            f"Warning: {some(held)} have no error and are held fixed, so the projection may be "
            "too certain; fit by nuts."
        )
    best = -fit.diagnostics["objective"]
    deviance = 2 * (best - np.array([program.log_density(p, jacobian=False)[0] for p in points]))
    if (share := np.mean(deviance > special.chdtri(program.size, 0.001))) > 0.1:
        notes.append(
            f"Warning: {share:.0%} of the draws fit the data far worse than the Hessian implies, "
            "so the probabilities are rough; fit by nuts."
        )
    return points, notes


def run_option(fit: FitData, points: np.ndarray, wanted: np.ndarray, seed: int) -> Values:
    program = program_of(fit, n_future=len(wanted), future_catch=wanted)
    outputs = outputs_at(program, points, _OUTPUTS, seed)
    for name, values in outputs.items():
        if not np.all(np.isfinite(values) & (values >= 0)):
            raise FitError(f"the Stan program gave a negative or undefined value of {name}")
    return {name.removeprefix("projected_"): values for name, values in outputs.items()}


def tabulate(
    fit: FitData,
    points: np.ndarray,
    options: CatchOptions,
    levels: Sequence[float],
    by: Sequence[int],
    seed: int,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The trajectories and the decision table."""
    quantiles = [0.5, (1 - fit.scenario.level) / 2, (1 + fit.scenario.level) / 2]
    trajectories, decisions = [], []
    for name, wanted in options.wanted.items():
        draws = run_option(fit, points, wanted, seed)
        abundance, taken = draws["abundance"], draws["catch"]
        table = pd.DataFrame({"option": name, "year": options.years})
        for key in ("abundance", "depletion"):
            table[[key, f"{key}_lower", f"{key}_upper"]] = np.quantile(draws[key], quantiles, 0).T
        collapsed = abundance <= COLLAPSE * abundance[:, :1]
        table["collapsed"] = np.logical_or.accumulate(collapsed, axis=1).mean(axis=0)
        for year in by:
            at = year - int(options.years[0])
            short = (taken[:, :at] < wanted[:at] * (1 - 1e-6)).any(axis=1)
            decisions += [
                {
                    "option": name,
                    "year": year,
                    "threshold": level,
                    "probability_above": np.mean(draws["depletion"][:, at] > level),
                    **table.iloc[at].drop(["option", "year"]),
                    "catch_fell_short": short.mean(),
                    "total_catch_wanted": wanted[:at].sum(),
                    "total_catch_taken": taken[:, :at].sum(axis=1).mean(),
                }
                for level in levels
            ]
        table["catch_wanted"] = np.append(wanted, np.nan)
        table["catch_taken"] = np.append(taken.mean(axis=0), np.nan)
        trajectories.append(table)
    return pd.concat(trajectories, ignore_index=True), pd.DataFrame(decisions)
