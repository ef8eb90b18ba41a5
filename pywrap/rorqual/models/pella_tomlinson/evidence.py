"""The marginal likelihood of a Pella-Tomlinson study, the same by the mirror and by Stan."""

import math
from dataclasses import dataclass

import numpy as np

from rorqual.models.base import Evidence, PriorPlan, Problem, Values
from rorqual.models.pella_tomlinson.program import source
from rorqual.models.pella_tomlinson.sampler import Sampler, presses_on_edge
from rorqual.models.pella_tomlinson.survey_likelihood import index_terms
from rorqual.study.scenario import Scenario

_SURVEYS, _WEIGHTS = ("abundance", "index_value"), ("abundance_weight", "index_weight")
_NEEDED = {*_SURVEYS, *_WEIGHTS, "N", "floor_softness", "series_departure", "n_departures"}


@dataclass(frozen=True)
class FlatPriors(Evidence):
    """Where the study gives none, the priors on the logs of the target and of q have density 1.

    The range of the target is centred on an estimate and as wide as its CV, so it is no prior
    belief, and its width must not count.
    """

    scenario: Scenario
    problem: Problem

    def obstacle(self) -> str | None:
        own = source(self.scenario)
        if absent := sorted(_NEEDED - own.words):
            return f"its program has no {absent[0]}; carry the edit over to today's files"
        if "q_departure" in own.code[slice(*own.block("model") or (0, 0))]:
            return "its program puts a prior on q_departure; use priors.q"
        return None

    def prior_plan(self) -> PriorPlan:
        data, rng = self.problem.data, np.random.default_rng(0)
        is_flat = np.array(data["series_departure"], dtype=bool)
        points = np.subtract(data["series_last_used"], data["series_first"])[is_flat] + 1
        return PriorPlan(
            {"n_departures": 0, "series_departure": 0 * is_flat, "floor_softness": 1e300},
            # Stan has log q in standard errors, which shrink as the root of the points.
            float(np.log(points).sum() / 2),
            {name: 0 * data[name] for name in _WEIGHTS},
            {name: data[name] * rng.uniform(1.1, 1.3, len(data[name])) for name in _SURVEYS},
        )

    def log_scale(self, draws: Values) -> float:
        data, numbers = self.problem.data, np.maximum(draws["N"].T, 1e-300)
        parameters = Sampler.of(data, self.problem.priors_in_force).from_draws(draws)
        width_of_q = index_terms(data, [], numbers, parameters, None)["q_width"]
        width = 1 if "target" in self.scenario.priors else np.ptp(data["log_target_bounds"])
        return math.log(width * width_of_q.mean())

    def terms(self, draws: Values, are_edited: bool) -> Values:
        data, has_own_target = self.problem.data, "target" in self.scenario.priors
        series = {
            s: tuple(data["index_value"][first - 1 : data["series_last_used"][s]])
            for s, first in enumerate(data["series_first"])
            if data["index_weight"][first - 1]
        }
        is_cut = not has_own_target and presses_on_edge(data, draws)
        place = (data["target_year"], *data["log_target_bounds"])
        return {
            "their indices are split into different series, and a q without a prior of its own has "
            "a flat one, under which one more would gain by an arbitrary factor": {
                values for s, values in series.items() if not data["series_q"][s]
            },
            'an index has index_error = "estimated" in only some, and so no prior on its error; '
            'use "integrated"': {
                values for s, values in series.items() if data["error_is_estimated"][s]
            },
            "settings.min_population differs, which would itself move the weights": data[
                "min_population"
            ],
            "only some have priors.target, and a flat prior has no scale": has_own_target,
            "their priors on the target differ, and one cuts its posterior short; raise "
            "settings.target_range": is_cut and place,
            "their priors on the target differ, and an edit may have put another on top; give "
            "them the same priors.target": are_edited and not has_own_target and place,
        }
