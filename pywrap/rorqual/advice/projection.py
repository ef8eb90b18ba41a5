"""Projections: the fit's own Stan program run on under future catches, at each of many draws."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from rorqual.advice.catch_options import CatchOptions
from rorqual.advice.likelihood_draws import LEAST_ESS, weighted_draws
from rorqual.advice.rehearsal import prove
from rorqual.engines.program import Program
from rorqual.inference.draws import (
    normal_points,
    outputs_at,
    program_of,
    projected_at,
    thinned_points,
)
from rorqual.inference.fit import FitData
from rorqual.inference.labels import some
from rorqual.inference.reweighting import weighted_quantiles
from rorqual.inference.run import as_fitted, require_sound
from rorqual.models import find_model
from rorqual.models.base import PROJECTED, Future, Shares, Values
from rorqual.support.arguments import require_whole
from rorqual.support.errors import FitError, InputError
from rorqual.support.wording import spans_text

# A draw has collapsed once it has been below this share of its size at the start.
COLLAPSE = 0.01
MOST_DRAWS = 20_000
_LARGEST_MISS = 1e-4
# Of the draws, in the outer tenth of a range that the model chose.
_MOST_AT_EDGES = 0.01


@dataclass(frozen=True)
class Part:
    """One fit, ready to be run on: the whole projection, or its share of a pool's."""

    fit: FitData
    weight: float
    future: Future
    points: np.ndarray
    notes: list[str]
    # Reasons to doubt the probabilities themselves.
    doubts: list[str]


def future_of(fit: FitData, shares: Shares | None) -> Future:
    """How the model projects this fit, or the reason why it cannot."""
    if shares is not None and not isinstance(shares, Mapping):
        raise InputError(f"shares should map each fleet or region to its share, not {shares!r}")
    require_sound(fit.scenario, fit.method)
    model = find_model(fit.scenario.model)
    future = model.future(as_fitted(fit.scenario), fit.problem, fit.source, shares)
    layout = _program(fit, future, np.zeros(1)).layout
    needed = PROJECTED[: 1 if future.longer else 2] if future.arrange else PROJECTED
    if absent := [name for name in needed if name not in layout]:
        raise InputError(f"cannot project: the fit's Stan program does not generate {some(absent)}")
    headline = fit.table.reindex(fit.problem.headline)["sd"]
    if fit.method == "mle" and not fit.converged and headline.isna().any():
        raise InputError(
            f"cannot project: the fit did not converge, and has no error to draw from for "
            f"{some(headline.index[headline.isna()])}"
        )
    return future


def _program(fit: FitData, future: Future, catches: np.ndarray) -> Program:
    return program_of(fit, None, **future.under(catches))


def questions(
    years: np.ndarray, levels: Any, by: int | Sequence[int] | None, of_animals: bool = False
) -> tuple[list[float], list[int]]:
    most, wanted = 5.0, "depletion should be a share such as 0.5, up to 5"
    if of_animals:
        most, wanted = 1e12, "abundance should be a number of animals, above zero"
    given, levels = levels, np.atleast_1d(np.array(levels, dtype=object)).tolist()
    if not levels or not all(isinstance(x, Real) and 0 < float(x) <= most for x in levels):
        raise InputError(f"{wanted}, not {given!r}")
    chosen = [] if by is None else np.atleast_1d(np.array(by, dtype=object)).tolist()
    for year in chosen:
        require_whole("the year of a decision", year, years[0], years[-1])
    return sorted(set(map(float, levels))), sorted(set(chosen)) or [int(years[-1])]


def part_of(fit: FitData, weight: float, future: Future, start: int, draws: int, seed: int) -> Part:
    """`start` is the projection's first year, which another fit of a pool may have put off."""
    require_whole("draws", draws, 10, MOST_DRAWS)
    if fit.method == "mle":
        points, notes, doubts = _around_estimate(fit, future, draws, seed)
    else:
        points, doubts = thinned_points(fit, program_of(fit), draws), []
        notes = [f"Uncertainty is that of {len(points):,} posterior draws."]
    notes = [*_assumed_catches(fit, start), *future.notes, *notes]
    return Part(fit, weight, future, points, notes, [*future.warnings, *doubts])


def _assumed_catches(fit: FitData, start: int) -> list[str]:
    scenario = as_fitted(fit.scenario)
    table = scenario.tables.get(find_model(scenario.model).catch_table)
    if table is None or "year" not in table.frame:
        return []
    known = set(table.frame["year"])
    notes = [notice for notice in scenario.notices if notice.startswith(table.source)]
    if absent := [year for year in range(min(known), start) if year not in known]:
        notes.insert(
            0, f"The catch is taken as zero in {spans_text(absent)}: the table has no row."
        )
    return notes


def _around_estimate(
    fit: FitData, future: Future, draws: int, seed: int
) -> tuple[np.ndarray, list[str], list[str]]:
    program = program_of(fit)
    posterior = program_of(fit, None, **future.as_posterior) if future.as_posterior else program
    weighted = weighted_draws(fit, posterior, draws, seed, future.flat_on_log)
    rough = "the probabilities may be more than 0.05 from a posterior's; fit by nuts."
    if weighted.ess >= LEAST_ESS:
        note = (
            f"Uncertainty is that of {weighted.tried:,} draws weighted by the likelihood, which "
            f"are worth {weighted.ess:,.0f}: a posterior, under flat priors within the bounds "
            "where the fit has none."
        )
        penalties = some(fit.active_penalties)
        doubts = [f"The likelihood has penalties of a fixed strength ({penalties}), so {rough}"]
        pressed = _pressed_edges(posterior, future, weighted.points, seed)
        return weighted.points, [note], [*(doubts if penalties else ()), *pressed]
    points, ruled_out = normal_points(fit, program, draws, seed)
    notes = [f"Uncertainty is that of {draws:,} normal draws around the estimate, by its Hessian."]
    if ruled_out:
        notes.append(f"The model ruled out {ruled_out:,} more draws, which were replaced.")
    doubts = [
        f"Weighting the draws by the likelihood failed ({weighted.tried:,} were worth "
        f"{weighted.ess:.0f}), so {rough}"
    ]
    if held := [*fit.diagnostics["on_bound"], *fit.diagnostics["unidentified"]]:
        doubts.append(f"{some(held)} have no error and are held fixed, which may be too certain.")
    return points, notes, doubts


def _pressed_edges(program: Program, future: Future, points: np.ndarray, seed: int) -> list[str]:
    if not future.edges:
        return []
    drawn = outputs_at(program, points, future.edges, seed)
    return [
        message
        for name, (low, high, message) in future.edges.items()
        if name in drawn
        and np.mean(np.abs((drawn[name] - low) / (high - low) - 0.5) > 0.45) > _MOST_AT_EDGES
    ]


def require_proof(part: Part, start: int, options: Iterable[np.ndarray], seed: int) -> None:
    lead = start - part.future.terms.first_year
    padded = [np.pad(catches, (lead, 0)) for catches in options]
    doubts = prove(part.fit, part.future, part.points, padded, seed)
    part.doubts.extend(doubt for doubt in doubts if doubt not in part.doubts)


def run_option(part: Part, start: int, wanted: np.ndarray, seed: int) -> Values:
    lead = start - part.future.terms.first_year
    program = _program(part.fit, part.future, np.pad(wanted, (lead, 0)))
    outputs = projected_at(program, part.future, part.points, seed)
    if (missed := np.mean(~(np.abs(outputs.pop("solver_miss", 0)) < _LARGEST_MISS))) > 0.005:
        doubt = f"The model's solver missed at {missed:.1%} of the draws; narrow the priors."
        if doubt not in part.doubts:
            part.doubts.append(doubt)
    for name, values in outputs.items():
        if not np.all(np.isfinite(values) & (values >= 0)):
            raise FitError(f"the Stan program gave a negative or undefined value of {name}")
    for name in ("projected_abundance", "projected_stock_abundance"):
        if name in outputs and part.future.longer:  # a plain program need have no K
            outputs.setdefault(name.replace("abundance", "depletion"), np.nan * outputs[name])
    return {name.removeprefix("projected_"): values[:, lead:] for name, values in outputs.items()}


def present_size(parts: Sequence[Part], start: int, seed: int) -> float:
    """The median as the projection starts, to three figures."""
    sizes = [run_option(part, start, np.zeros(1), seed)["abundance"][:, 0] for part in parts]
    return float(f"{np.median(np.concatenate(sizes)):.3g}")


def tabulate(
    parts: Sequence[Part],
    options: CatchOptions,
    levels: Sequence[float],
    by: Sequence[int],
    seed: int,
    of_animals: bool = False,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The trajectories and the decision table. In both, a blank stock is the sum of all.

    `levels` are depletions, or with `of_animals` abundances.
    """
    judged = "abundance" if of_animals else "depletion"
    level, start = parts[0].fit.scenario.level, int(options.years[0])
    quantiles = [0.5, (1 - level) / 2, (1 + level) / 2]
    weights = np.concatenate([np.full(len(p.points), p.weight / len(p.points)) for p in parts])

    def mean(values: np.ndarray) -> np.ndarray:
        return np.average(values, axis=0, weights=weights if parts[1:] else None)

    def limits(values: np.ndarray) -> np.ndarray:
        if not parts[1:]:
            return np.quantile(values, quantiles, 0).T
        return np.array([weighted_quantiles(column, weights, quantiles) for column in values.T])

    trajectories, decisions = [], []
    same_stocks = len({tuple(stocks_of(part.fit)) for part in parts}) == 1
    for name, wanted in options.wanted.items():
        runs = [run_option(part, start, wanted, seed) for part in parts]
        shared = [
            key
            for key in runs[0]
            if all(key in run for run in runs) and (same_stocks or not key.startswith("stock_"))
        ]
        draws = {key: np.concatenate([run[key] for run in runs]) for key in shared}
        short = np.logical_or.accumulate(draws["catch"] < wanted * (1 - 1e-6), axis=1)
        short = np.pad(short, [(0, 0), (1, 0)])
        for stock, own in _by_stock(parts, draws).items():
            abundance, taken = own["abundance"], own.get("catch", np.nan * draws["catch"])
            table = pd.DataFrame({"option": name, "stock": stock, "year": options.years})
            for key in ("abundance", "depletion"):
                table[[key, f"{key}_lower", f"{key}_upper"]] = limits(own[key])
            collapsed = abundance <= COLLAPSE * abundance[:, :1]
            table["collapsed"] = mean(np.logical_or.accumulate(collapsed, axis=1))
            decisions += [
                {
                    "option": name,
                    "stock": stock,
                    "year": start + at,
                    "threshold": threshold,
                    "probability_above": mean(own[judged][:, at] > threshold),
                    **table.iloc[at].drop(["option", "stock", "year"]),
                    "catch_fell_short": mean(short[:, at]),
                    "total_catch_wanted": wanted[:at].sum(),
                    "total_catch_taken": mean(taken[:, :at].sum(axis=1)),
                }
                for at in (year - start for year in by)
                for threshold in levels
            ]
            table["catch_wanted"] = np.append(wanted, np.nan)
            table["catch_taken"] = np.append(mean(taken), np.nan)
            trajectories.append(table)
    doubts = " ".join(dict.fromkeys(doubt for part in parts for doubt in part.doubts))
    return pd.concat(trajectories, ignore_index=True), pd.DataFrame(decisions).assign(
        warning=doubts
    )


def stocks_of(fit: FitData) -> list[str]:
    """Their names, if there are several."""
    names = fit.problem.coords.get("stock", [])
    return names if len(names) > 1 else []


def _by_stock(parts: Sequence[Part], draws: Values) -> dict[str, Values]:
    """The sum, under a blank name, and each stock if every fit has the same and reports them."""
    keys, names = [name.removeprefix("projected_") for name in PROJECTED], stocks_of(parts[0].fit)
    keys = [key for key in keys if f"stock_{key}" in draws]
    if not {"abundance", "depletion"} <= set(keys):
        names = []
    return {"": draws} | {
        name: {key: draws[f"stock_{key}"][:, :, place] for key in keys}
        for place, name in enumerate(names)
    }
