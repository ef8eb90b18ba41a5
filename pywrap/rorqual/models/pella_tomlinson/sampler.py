"""pella_tomlinson.stan in NumPy: the importance sampler of the paper."""

import math
from dataclasses import dataclass

import numpy as np

from rorqual.models.base import Values
from rorqual.models.pella_tomlinson.dynamics import Stocks, chebyshev
from rorqual.study.priors import Prior, parse_prior

# The code digest of the Stan program that this module mirrors. After changing that program, make
# the same change here and in dynamics.py, then update the digest; until then sir is refused.
MIRRORED = "3c196a5876658b54bd134dda65c313c4a11a31c8a7f92c10cf5987dae6916061"
LARGEST_MISS = 1e-6


def _normal_log_density(residual: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    return -0.5 * (residual / sigma) ** 2 - np.log(sigma) - 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True)
class Sampler:
    """Arrays of results have the parameter sets on their last axis, until `outputs`."""

    data: Values
    # By Stan parameter, in the order of the unit cube's axes.
    priors: dict[str, list[Prior]]

    @classmethod
    def of(cls, data: Values, priors: dict[str, Prior]) -> "Sampler":
        """`priors` is by study key, in the order of the Stan data."""

        def group(name: str) -> list[Prior]:
            return [prior for key, prior in priors.items() if key.split(".")[0] == name]

        low, high = data["log_target_bounds"]
        named = ("catch_position", "loss_factor", "additional_cv")
        return cls(
            data,
            {
                "r": group("r"),
                "log_N_target": [parse_prior(f"uniform({low}, {high})")],
                "free_shape": group("shape"),
                **{name: group(name) for name in named},
            },
        )

    @property
    def dimensions(self) -> int:
        return sum(map(len, self.priors.values()))

    def parameters(self, points: np.ndarray) -> Values:
        axes = iter(points.T)
        drawn = {
            name: np.array([prior.quantile(next(axes)) for prior in priors]).reshape(
                -1, len(points)
            )
            for name, priors in self.priors.items()
        }
        return drawn | {"r": drawn["r"][0], "log_N_target": drawn["log_N_target"][0]}

    def stocks(self, parameters: Values) -> Stocks:
        data = self.data
        scales = np.ones((data["n_parts"], 1))
        for name, places in (("catch_position", "part_range"), ("loss_factor", "part_loss")):
            if len(values := parameters[name]):
                scales = scales * np.vstack([np.ones(values.shape[1]), values])[data[places]]
        shape = parameters["free_shape"][0] if data["n_shape"] else data["fixed_shape"]
        removals = data["catch_parts"] @ scales
        return Stocks(
            parameters["r"], shape, data["depensation"], removals, data["first_catch"] - 1
        )

    def solve(
        self, parameters: Values, stocks: Stocks, tolerance: float = 1e-9
    ) -> tuple[np.ndarray, int]:
        surface = self.data["guess_surface"]
        low, high = self.data["guess_r_range"]
        along_r = chebyshev(parameters["r"], low, high, surface.shape[0])
        low, high = self.data["log_target_bounds"]
        along_target = chebyshev(parameters["log_N_target"], low, high, surface.shape[1])
        guess = np.exp(((along_r @ surface) * along_target).sum(axis=1))
        goal = np.exp(parameters["log_N_target"])
        with np.errstate(all="ignore"):
            return stocks.solve_capacity(guess, goal, self.data["target_year"] - 1, tolerance)

    def log_weights(self, points: np.ndarray) -> np.ndarray:
        # With no more catches or data the stock can only grow, so later years do not matter.
        state = self._state(self.parameters(points), self.data["future_start"])
        possible = state["above_floor"] & np.isfinite(state["nll"]).all(axis=0)
        # A K that cannot be solved for belongs to a stock that all but vanished on the way.
        possible &= np.abs(state["solver_miss"]) < LARGEST_MISS
        return np.where(possible, -state["nll"].sum(axis=0), -np.inf)

    def outputs(self, points: np.ndarray, rng: np.random.Generator) -> Values:
        data, parameters = self.data, self.parameters(points)
        stocks, state = self.stocks(parameters), self._state(parameters, data["n_years"])
        ones = np.ones(len(points))
        level = (1 + stocks.shape * ones) ** (-1 / stocks.shape)
        levels = np.asarray(data["levels"])[:, None]
        rates = stocks.growth_rate(levels)
        state = {**parameters, "shape": stocks.shape * ones, **state}
        state |= {
            "removals": stocks.removals * ones,
            "depletion_min": state["N_min"] / state["K"],
            "MSYL": level,
            "MSYR": stocks.growth_rate(level),
            "MSY": stocks.growth_rate(level) * level * state["K"],
            "depletion": state["N"] / state["K"],
            "growth_per_animal": rates,
            "net_growth": levels * rates,
            "abundance_sigma": data["abundance_cv"][:, None] * ones,
        }
        for name in ("abundance", "index"):
            median, sigma = state[f"{name}_expected"], state[f"{name}_sigma"]
            state[f"{name}_rep"] = rng.lognormal(np.log(median), sigma)
        return {name: values.T for name, values in state.items()}

    def _state(self, parameters: Values, n_years: int) -> Values:
        data, stocks = self.data, self.stocks(parameters)
        capacity = self.solve(parameters, stocks)[0]
        with np.errstate(all="ignore"):
            numbers = stocks.trajectory(capacity, n_years)
            least = 1e-9 * data["abundance"].min()
            expected = np.maximum(numbers[data["abundance_year"] - 1], least)
            log_lik = _normal_log_density(
                np.log(data["abundance"][:, None] / expected), data["abundance_cv"][:, None]
            )
            indices = self._indices(np.maximum(numbers[data["index_year"] - 1], least), parameters)
        lowest = numbers.min(axis=0)
        return {
            "K": capacity,
            "N": numbers,
            "N_min": lowest,
            "abundance_expected": expected,
            "abundance_log_lik": log_lik,
            **indices,
            "nll": np.vstack([-data["abundance_weight"] @ log_lik, indices["nll"]]),
            "above_floor": lowest >= data["min_population"],
            "solver_miss": numbers[data["target_year"] - 1] / np.exp(parameters["log_N_target"])
            - 1,
        }

    def _indices(self, numbers: np.ndarray, parameters: Values) -> Values:
        data = self.data
        expected, sigma, log_lik = np.empty((3, *numbers.shape))
        q, sd, nll = np.empty((3, data["n_series"], numbers.shape[1]))
        log_ratio = np.log(data["index_value"][:, None] / numbers)
        for s, first in enumerate(data["series_first"]):
            rows = slice(first - 1, data["series_last"][s])
            used = slice(data["series_last_used"][s] - first + 1)
            place = data["series_additional"][s]
            additional = parameters["additional_cv"][place - 1] if place else 0
            variance = data["index_cv"][rows, None] ** 2 + additional**2
            precision = 1 / variance[used]
            log_q = (precision * log_ratio[rows][used]).sum(axis=0) / precision.sum(axis=0)
            residual = log_ratio[rows] - log_q
            if data["error_is_estimated"][s]:
                variance = np.mean(residual[used] ** 2, axis=0) + 1e-16
            q[s], sigma[rows] = np.exp(log_q), np.sqrt(variance)
            expected[rows] = q[s] * numbers[rows]
            log_lik[rows] = _normal_log_density(residual, sigma[rows])
            sd[s] = np.sqrt(np.mean(sigma[rows] ** 2, axis=0))
            nll[s] = -data["index_weight"][rows] @ log_lik[rows]
        return {
            "q": q,
            "index_sd": sd,
            "index_expected": expected,
            "index_sigma": sigma,
            "index_log_lik": log_lik,
            "nll": nll,
        }
