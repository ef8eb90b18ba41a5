"""Comparing, pooling and projecting fits."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rorqual.advice import comparison, pooling, projection
from rorqual.advice.catch_options import catch_options
from rorqual.api.comparison import Comparison
from rorqual.api.fits import require_fit
from rorqual.api.pool import Pool
from rorqual.api.projection import ProjectionResults
from rorqual.inference.fit import FitData, name_fits
from rorqual.inference.run import check_run_options
from rorqual.support.errors import InputError

Fits = Mapping[str, FitData] | Iterable[FitData]


def _named(fits: Fits) -> dict[str, FitData]:
    if not isinstance(fits, Iterable) or isinstance(fits, str):
        raise InputError("give the fits as a list, or as a mapping of names to fits")
    fits = fits if isinstance(fits, Mapping) else list(fits)
    for fit in fits.values() if isinstance(fits, Mapping) else fits:
        require_fit(fit)
    if len(named := name_fits(fits)) < 2:
        raise InputError("give at least two fits")
    return {str(name): fit for name, fit in named.items()}


def compare(fits: Fits, quantities: str | Sequence[str] | None = None) -> Comparison:
    """Fits side by side, and ranked by AIC or PSIS-LOO if they were fitted to the same data."""
    named = _named(fits)
    wanted = [quantities] if isinstance(quantities, str) else quantities
    return Comparison(named, comparison.estimates(named, wanted), *comparison.criteria(named))


def pool(fits: Fits, weights: pooling.Weights = "equal") -> Pool:
    """Posteriors mixed into one, by "equal" weights, "marginal-likelihood", or your own."""
    named = _named(fits)
    table = pooling.weigh(named, weights)
    return Pool(named, table, pooling.summarise(list(named.values()), table["weight"].to_numpy()))


def project(
    fit: FitData | Pool,
    catches: Any,
    *,
    first_year: int | None = None,
    last_year: int | None = None,
    depletion: float | Sequence[float] | None = None,
    abundance: float | Sequence[float] | None = None,
    by: int | Sequence[int] | None = None,
    draws: int = 2000,
    seed: int = 1,
    shares: Mapping[str, float] | None = None,
) -> ProjectionResults:
    """Project a fit or a pool: the chance of being above `depletion` at the start of the year `by`.

    `catches` is a constant catch, a schedule {year: catch}, a file of schedules, a list of such
    alternatives, or a mapping of names to them. Constant catches start in `first_year`. `shares`
    splits the catch among fleets, regions or places, in place of their recent shares. `depletion`
    is 0.5 by default; `abundance`, in its place, is a number of animals: for a program with no K,
    by default as many as there are now.
    """
    if isinstance(fit, Pool):
        fits, weights = fit.fits, dict(zip(fit.fits, fit.weights["weight"], strict=True))
    else:
        require_fit(fit)
        fits, weights = {fit.scenario.name: fit}, {fit.scenario.name: 1.0}
    check_run_options(None, seed)
    if (of_animals := abundance is not None) and depletion is not None:
        raise InputError("give either a depletion or an abundance to stay above, not both")
    futures = {name: projection.future_of(fits[name], shares) for name in fits if weights[name]}
    if len({own.terms.measure for own in futures.values()}) > 1:
        raise InputError("cannot project the pool: its fits count different animals or depletions")
    start = max(own.terms.first_year for own in futures.values())
    options = catch_options(catches, start, first_year, last_year)
    has_no_capacity = not all(own.terms.depletion for own in futures.values())
    if has_no_capacity and depletion is not None:
        raise InputError(
            "the fit's Stan program has no projected_depletion; ask for the chance of being above "
            "a number of animals (--abundance)"
        )
    asked = abundance if of_animals else 0.5 if depletion is None else depletion
    levels, years = projection.questions(options.years, asked, by, of_animals)
    parts = {
        name: projection.part_of(fits[name], weights[name], future, start, draws, seed)
        for name, future in futures.items()
    }
    for part in parts.values():
        projection.require_proof(part, start, options.wanted.values(), seed)
    if has_no_capacity and not of_animals:
        levels, of_animals = [projection.present_size(list(parts.values()), start, seed)], True
    tables = projection.tabulate(list(parts.values()), options, levels, years, seed, of_animals)
    return ProjectionResults(parts, *tables, options.notes, seed, of_animals)
