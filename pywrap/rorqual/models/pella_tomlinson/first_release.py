"""The Stan data that only an edited copy of the first release's program reads."""

import numpy as np

from rorqual.models.base import Values
from rorqual.models.pella_tomlinson.capacity_guess import plan_capacity
from rorqual.models.pella_tomlinson.program import STAN_FILE
from rorqual.models.pella_tomlinson.sampler import Sampler
from rorqual.study.scenario import Scenario

_STEPS_FOR_EDITED_DYNAMICS = 20
# Its growth_rate and next_numbers, without spaces.
_DYNAMICS = (
    "reallevel=fmax(depletion,1e-12);realrate=r*(1-level^shape);if(depensation>0){rate*="
    "fmin(level/depensation,1);}returnrate;}realnext_numbers(realnumbers,realremovals,realK,realr,"
    "realshape,datarealdepensation){returnnumbers*(1+growth_rate(numbers/K,r,shape,depensation))"
    "-removals;}"
)


def applies(scenario: Scenario) -> bool:
    source = scenario.edited.get(STAN_FILE)
    return source is not None and "guess_surface" in source.declared("data")


def solver_data(scenario: Scenario, sampler: Sampler, method: str) -> Values:
    data = plan_capacity(sampler)
    if _DYNAMICS not in "".join(scenario.edited[STAN_FILE].code.split()):
        data["solver_steps"] = max(data["solver_steps"], _STEPS_FOR_EDITED_DYNAMICS)
    elif method == "mle":
        data["solver_steps"] += 2  # the Hessian needs K to every digit
    firsts = np.array(sampler.data["series_first"], dtype=int) - 1
    return data | {
        "first_catch": sampler.first_change + 1,
        "series_additional": sampler.data["index_additional"][firsts],
    }
