"""What a user must know about a program of their own, before it is fitted and after."""

import difflib
import re
from collections.abc import Collection, Iterator

import numpy as np

from rorqual.models.base import PROJECTED, Finding, Fitted
from rorqual.models.contract.needs import Needs, is_year
from rorqual.models.contract.schema import covariate_columns
from rorqual.models.contract.solver import worst_miss
from rorqual.models.contract.tables import PARTS, is_observed
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError

# Other names that people give each output.
_SYNONYMS = {
    "log_lik": ("ll", "loglik", "loglike", "loglikelihood", "lpdf", "lpmf"),
    "expected": ("pred", "predicted", "hat", "mean", "mu", "fit", "exp"),
    "rep": ("sim", "rng", "new", "replicate", "replicated"),
}


def near_misses(needs: Needs) -> dict[str, str]:
    """Outputs that the contract knows and the program lacks, each with one that it has."""
    wanted = {f"{t}_{part}": (t, part) for t in needs.tables for part in PARTS}
    known = {*wanted, *PROJECTED, "N", "depletion", *(f"{t}_sigma" for t in needs.tables)}
    spare = {_bare(name): name for name in needs.outputs if name not in known}
    found = {}
    for name in sorted(known - set(needs.outputs) - {f"{t}_sigma" for t in needs.tables}):
        table, part = wanted.get(name, ("", name))
        words = (part, *_SYNONYMS.get(part, ()))
        guesses = [_bare(text) for word in words for text in (table + word, word + table)]
        close = [guess for guess in guesses if guess in spare]
        close += difflib.get_close_matches(guesses[0], spare, 1, 0.88) if len(name) > 4 else []
        if close:
            found[name] = spare[close[0]]
    return found


def _bare(name: str) -> str:
    return name.replace("_", "").casefold()


def unseen(needs: Needs, tables: Collection[str]) -> Iterator[tuple[str, str]]:
    """Each table that looks fitted but that the checks cannot see in full, with a warning."""
    misses, code = near_misses(needs), needs.source.code
    for table in tables:
        name = f"{table}_log_lik"
        values = "|".join(own.name for c, own in needs.tables[table].items() if not is_year(c))
        is_fitted = values and re.search(
            rf"\b({values})\b[^;{{}}]*~|_lu?p[dm]f\(\s*(\w+\()*({values})\b", code
        )
        if name not in needs.outputs and (is_fitted or name in misses or is_observed(needs, table)):
            hint = f" Did you mean {misses[name]} to be {name}?" if name in misses else ""
            rest = "" if is_observed(needs, table) else ", and in no other check"
            text = f"The program has no {name}, so the table {table} is in no AIC or LOO{rest}."
            yield table, text + hint


def unused(needs: Needs, scenario: Scenario, is_general: bool = False) -> Iterator[str]:
    """A warning for the tables that serve the limits; any other is refused."""
    for name, table in scenario.tables.items():
        if is_general and name not in needs.tables:
            continue
        declared = [own.name for own in needs.tables.get(name, {}).values()]
        declared += {"catches": ["catches"], "covariates": needs.covariates}.get(name, ())
        if name == "covariates" and not covariate_columns(needs):
            raise InputError(f"{table.source}: list the columns to use in settings.covariates")
        if any(own in needs.data and needs.uses(own) for own in declared):
            continue
        if name not in ("catches", "abundance"):
            raise InputError(f"{table.source}: the program declares {name}, but never uses it")
        yield f"{table.source}: the program does not use {name}; only the rules for limits do."


def of_method(needs: Needs, method: str) -> Iterator[str]:
    random = [name for name, own in needs.outputs.items() if own.tag("random") is not None]
    if random and method == "mle":
        yield (
            f"mle maximises over {', '.join(random)} instead of integrating over them, so their SD "
            "and the errors that follow are not to be trusted. Use nuts for advice."
        )


def findings(needs: Needs, fitted: Fitted) -> Iterator[Finding]:
    draws = fitted.pooled
    if miss := worst_miss(draws):
        steps = fitted.problem.data.get("solver_steps")
        remedy = f"Raise settings.solver_steps from {steps}, or narrow" if steps else "Narrow"
        message = f"The program's solver missed by up to {miss:.2g}. {remedy} the priors."
        yield Finding(message, failure=True)
    for name, declared in needs.outputs.items():
        if declared.tag("warning") is not None and np.any(np.mean(draws.get(name, [0]), 0) > 0.025):
            yield Finding(f"{(declared.tag('warning') or declared.title or name).rstrip('.')}.")
    for label, prior in fitted.problem.priors_in_force.items():
        name = label.partition("[")[0]
        cells = [own for own in fitted.problem.priors_in_force if own.partition("[")[0] == name]
        if name not in draws or draws[name][0].size != len(cells):
            continue
        values = draws[name].reshape(len(draws[name]), -1)[:, cells.index(label)]
        slack = 1e-6 * (prior.upper - prior.lower)
        if np.mean((values < prior.lower - slack) | (values > prior.upper + slack)) > 0.001:
            message = (
                f"{label} goes outside its prior, {prior.text}. Declare it with the bounds "
                "prior_lower and prior_upper of that prior."
            )
            yield Finding(message, failure=True)
