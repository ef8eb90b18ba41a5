"""What an edited copy of the first edition's production model reads, and today's does not."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from rorqual.models.base import Values
    from rorqual.models.pella_tomlinson.sampler import Sampler
    from rorqual.study.stan_source import StanSource

_STEPS_FOR_EDITED_DYNAMICS = 20
# Its growth_rate and next_numbers, without spaces.
_DYNAMICS = (
    "reallevel=fmax(depletion,1e-12);realrate=r*(1-level^shape);if(depensation>0){rate*="
    "fmin(level/depensation,1);}returnrate;}realnext_numbers(realnumbers,realremovals,realK,realr,"
    "realshape,datarealdepensation){returnnumbers*(1+growth_rate(numbers/K,r,shape,depensation))"
    "-removals;}"
)


def is_first_edition(source: "StanSource") -> bool:
    return "guess_surface" in source.declared("data")


def solver_data(source: "StanSource", sampler: "Sampler", plan: "Values", method: str) -> "Values":
    data = dict(plan)
    if _DYNAMICS not in "".join(source.code.split()):
        data["solver_steps"] = max(data["solver_steps"], _STEPS_FOR_EDITED_DYNAMICS)
    elif method == "mle":
        data["solver_steps"] += 2  # the Hessian needs K to every digit
    firsts = np.array(sampler.data["series_first"], dtype=int) - 1
    return data | {
        "first_catch": sampler.first_change + 1,
        "series_additional": sampler.data["index_additional"][firsts],
    }


def needs_reported_years(stan_data: "Values", n_reported: int) -> bool:
    """The model once ended with the report, and a user's yearly data may be cut to that length."""
    lengths = {n for value in stan_data.values() for n in np.shape(np.array(value, dtype=object))}
    return bool(lengths & {n_reported - 1, n_reported})
