"""Checking a fit."""

import math
import time
from collections.abc import Sequence
from pathlib import Path

from rorqual.api.fits import Fit, require_fit
from rorqual.checks import storage, suite
from rorqual.checks.plan import Plan
from rorqual.checks.replicates import Journal, Origin, Replicates
from rorqual.checks.verdicts import Outcome
from rorqual.engines import choose_engine, engine_for
from rorqual.inference.fit import FitData
from rorqual.inference.run import check_run_options
from rorqual.inference.storage import fit_id, saved_run
from rorqual.report.check_results import CheckResults
from rorqual.report.fit_page import fit_page
from rorqual.support.arguments import as_path, require_flag
from rorqual.support.errors import InputError
from rorqual.support.output import require_writable, staged, together
from rorqual.support.parallel import Progress, workers

_LATER_FIT = "holds a later fit than the one checked"


class Checks(CheckResults):
    """`verdicts`, `tables`, `passed`, `figures()` and `save(folder)`."""

    def __init__(self, fit: FitData, outcomes: dict[str, Outcome], began: float = math.inf) -> None:
        super().__init__(fit, outcomes)
        self._began = began

    def save(self, folder: str | Path, *, report: bool = True) -> None:
        """Save the fit, with these checks under checks/. Other checks of this fit there stay.

        A later fit there is never replaced.
        """
        folder = as_path("folder", folder)
        require_flag(report=report)
        with together(folder) as save:
            if storage.holds_later_fit(folder, self.fit, self._began):
                save.objection = f"{folder}: {_LATER_FIT}"
            earlier = saved_run(folder)
            if is_new := (earlier or {}).get("id") != fit_id(self.fit):
                Fit(**vars(self.fit)).save(folder, report=False)
            self._save_beside_fit(folder)
            # A page that is already there would no longer be true.
            if report or (not is_new and (folder / "report.html").exists()):
                with staged(folder, replaceable=earlier is not None) as scratch:
                    page = fit_page(self.fit, scratch)
                    (scratch / "report.html").write_text(page, encoding="utf-8")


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
    require_fit(fit)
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
    began = time.time()
    if out is not None:
        require_writable(Path(out) / storage.FOLDER)
        if storage.holds_later_fit(Path(out), fit):
            raise InputError(f"{out}: {_LATER_FIT}; check that one, or choose another folder")
        began = max(began, storage.last_saved(Path(out)))  # a drive's clock may be ahead
    journal = Journal(None if out is None else storage.journal_file(Path(out), fit))
    with workers(cluster, most=None if refits else 1) as pool:
        outcomes = suite.run_checks(fit, plan, chosen, Replicates(origin, pool, journal, progress))
    checks = Checks(fit, outcomes, began)
    if out is not None:
        checks.save(out)
    return checks
