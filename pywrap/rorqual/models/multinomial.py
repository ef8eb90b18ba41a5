"""Age samples are drawn in Python, as multinomials. An edited program may have another error."""

import numpy as np
from scipy import special

from rorqual.models.base import Finding, Fitted, Problem, Values
from rorqual.support.errors import InputError

_OTHER_ERROR = "The error of the age samples in the study's Stan program is not the multinomial"


def _is_multinomial(problem: Problem, outputs: Values, weight: float) -> bool:
    """`weight` is a factor on the whole log-likelihood, which the sizes already hold."""
    ages = [seen.rows for seen in problem.observations if seen.name == "ages"]
    if not ages or not {"ages_expected", "ages_log_lik"} <= outputs.keys():
        return True
    first = np.flatnonzero(~ages[0].duplicated(["series", "year"]))
    counts = (ages[0]["size"] * ages[0]["observed"]).to_numpy(float) / weight
    terms = special.xlogy(counts, outputs["ages_expected"]) - special.gammaln(counts + 1)
    density = special.gammaln(np.add.reduceat(counts, first) + 1) + np.add.reduceat(terms, first)
    return np.allclose(weight * density, outputs["ages_log_lik"], rtol=1e-6, atol=1e-4)


def first_draw(fitted: Fitted) -> Values:
    """Unlike medians, the values of one draw agree with each other."""
    return {name: draws[0] for name, draws in fitted.pooled.items()}


def other_age_error(fitted: Fitted, weight: float = 1) -> list[Finding]:
    if not fitted.scenario.edited or _is_multinomial(fitted.problem, first_draw(fitted), weight):
        return []
    return [Finding(f"{_OTHER_ERROR}, which their residuals and replicates still assume.")]


def require_multinomial(problem: Problem, truth: Values, weight: float = 1) -> None:
    if not _is_multinomial(problem, truth, weight):
        raise InputError(f"cannot simulate data. {_OTHER_ERROR}, the only one that can be drawn")
