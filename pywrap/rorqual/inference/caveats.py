"""What the safeguards and the checks cannot see of a user's own program."""

import re

import numpy as np

from rorqual.engines.trimming import changed_by
from rorqual.inference.fit import FitData
from rorqual.inference.labels import some
from rorqual.study.stan_source import StanSource, statements_in


def caveats(fit: FitData) -> list[str]:
    """The fit and each of its checks repeat them."""
    source, found = fit.source, list(fit.diagnostics.get("caveats", ()))
    found += [
        f"A safeguard is off: the study's Stan program has no {name}, so {what} is not checked."
        for name, what in fit.problem.safeguards.items()
        if name not in source.outputs()
    ]
    found += fit.problem.unseen.values()
    unseen = [
        f"stan_data.{name}"
        for name, value in fit.scenario.stan_data.items()
        # One number that only the dynamics use is a setting.
        if name in (in_log_density(source) if np.size(value) > 1 else _words(source, "model"))
    ]
    if unseen:
        found.append(
            f"The fit depends on {some(unseen)}. Any observations there are in no residual, AIC or "
            "LOO, no peel cuts them, and the self-test does not draw them anew; give them as a "
            "table under [data]."
        )
    return found


def in_log_density(source: StanSource) -> set[str]:
    """The names that the model block depends on, by any chain of statements."""
    needed = _words(source, "model") | _words(source, "parameters")
    for block in ("transformed parameters", "transformed data"):
        for start, end in reversed(statements_in(source.code, *source.block(block) or (0, 0))):
            text = source.code[start:end]
            if needed & changed_by(text) or "_lp(" in text:
                needed |= set(re.findall(r"\w+", text))
    return needed


def _words(source: StanSource, block: str) -> set[str]:
    return set(re.findall(r"\w+", source.code[slice(*source.block(block) or (0, 0))]))
