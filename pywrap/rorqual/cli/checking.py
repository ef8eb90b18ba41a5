"""The commands check, compare and project."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from rorqual.cli import options
from rorqual.support.errors import InputError

if TYPE_CHECKING:
    from rorqual.api.results import Results
    from rorqual.inference.fit import FitData

_COLOURS = {"pass": "green", "warn": "yellow", "fail": "bold red", "not computable": "dim"}


def _is_saved_fit(place: str) -> bool:
    from rorqual.api.fits import is_saved_fit

    return is_saved_fit(Path(place))


def _split(values: list[str] | None) -> list[str]:
    return [part.strip() for value in values or () for part in value.split(",")]


def _weights(text: str | None) -> str | list[float] | None:
    if not text or text[0].isalpha():
        return text
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--pool takes weights such as 0.7,0.3, not '{text}'") from None


def check(
    study: Annotated[str, Argument(metavar="STUDY", help="A study, or a saved fit's folder.")],
    scenario: options.ScenarioName = None,
    only: Annotated[
        list[str] | None,
        Option(
            metavar="NAME,...",
            help="Of convergence, residuals, retrospective, hindcast, profile, self-test and "
            "prior-sensitivity.",
        ),
    ] = None,
    peels: Annotated[int, Option(metavar="N", help="Retrospective peels, and hindcasts.")] = 5,
    profile: Annotated[
        list[str] | None, Option(metavar="QUANTITY", help="A label of summary.csv; repeatable.")
    ] = None,
    replicates: Annotated[
        int | None, Option(metavar="N", help="Of the self-test: 40 for mle, or else 20.")
    ] = None,
    method: options.Method = None,
    engine: options.Engine = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="By default 1, or that of a saved fit.")
    ] = None,
    cluster: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler, in place of local cores.")
    ] = None,
    out: options.Out = None,
) -> None:
    """Check whether a fit can be trusted. If interrupted, run it again to resume."""
    import rorqual
    from rorqual.checks import plan, suite
    from rorqual.cli import printing
    from rorqual.engines import choose_engine
    from rorqual.inference.run import choose_method, prepare
    from rorqual.study.study import BASE
    from rorqual.support.output import require_writable

    if _is_saved_fit(study):
        if scenario or method:
            raise InputError(f"{study} is a saved fit, so its scenario and method are settled")
        fit, out = rorqual.load_fit(study), out or Path(study)
    else:
        loaded = rorqual.load_study(study)
        chosen = loaded.scenario(scenario or BASE)
        first = choose_method(chosen, method)
        require_writable(out or options.default_out(loaded.name, f"{chosen.name}-{first}"))
        problem = prepare(chosen, first)
        name = choose_engine(engine).name
        suite.choose(plan.Plan.of(chosen, first, problem, peels, profile, replicates, name), only)
        with printing.working("Fitting"):
            fit = rorqual.fit(
                loaded, scenario, method, engine=engine, seed=1 if seed is None else seed
            )
        out = out or options.default_out(loaded.name, f"{chosen.name}-{fit.method}")
    with printing.progress_bar() as progress:
        checks = rorqual.check(
            fit,
            only,
            peels=peels,
            profile=profile,
            replicates=replicates,
            engine=engine,
            seed=seed,
            cluster=cluster,
            out=out,
            progress=progress,
        )
    printing.say(f"{fit.scenario.title}: {fit.scenario.name}", "bold")
    for name, rows in checks.verdicts.groupby("check", sort=False):
        printing.say(f"\n{name.capitalize()}", "bold")
        for row in rows.itertuples():
            printing.say(f"  {row.verdict}  {row.subject}. {row.detail}", _COLOURS[row.verdict])
    printing.say(f"\n{checks._tally()} Results are in {out}")
    if not fit.converged:
        printing.say(checks._warning(), "bold red")
        raise Exit(1)


def compare(
    sources: Annotated[
        list[str], Argument(metavar="FIT_OR_STUDY...", help="Saved fits' folders, or studies.")
    ],
    scenario: Annotated[
        list[str] | None, Option(metavar="NAME,...", help="The scenarios to fit of each study.")
    ] = None,
    quantity: Annotated[
        list[str] | None, Option(metavar="LABEL", help="A label of summary.csv; repeatable.")
    ] = None,
    pool: Annotated[
        str | None,
        Option(
            metavar="equal|marginal-likelihood|W1,W2,...",
            help="Also pool the posteriors, with these weights.",
        ),
    ] = None,
    method: options.Method = None,
    engine: options.Engine = None,
    seed: options.Seed = 1,
    out: options.Out = None,
    report: Annotated[bool, Option(help="Write the page and the figures.")] = True,
) -> None:
    """Set fits or scenarios side by side, rank them, and pool them."""
    import rorqual
    from rorqual.advice import pooling
    from rorqual.cli import printing
    from rorqual.inference.run import choose_method
    from rorqual.study.study import BASE
    from rorqual.support.output import require_writable

    out = out or options.default_out("compare")
    require_writable(out)
    if (scenario or method) and all(map(_is_saved_fit, sources)):
        raise InputError("these are saved fits, so their scenarios and methods are settled")
    # Each is a saved fit, or a study and a scenario that is yet to be fitted.
    entries: list[Any] = []
    methods = []
    for source in sources:
        if _is_saved_fit(source):
            entries.append(saved := rorqual.load_fit(source))
            methods.append((source, saved.method))
            continue
        study = rorqual.load_study(source)
        for name in _split(scenario) or [BASE]:
            entries.append((study, name))
            methods.append((name, choose_method(study.scenario(name), method)))
    if len(entries) < 2:
        raise InputError("give at least two fits, or a study with --scenario A,B")
    weights = _weights(pool)
    if weights is not None:
        pooling.given_weights([name for name, _ in methods], weights)
        for name, own in methods:
            pooling.require_posterior(name, own)
    with printing.working("Fitting"):
        fits = [
            rorqual.fit(e[0], e[1], method, engine=engine, seed=seed) if isinstance(e, tuple) else e
            for e in entries
        ]
        named = _by_folder_if_alike(fits, [name for name, _ in methods])
        results: list[Results] = [rorqual.compare(named, quantity)]
        if weights is not None:
            results.append(rorqual.pool(named, weights))
    finish(results, out, report)


def _by_folder_if_alike(fits: list["FitData"], places: list[str]) -> Any:
    kinds = {(fit.scenario.study, fit.scenario.name, fit.method) for fit in fits}
    use_places = len(kinds) < len(fits) == len(set(places))
    return dict(zip(places, fits, strict=True)) if use_places else fits


def _shares(texts: list[str] | None) -> dict[str, float] | None:
    shares: dict[str, float] = {}
    for text in texts or ():
        name, _, value = text.rpartition("=")
        try:
            share = float(value)
        except ValueError:
            name = ""
        if not name or name in shares:
            raise InputError(f"--share takes each name once, as in coastal=0.7, not '{text}'")
        shares[name] = share
    return shares or None


def project(
    folder: Annotated[Path, Argument(metavar="DIR", help="A saved fit, or a saved pool.")],
    catch: Annotated[
        list[float] | None,
        Option(metavar="N", help="A constant catch, in animals a year; repeatable."),
    ] = None,
    schedule: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A table of year, catch and optionally option."),
    ] = None,
    first_year: Annotated[
        int | None, Option(metavar="YEAR", help="Of constant catches; none is taken before.")
    ] = None,
    last_year: Annotated[
        int | None, Option(metavar="YEAR", help="By default 20 years on, or after the schedule.")
    ] = None,
    depletion: Annotated[
        list[float] | None, Option(metavar="SHARE", help="The level to be above: 0.5; repeatable.")
    ] = None,
    abundance: Annotated[
        list[float] | None, Option(metavar="N", help="In its place, a number of animals.")
    ] = None,
    by: Annotated[
        list[int] | None, Option(metavar="YEAR", help="By default, the last year; repeatable.")
    ] = None,
    share: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=SHARE",
            help="Of a fleet, region or place, in place of its recent one; repeatable.",
        ),
    ] = None,
    draws: Annotated[int, Option(metavar="N", help="How many draws to project.")] = 2000,
    seed: options.Seed = 1,
    out: options.Out = None,
    report: Annotated[bool, Option(help="Write the page and the figures.")] = True,
) -> None:
    """Project a saved fit or pool under constant catches or catch schedules."""
    import rorqual
    from rorqual.api.pool import saved_pool
    from rorqual.cli import printing
    from rorqual.support.output import require_writable

    if not catch and not schedule:
        raise InputError("give the future catches, as in --catch 0 --catch 50, or --schedule FILE")
    shares = _shares(share)
    pool = None if (folder / "run.json").exists() else saved_pool(folder)
    fit = rorqual.load_fit(folder) if pool is None else next(iter(pool.fits.values()))
    name = f"{fit.scenario.name}-{fit.method}" if pool is None else "pool"
    # Not the fit's own folder, where it would outlast the fit that it was made from.
    out = out or options.default_out(fit.scenario.study, f"{name}-projection")
    require_writable(out)
    with printing.working("Projecting"):
        projected = rorqual.project(
            pool or fit,
            [*(catch or ()), *(schedule or ())],
            first_year=first_year,
            last_year=last_year,
            depletion=depletion or None,
            abundance=abundance or None,
            by=by,
            draws=draws,
            shares=shares,
            seed=seed,
        )
    finish([projected], out, report)


def finish(results: list["Results"], out: Path, report: bool) -> None:
    from rorqual.support.output import together

    with together(out):
        for result in results:
            result.save(out, report=report)
    show(results, out)


def show(results: list["Results"], out: Path) -> None:
    from rorqual.cli import printing

    for result in results:
        printing.say(result._title(), "bold")
        for grid in result._grids():
            printing.say(f"\n{grid.title}", "bold")
            printing.table(grid.headings, grid.rows, grid.left)
        printing.say()
        for note in result.notes:
            printing.say(note, "yellow" if note.startswith("Warning") else "dim")
        printing.say()
    printing.say(f"Results are in {out}")
    for failure in results[0]._failures():
        printing.say(failure, "bold red")
    if not results[0].converged:
        raise Exit(1)
