"""The functions that users call on fits: check, compare, pool and project."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rorqual.api import Fit
from rorqual.arguments import as_path, require_flag
from rorqual.checks import comparison, pooling, projection, storage, suite
from rorqual.checks.catch_options import catch_options
from rorqual.checks.plan import Plan
from rorqual.checks.replicates import Journal, Origin, Replicates
from rorqual.engines import choose_engine, engine_for
from rorqual.errors import InputError
from rorqual.inference.fit import FitData, name_fits
from rorqual.inference.run import check_run_options
from rorqual.inference.storage import fit_id, saved_run
from rorqual.output import require_writable
from rorqual.parallel import Progress, workers
from rorqual.report.check_results import CheckResults
from rorqual.report.fit_comparison import Comparison
from rorqual.report.fit_page import rebuild_page
from rorqual.report.pooled_posterior import Pool
from rorqual.report.projection_results import ProjectionResults

Fits = Mapping[str, FitData] | Iterable[FitData]


class Checks(CheckResults):
    """`verdicts`, `tables`, `passed`, `figures()` and `save(folder)`."""

    def save(self, folder: str | Path, *, report: bool = True) -> None:
        """Save the fit, with these checks under checks/. Other checks of this fit there stay."""
        folder = as_path("folder", folder)
        require_flag(report=report)
        if (saved_run(folder) or {}).get("id") != fit_id(self.fit):
            Fit(**vars(self.fit)).save(folder, report=False)
        self._save_beside_fit(folder)
        # A page that is already there would no longer be true.
        if report or (folder / "report.html").exists():
            rebuild_page(self.fit, folder)


def _require_fit(fit: object) -> None:
    if not isinstance(fit, FitData):
        raise InputError(f"expected a fit, from rorqual.fit or rorqual.load_fit, not {fit!r}")


def _named(fits: Fits) -> dict[str, FitData]:
    if not isinstance(fits, Iterable) or isinstance(fits, str):
        raise InputError("give the fits as a list, or as a mapping of names to fits")
    fits = fits if isinstance(fits, Mapping) else list(fits)
    for fit in fits.values() if isinstance(fits, Mapping) else fits:
        _require_fit(fit)
    if len(named := name_fits(fits)) < 2:
        raise InputError("give at least two fits")
    return {str(name): fit for name, fit in named.items()}


def check(
    fit: FitData,
    only: str | Sequence[str] | None = None,
    *,
    peels: int | Sequence[int] = 5,
    profile: str | Sequence[str] | None = None,
    replicates: int | None = None,
    engine: str | None = None,
    seed: int | None = None,
    cluster: str | None = None,
    out: str | Path | None = None,
    progress: Progress | None = None,
) -> Checks:
    """Check a fit: convergence, residuals, retrospective, hindcast, profile, self-test and
    prior sensitivity.

    `peels` is their number, or a list of how many years each removes. The engine and seed default
    to the fit's. With `out` the results are saved there, and an interrupted run resumes.
    """
    _require_fit(fit)
    seed = fit.seed if seed is None else seed
    check_run_options(engine, seed)
    engine = engine or engine_for(fit.engine).name
    engine = choose_engine(engine).name if engine == "auto" else engine
    plan = Plan.of(fit.scenario, fit.method, fit.problem, peels, profile, replicates, engine)
    chosen = suite.choose(plan, only)
    origin = Origin(fit.without_draws(), engine, int(seed))
    refits = suite.needs_refits(plan, chosen)
    if refits and cluster is None:
        origin.require_same_software()
    if out is not None:
        require_writable(Path(out) / storage.FOLDER)
    journal = Journal(None if out is None else storage.journal_file(Path(out), fit))
    with workers(cluster, most=None if refits else 1) as pool:
        outcomes = suite.run_checks(fit, plan, chosen, Replicates(origin, pool, journal, progress))
    checks = Checks(fit, outcomes)
    if out is not None:
        checks.save(out)
    return checks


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
    depletion: float | Sequence[float] = 0.5,
    by: int | Sequence[int] | None = None,
    draws: int = 2000,
    seed: int = 1,
    shares: Mapping[str, float] | None = None,
) -> ProjectionResults:
    """Project a fit or a pool: the chance of being above `depletion` at the start of the year `by`.

    `catches` is a constant catch, a schedule {year: catch}, a file of schedules, a list of such
    alternatives, or a mapping of names to them. Constant catches start in `first_year`. `shares`
    splits the catch among fleets or regions, in place of their recent shares.
    """
    if isinstance(fit, Pool):
        fits, weights = fit.fits, dict(zip(fit.fits, fit.weights["weight"], strict=True))
    else:
        _require_fit(fit)
        fits, weights = {fit.scenario.name: fit}, {fit.scenario.name: 1.0}
    check_run_options(None, seed)
    futures = {name: projection.future_of(fits[name], shares) for name in fits if weights[name]}
    if len({(own.terms.abundance, own.terms.depletion) for own in futures.values()}) > 1:
        raise InputError("cannot project the pool: its fits count different animals or depletions")
    start = max(own.terms.first_year for own in futures.values())
    options = catch_options(catches, start, first_year, last_year)
    levels, years = projection.questions(options.years, depletion, by)
    parts = {
        name: projection.part_of(fits[name], weights[name], future, start, draws, seed)
        for name, future in futures.items()
    }
    tables = projection.tabulate(list(parts.values()), options, levels, years, seed)
    return ProjectionResults(parts, *tables, options.notes, seed)
