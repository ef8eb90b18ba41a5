"""pella_tomlinson.stan in NumPy: the importance sampler of the paper."""

import math
from dataclasses import dataclass

import numpy as np

from rorqual.models.base import Values
from rorqual.models.pella_tomlinson.dynamics import Stocks, chebyshev
from rorqual.models.pella_tomlinson.index_errors import IntegratedError
from rorqual.study.priors import Prior, parse_prior

# The code digest of the Stan program that this module mirrors. After changing that program, make
# the same change here and in dynamics.py, then update the digest; until then sir is refused.
MIRRORED = "5469124fe840d4b1523b08473c27a75301707004edab896c75127605db3b9195"
LARGEST_MISS = 1e-6


def _normal_log_density(residual: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    return -0.5 * (residual / sigma) ** 2 - np.log(sigma) - 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True)
class Sampler:
    """Arrays of results have the parameter sets on their last axis, until `outputs`."""

    data: Values
    # By Stan parameter.
    priors: dict[str, list[Prior]]
    errors: list[IntegratedError]
    # The axis of each prior. They go by name, so that the order of the study's keys is nothing.
    axes: list[int]

    @classmethod
    def of(cls, data: Values, priors: dict[str, Prior]) -> "Sampler":
        """`priors` is by study key, in the order of the Stan data."""

        def group(name: str) -> list[Prior]:
            return [prior for key, prior in priors.items() if key.split(".")[0] == name]

        low, high = data["log_target_bounds"]
        named = ("catch_position", "loss_factor", "additional_cv")
        keys = [key for name in named for key in priors if key.split(".")[0] == name]
        by_name = sorted(keys, key=lambda key: (named.index(key.split(".")[0]), key))
        leading = 2 + len(group("shape"))
        used = np.subtract(data["series_last_used"], data["series_first"]) + 1
        points = used[np.array(data["series_integrated"]) > 0].tolist()
        return cls(
            data,
            {
                "r": group("r"),
                "log_N_target": [parse_prior(f"uniform({low}, {high})")],
                "free_shape": group("shape"),
                **{name: group(name) for name in named},
            },
            list(map(IntegratedError.of, group("index_sd"), points)),
            [*range(leading), *(leading + by_name.index(key) for key in keys)],
        )

    @property
    def dimensions(self) -> int:
        return sum(map(len, self.priors.values()))

    def parameters(self, points: np.ndarray) -> Values:
        axes = iter(points.T[self.axes])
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
        return self.log_likelihood(self.parameters(points))

    def log_likelihood(self, parameters: Values, capacity: np.ndarray | None = None) -> np.ndarray:
        state = self._state(parameters, self._years_with_data, capacity=capacity)
        possible = state["above_floor"] & np.isfinite(state["nll"]).all(axis=0)
        # A K that cannot be solved for belongs to a stock that all but vanished on the way.
        possible &= np.abs(state["solver_miss"]) < LARGEST_MISS
        return np.where(possible, -state["nll"].sum(axis=0), -np.inf)

    @property
    def _years_with_data(self) -> int:
        """With no more catches the stock can only grow, so later years do not matter."""
        data = self.data
        return max(data["future_start"], *data["abundance_year"], *data["index_year"])

    def solved(self, points: np.ndarray) -> np.ndarray:
        state = self._state(self.parameters(points), self._years_with_data)
        return np.abs(state["solver_miss"]) < LARGEST_MISS

    def log_evidence(self, log_mean_weight: float, draws: Values) -> float:
        """Under flat priors of density one on the log of the target and on each log q.

        The range of the target is centred on an estimate and as wide as its CV, so it is no prior
        belief, and its width must not count.
        """
        data, (low, high) = self.data, self.data["log_target_bounds"]
        log_width_of_q = np.zeros(len(draws["r"]))
        for s, first in enumerate(data["series_first"]):
            has_cvs = not data["error_is_estimated"][s] and not data["series_integrated"][s]
            if has_cvs and data["index_weight"][first - 1]:
                sigma = draws["index_sigma"][:, first - 1 : data["series_last_used"][s]]
                log_width_of_q += np.log(2 * math.pi / (sigma**-2).sum(axis=1)) / 2
        return log_mean_weight + math.log((high - low) * np.exp(log_width_of_q).mean())

    def outputs(self, points: np.ndarray, rng: np.random.Generator) -> Values:
        return self._outputs(self.parameters(points), rng)

    def outputs_at(self, draws: Values) -> Values:
        none = np.empty((len(draws["r"]), 0))
        parameters = {name: draws.get(name, none).T for name in self.priors}
        return self._outputs(parameters, np.random.default_rng(0))

    def _outputs(self, parameters: Values, rng: np.random.Generator) -> Values:
        data = self.data
        stocks, state = self.stocks(parameters), self._state(parameters, data["n_years"], rng)
        ones = np.ones(len(parameters["r"]))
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

    def _state(
        self,
        parameters: Values,
        n_years: int,
        rng: np.random.Generator | None = None,
        capacity: np.ndarray | None = None,
    ) -> Values:
        """With `rng` the integrated q and sigma are drawn; without, nll is their integral."""
        data, stocks = self.data, self.stocks(parameters)
        capacity = self.solve(parameters, stocks)[0] if capacity is None else capacity
        with np.errstate(all="ignore"):
            numbers = stocks.trajectory(capacity, n_years)
            least = 1e-9 * data["abundance"].min()
            expected = np.maximum(numbers[data["abundance_year"] - 1], least)
            log_lik = _normal_log_density(
                np.log(data["abundance"][:, None] / expected), data["abundance_cv"][:, None]
            )
            indices = self._indices(
                np.maximum(numbers[data["index_year"] - 1], least), parameters, rng
            )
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

    def _indices(
        self, numbers: np.ndarray, parameters: Values, rng: np.random.Generator | None
    ) -> Values:
        data = self.data
        free_sd, departure = np.zeros((2, len(self.errors), numbers.shape[1]))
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
            if (own := data["series_integrated"][s] - 1) >= 0:
                error, squares = self.errors[own], np.sum(residual[used] ** 2, axis=0)
                if rng is None:
                    nll[s] = -error.log_likelihood(squares)
                    continue
                free_sd[own] = error.draw_sd(squares, rng)
                departure[own] = rng.standard_normal(len(squares))
                log_q = log_q + departure[own] * free_sd[own] / math.sqrt(error.points)
                residual, variance = log_ratio[rows] - log_q, free_sd[own] ** 2
            elif data["error_is_estimated"][s]:
                variance = np.mean(residual[used] ** 2, axis=0) + 1e-16
            q[s], sigma[rows] = np.exp(log_q), np.sqrt(variance)
            expected[rows] = q[s] * numbers[rows]
            log_lik[rows] = _normal_log_density(residual, sigma[rows])
            sd[s] = np.sqrt(np.mean(sigma[rows] ** 2, axis=0))
            nll[s] = -data["index_weight"][rows] @ log_lik[rows]
        return {
            "free_index_sd": free_sd,
            "q_departure": departure,
            "q": q,
            "index_sd": sd,
            "index_expected": expected,
            "index_sigma": sigma,
            "index_log_lik": log_lik,
            "nll": nll,
        }
