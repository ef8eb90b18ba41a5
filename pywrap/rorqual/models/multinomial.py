"""The age samples of the general programs: asking Stan for new ones, and edits to their error."""

import re

import numpy as np
from scipy import special

from rorqual.compat import replicates as compat
from rorqual.models.base import Finding, Fitted, Problem, Values
from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import StanSource, bundled_source, statements_in
from rorqual.support.errors import InputError

NONE_DRAWN = {"n_drawn": 0, "drawn_size": np.zeros(0, int), "drawn_first": np.ones(1, int)}
_OTHER_ERROR = "The error of the age samples in the study's Stan program is not the multinomial"


def _samples(problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each sample's first cell; and by cell, the effective size and the observed proportion."""
    for rows in (
        seen.rows for seen in problem.observations if seen.name == "ages" and not seen.column
    ):
        first = np.flatnonzero(~rows.duplicated(["series", "year"]))
        return first, rows["size"].to_numpy(float), rows["observed"].to_numpy(float)
    return np.zeros(0, int), np.zeros(0), np.zeros(0)


def whole_sizes(problem: Problem, weights: np.ndarray | float = 1) -> np.ndarray:
    """Of the samples, freed of these weights."""
    first, sizes, _ = _samples(problem)
    return np.maximum(np.rint(sizes[first] / weights), 1).astype(int)


def drawing(source: StanSource, problem: Problem, sizes: np.ndarray) -> Values:
    """The data with which the program generates `ages_rep`; none for one that cannot."""
    if "age_samples_rng" not in source.words:
        return {}
    first, by_cell, _ = _samples(problem)
    edges = np.append(first, len(by_cell)) + 1
    return {"n_drawn": len(sizes), "drawn_size": sizes, "drawn_first": edges}


def _is_multinomial(problem: Problem, outputs: Values, weight: float) -> bool:
    """`weight` is a factor on the whole log-likelihood, which the sizes already hold."""
    first, sizes, observed = _samples(problem)
    if not len(first) or not {"ages_expected", "ages_log_lik"} <= outputs.keys():
        return True
    counts = sizes * observed / weight
    terms = special.xlogy(counts, outputs["ages_expected"]) - special.gammaln(counts + 1)
    density = special.gammaln(np.add.reduceat(counts, first) + 1) + np.add.reduceat(terms, first)
    return np.allclose(weight * density, outputs["ages_log_lik"], rtol=1e-6, atol=1e-4)


def _definition(source: StanSource, function: str) -> str:
    """Without spaces; blank if there is none."""
    spans = statements_in(source.code, *source.block("functions") or (0, 0))
    texts = (source.code[start:end] for start, end in spans)
    return "".join(next((x for x in texts if re.match(rf"\s*\w+\s+{function}\b", x)), "").split())


def keeps(scenario: Scenario, stan_file: str, function: str) -> bool:
    """Whether the study's program defines this function as the bundled one does."""
    own, bundled = scenario.edited[stan_file], bundled_source(stan_file)
    return _definition(own, function) == _definition(bundled, function)


def has_own(scenario: Scenario, stan_file: str, function: str) -> bool:
    own = scenario.edited.get(stan_file)
    return bool(own and _definition(own, function)) and not keeps(scenario, stan_file, function)


def new_ages(
    problem: Problem, truth: Values, sizes: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Proportions, along the cells of the samples."""
    if np.size(truth.get("ages_rep", ())):
        return truth["ages_rep"]
    return compat.ages(truth["ages_expected"], _samples(problem)[0], sizes, rng)


def first_draw(fitted: Fitted) -> Values:
    """Unlike medians, the values of one draw agree with each other."""
    return {name: draws[0] for name, draws in fitted.pooled.items()}


def other_age_error(fitted: Fitted, weight: float = 1) -> list[Finding]:
    if not fitted.scenario.edited or _is_multinomial(fitted.problem, first_draw(fitted), weight):
        return []
    is_drawn = has_own(fitted.scenario, fitted.problem.stan_file, "age_sample_rng")
    replicates = "the replicates in fit.nc" if is_drawn else "replicates"
    return [Finding(f"{_OTHER_ERROR}, which their residuals and {replicates} still assume.")]


def require_drawn_as_fitted(
    scenario: Scenario, problem: Problem, truth: Values, weight: float = 1
) -> None:
    if not scenario.edited or has_own(scenario, problem.stan_file, "age_sample_rng"):
        return
    if not _is_multinomial(problem, truth, weight):
        raise InputError(
            f"cannot simulate data. {_OTHER_ERROR}, which would be drawn. Make the same change "
            "in age_sample_rng, in today's functions/age_samples.stan"
        )
