"""pella_tomlinson.stan in NumPy: the importance sampler of the paper."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rorqual.models.base import LARGEST_MISS, Importance, Values
from rorqual.models.pella_tomlinson.dynamics import Stocks, chebyshev, shape_for_msyl
from rorqual.models.pella_tomlinson.free import by_parameter
from rorqual.models.pella_tomlinson.index_errors import IntegratedError
from rorqual.models.pella_tomlinson.survey_likelihood import abundance_terms, index_terms
from rorqual.study.priors import Prior, parse_prior


def allowed_miss(process_sd: np.ndarray | float) -> np.ndarray | float:
    """A miss acts as a change in that year's deviation, where a hundredth of an SD is nothing."""
    return LARGEST_MISS + 0.01 * process_sd


def presses_on_edge(data: Values, draws: Values) -> bool:
    low, high = data["log_target_bounds"]
    position = (draws.get("log_N_target", (low + high) / 2) - low) / (high - low)
    return bool(np.mean(np.abs(position - 0.5) > 0.45) > 0.02)


@dataclass(frozen=True)
class Sampler(Importance):
    """Arrays of results have the parameter sets on their last axis, until `outputs`."""

    data: Values
    # By Stan parameter. That of log_N_target is on the numbers themselves.
    priors: dict[str, list[Prior]]
    errors: list[IntegratedError]
    # The axis of each prior. They go by label, so that the order of the study's keys is nothing.
    axes: list[int]

    @classmethod
    def of(cls, data: Values, priors: dict[str, Prior]) -> "Sampler":
        """`priors` is by summary label, in the order of the Stan data."""
        low, high = np.exp(data["log_target_bounds"])
        own = {label: prior for label, prior in priors.items() if label.startswith("N[")}
        grouped = {
            "r": {"r": priors["r"]},
            "log_N_target": own or {"N": parse_prior(f"loguniform({low}, {high})")},
            **by_parameter(priors),
        }
        series = np.flatnonzero(data["series_integrated"])
        used = np.subtract(data["series_last_used"], data["series_first"]) + 1
        errors = [
            IntegratedError.of(prior, used[s], not data["series_q"][s])
            for s, prior in zip(series, grouped.pop("free_index_sd").values(), strict=True)
        ]
        by_label = [label for group in grouped.values() for label in sorted(group)]
        return cls(
            data,
            {name: list(group.values()) for name, group in grouped.items()},
            errors,
            [by_label.index(label) for group in grouped.values() for label in group],
        )

    def with_data(self, data: Values) -> "Sampler":
        return replace(self, data=self.data | data)

    @property
    def dimensions(self) -> int:
        return len(self.axes)

    @property
    def first_change(self) -> int:
        data = self.data
        if data["n_initial"] or data["n_ratios"] or data["n_process"]:
            return 0
        return int(min(data["catch_parts"].any(axis=1).argmax(), data["target_year"] - 1))

    def parameters(self, points: np.ndarray) -> Values:
        axes = iter(points.T[self.axes])
        drawn = {
            name: np.reshape([prior.quantile(next(axes)) for prior in priors], (-1, len(points)))
            for name, priors in self.priors.items()
        }
        return drawn | {"r": drawn["r"][0], "log_N_target": np.log(drawn["log_N_target"][0])}

    def centre(self) -> Values:
        medians = self.parameters(np.full((1, self.dimensions), 0.5))
        return {name: values[..., 0] for name, values in medians.items()}

    def process_sd(self, parameters: Values) -> np.ndarray:
        return parameters["free_noise"].sum(axis=0) ** (
            0.5 if self.data["prior_is_on_variance"] else 1
        )

    def stocks(self, parameters: Values) -> Stocks:
        data = self.data
        scales = np.ones((data["n_parts"], 1))
        for name, places in (("catch_position", "part_range"), ("loss_factor", "part_loss")):
            if len(values := parameters[name]):
                scales = scales * np.vstack([np.ones(values.shape[1]), values])[data[places]]
        shape = parameters["free_shape"][0] if data["n_shape"] else data["fixed_shape"]
        ratios = shocks = None
        if data["n_ratios"]:
            years, knots = np.arange(data["n_years"]) + 1, np.eye(data["n_ratios"] + 1)
            basis = np.column_stack([np.interp(years, data["capacity_years"], k) for k in knots])
            ratios = basis[:, :1] + basis[:, 1:] @ parameters["capacity_ratio"]
        if "standard_shock" in parameters:
            shocks = np.exp(self.process_sd(parameters) * parameters["standard_shock"])
        return Stocks(
            parameters["r"],
            shape_for_msyl(shape) if data["prior_is_on_msyl"] else shape,
            data["depensation"],
            data["catch_parts"] @ scales,
            self.first_change,
            parameters["free_start"][0] if data["n_initial"] else 1.0,
            ratios,
            shocks,
        )

    def solve(
        self, parameters: Values, stocks: Stocks, tolerance: float = 1e-9
    ) -> tuple[np.ndarray, int]:
        guess = goal = np.exp(parameters["log_N_target"])
        if (surface := self.data.get("guess_surface")) is not None:
            low, high = self.data["guess_r_range"]
            along_r = chebyshev(parameters["r"], low, high, surface.shape[0])
            low, high = self.data["log_target_bounds"]
            # With larger catches the stock is much the same, on a larger scale.
            usual = self.data.get("guess_catch")
            log_scale = np.log(stocks.removals.sum(axis=0) / usual) if usual else 0
            along_target = chebyshev(
                parameters["log_N_target"] - log_scale, low, high, surface.shape[1]
            )
            guess = np.exp(((along_r @ surface) * along_target).sum(axis=1) + log_scale)
        with np.errstate(all="ignore"):
            return stocks.solve_capacity(guess, goal, self.data["target_year"] - 1, tolerance)

    def log_weights(self, points: np.ndarray) -> np.ndarray:
        return self.log_likelihood(self.parameters(points))

    def log_likelihood(
        self,
        parameters: Values,
        capacity: np.ndarray | None = None,
        numbers: np.ndarray | None = None,
    ) -> np.ndarray:
        state = self._state(parameters, self.years_with_data, None, capacity, numbers)
        possible = state["above_floor"] & np.isfinite(state["nll"]).all(axis=0)
        # A K that cannot be solved for belongs to a stock that all but vanished on the way.
        possible &= np.abs(state["solver_miss"]) < LARGEST_MISS
        return np.where(possible, -state["nll"].sum(axis=0), -np.inf)

    def weigh(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log weights, and each stock's fewest animals as a share of its first K."""
        parameters = self.parameters(points)
        stocks = self.stocks(parameters)
        capacity = self.solve(parameters, stocks, LARGEST_MISS / 5)[0]
        with np.errstate(all="ignore"):
            numbers = stocks.trajectory(capacity, self.years_with_data)
        lowest = numbers[: self.data["future_start"]].min(axis=0) / capacity
        return self.log_likelihood(parameters, capacity, numbers), lowest

    @property
    def years_with_data(self) -> int:
        data = self.data
        return max(
            data["future_start"], data["target_year"], *data["abundance_year"], *data["index_year"]
        )

    def solved(self, points: np.ndarray) -> np.ndarray:
        state = self._state(self.parameters(points), self.years_with_data)
        return np.abs(state["solver_miss"]) < LARGEST_MISS

    def outputs(self, points: np.ndarray, rng: np.random.Generator) -> Values:
        return self.outputs_of(self.parameters(points), rng)

    def outputs_at(self, draws: Values) -> Values:
        return self.outputs_of(self.from_draws(draws), np.random.default_rng(0))

    def elasticity(self, draws: Values) -> np.ndarray:
        """d log N / d log K, by draw and year."""
        shocks = {"standard_shock": draws["standard_shock"].T} if self.data["n_process"] else {}
        stocks = self.stocks(self.from_draws(draws) | shocks)
        return stocks.elasticity(np.ascontiguousarray(draws["N"].T), draws["K"]).T

    def from_draws(self, draws: Values) -> Values:
        return {name: draws.get(name, np.empty((len(draws["r"]), 0))).T for name in self.priors}

    def outputs_of(
        self, parameters: Values, rng: np.random.Generator, solved: np.ndarray | None = None
    ) -> Values:
        """`solved` is their K, if that is known."""
        data, stocks = self.data, self.stocks(parameters)
        state = self._state(parameters, data["n_years"], rng, solved)
        pinned = parameters["log_N_target"]
        year: int = data["pinned_year" if "pinned_year" in data else "target_year"]
        if year < data["target_year"]:
            pinned = np.log(np.maximum(state["N"][year - 1], 1e-300))
        ones, now = np.ones(len(parameters["r"])), data["future_start"]
        capacity = state["K"] * (
            np.ones((data["n_years"], 1)) if stocks.ratios is None else stocks.ratios
        )
        level = (1 + stocks.shape * ones) ** (-1 / stocks.shape)
        levels = np.asarray(data["levels"])[:, None]
        rates = stocks.growth_rate(levels)
        del state["q_width"]
        state = {**parameters, "shape": stocks.shape * ones, **state}
        state |= {
            "log_N_pinned": pinned,
            "initial_depletion": stocks.start * ones,
            "removals": stocks.removals * ones,
            "capacity": capacity,
            "depletion_min": (state["N"] / capacity)[:now].min(axis=0),
            "MSYL": level,
            "MSYR": stocks.growth_rate(level),
            "MSY": stocks.growth_rate(level) * level * capacity[now - 1],
            "depletion": state["N"] / capacity,
            "growth_per_animal": rates,
            "net_growth": levels * rates,
        }
        return {name: values.T for name, values in state.items()}

    def _state(
        self,
        parameters: Values,
        n_years: int,
        rng: np.random.Generator | None = None,
        capacity: np.ndarray | None = None,
        numbers: np.ndarray | None = None,
    ) -> Values:
        """With `rng` the integrated q and sigma are drawn; without, nll is their integral."""
        data, stocks = self.data, self.stocks(parameters)
        if capacity is None:
            capacity = self.solve(parameters, stocks, 1e-9 if rng else LARGEST_MISS / 5)[0]
        with np.errstate(all="ignore"):
            numbers = stocks.trajectory(capacity, n_years) if numbers is None else numbers
            counted = np.maximum(numbers, 1e-9 * math.exp(data["log_target_bounds"][0]))
            abundance = abundance_terms(data, counted, parameters, rng)
            indices = index_terms(data, self.errors, counted, parameters, rng)
        lowest = numbers[: data["future_start"]].min(axis=0)
        goal = np.exp(parameters["log_N_target"])
        return {
            "K": capacity,
            "N": numbers,
            "N_min": lowest,
            **abundance,
            **indices,
            "nll": np.vstack([abundance["nll"], indices["nll"]]),
            "above_floor": lowest >= data["min_population"],
            "solver_miss": numbers[data["target_year"] - 1] / goal - 1,
        }
