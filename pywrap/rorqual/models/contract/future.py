"""How a program is projected, and run on past its data to prove that projection."""

from dataclasses import dataclass

import numpy as np

from rorqual.models.base import PROJECTED, Future, Longer, Problem, Projection, Shares, Values
from rorqual.models.contract import yearly
from rorqual.models.contract.dimensions import labels_of
from rorqual.models.contract.needs import FUTURE, YEARS, Axis, Needs
from rorqual.models.contract.problem import Inputs, build_problem, needs_of
from rorqual.models.contract.review import near_misses
from rorqual.models.future_catch import given_shares, recent_total, shares_text
from rorqual.study.declarations import size_of
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError


def lacks(needs: Needs) -> list[str]:
    """The names to add, if the program is to be projected."""
    wanted = ["projected_abundance", *(["projected_catch"] if "future_catch" in needs.data else [])]
    misses = near_misses(needs)
    return [
        *([] if FUTURE in needs.data else [FUTURE, "future_start", "future_catch"]),
        *(
            f"{name} (is that {misses[name]}?)" if name in misses else name
            for name in wanted
            if name not in needs.outputs
        ),
    ]


def future(scenario: Scenario, problem: Problem, shares: Shares | None) -> Future:
    needs = needs_of(scenario)
    if absent := lacks(needs):
        raise InputError(f"cannot project: the fit's Stan program needs {', '.join(absent)}")
    years = yearly.model_years(needs, scenario)
    inputs = Inputs.of(needs, scenario, years)
    catches = yearly.catch_array(needs, scenario, inputs.dimensions, years)[0]
    start = years[problem.data.get("future_start", 0) - 1]
    first = max(start, (problem.last_data_year or 0) + 1)
    split = _Split.of(needs, inputs, catches, shares)
    plan = _Plan(needs, scenario, problem, inputs, catches, split, start, first)
    counted = needs.outputs["projected_abundance"].title or "all animals"
    share_of = own.title or "K" if (own := needs.outputs.get("projected_depletion")) else ""
    terms = Projection(
        first,
        counted,
        share_of,
        "Catches are animals killed.",
        has_process_error="future_shocks" in needs.data and needs.uses("future_shocks"),
        measure=("all", "K")
        if (counted, share_of) == ("all animals", "K")
        else (counted, share_of),
    )
    priors = build_problem(scenario, "nuts").data
    # Draws that Stan has not made itself may lie where its solver needs more steps.
    steps = {name: problem.data[name] + 4 for name in ("solver_steps",) if name in problem.data}
    return Future(
        terms,
        steps,
        split.notes,
        as_posterior={own.name: priors[own.name] for own in needs.priors.values()}
        | {"with_jacobians": 1},
        yearly=plan.data,
        arrange=plan.arrange,
        places=split.places,
        longer=plan.longer,
    )


@dataclass(frozen=True)
class _Split:
    """The share of a total catch that falls in each cell of a year's catches."""

    shares: np.ndarray
    places: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, needs: Needs, inputs: Inputs, catches: np.ndarray, given: Shares | None
    ) -> "_Split":
        declared = needs.data.get("future_catch")
        axes = needs.axes(declared, FUTURE) if declared else []
        past = needs.axes(needs.data["catches"], YEARS) if "catches" in needs.data else []
        shape = [len(labels_of(axis, inputs.dimensions)) for axis in axes]
        recent = np.ones(shape) if np.prod(shape) == 1 else np.zeros(shape)
        if all(axis in past for axis in axes) and catches.any():
            recent = np.einsum(recent_total(catches), range(len(past)), [*map(past.index, axes)])
        at = next((i for i, axis in enumerate(axes) if axis.name != "age"), None)
        if at is None:
            if given is not None:
                raise InputError("shares: the program's future_catch has no places to split among")
            return cls(recent / (recent.sum() or np.nan))
        names, others = _names(axes[at], inputs), tuple(i for i in range(len(axes)) if i != at)
        totals = recent.sum(axis=others, keepdims=True)
        if given is None:
            shares, how = totals.ravel() / (totals.sum() or np.nan), "as in its last years"
        else:
            shares, how = given_shares(given, names, axes[at].name), "as given"
        pooled = recent.sum(axis=at, keepdims=True) if others else np.ones(1)
        within = np.where(totals > 0, recent, pooled)
        within = within / np.maximum(within.sum(axis=others, keepdims=True), 1e-300)
        note = f"The catch is split {how}: {shares_text(names, shares)}."
        is_told = len(names) > 1 and np.isfinite(shares).all()
        return cls(within * shares.reshape(totals.shape), names, (note,) if is_told else ())

    def of_totals(self, totals: np.ndarray) -> np.ndarray:
        if not totals.any():
            return np.zeros((len(totals), *self.shares.shape))
        if not np.isclose(self.shares.sum(), 1):
            raise InputError("there is no past catch to split a future one by; give shares")
        return np.multiply.outer(totals, self.shares)


def _names(axis: Axis, inputs: Inputs) -> tuple[str, ...]:
    return tuple(map(str, labels_of(axis, inputs.dimensions)))


@dataclass(frozen=True)
class _Plan:
    needs: Needs
    scenario: Scenario
    problem: Problem
    inputs: Inputs
    catches: np.ndarray
    split: _Split
    # Stan's first projected year, and the user's: later, if the model ends with its data.
    start: int
    first: int

    def data(self, totals: np.ndarray) -> Values:
        needs, lead = self.needs, self.first - self.start
        count, at = lead + len(totals), self.start - self.inputs.years[0]
        data: Values = {FUTURE: count}
        if declared := needs.data.get("future_catch"):
            wanted, known = self.split.of_totals(totals), self.catches[at : at + lead]
            if known.shape[1:] != wanted.shape[1:]:
                known = self.split.of_totals(known.sum(axis=tuple(range(1, known.ndim))))
            data[declared.name] = yearly.as_declared(
                np.concatenate([known, wanted]), declared, FUTURE
            )
        elif totals.any():
            raise InputError(
                "cannot project a catch: the fit's Stan program needs future_catch and "
                "projected_catch"
            )
        for name, declared in needs.covariates.items():
            # Even where the projection does not ask for them, the dynamics depend on them.
            size = next((own for own in declared.sizes if FUTURE in own), FUTURE)
            years = range(self.start, self.start + (size_of(size, data) or 0))
            values = yearly.covariate(
                needs,
                self.scenario,
                self.inputs.dimensions,
                name.removeprefix("future_"),
                years,
                purpose="End the projection sooner, or add rows: it needs",
            )
            if name.startswith("future_"):
                data[name] = yearly.as_declared(values, declared, FUTURE)
        return data

    def arrange(self, outputs: Values) -> Values:
        """Totals by draw and year, and each stock's where the program has an axis of stocks."""
        lead, found = self.first - self.start, dict(outputs)
        for name in (name for name in PROJECTED if name in outputs):
            sizes = [self.needs.plain_size(size) for size in self.needs.outputs[name].sizes]
            axes = [axis.name if (axis := self.needs.axis(size)) else "" for size in sizes]
            time = next((i for i, size in enumerate(sizes) if FUTURE in size), 0)
            kept = [time + 1, *(i + 1 for i, axis in enumerate(axes) if axis == "stock")]
            values = np.einsum(outputs[name], range(len(sizes) + 1), [0, *kept])
            if name == "projected_depletion" and len(kept) < len(sizes):
                raise InputError(f"cannot project: {name} should be by year, or by year and stock")
            found[name] = values.sum(axis=2) if kept[1:] else values
            if kept[1:]:
                found[name.replace("_", "_stock_")] = values
        if "projected_stock_depletion" in found and outputs["projected_depletion"].ndim > 2:
            found["projected_depletion"] = _joint_depletion(found)
        found.setdefault("projected_catch", 0 * found["projected_abundance"][:, 1:])
        if found["projected_abundance"].shape[1] != found["projected_catch"].shape[1] + 1:
            raise InputError(
                "cannot project: projected_abundance should have n_future + 1 years, and "
                "projected_catch n_future"
            )
        return {k: v[:, lead:] if k.startswith("projected_") else v for k, v in found.items()}

    def longer(self, totals: np.ndarray) -> Longer:
        needs, years = self.needs, self.inputs.years
        last, at = max(self.first + len(totals), years[-1]), self.first - years[0]
        data = build_problem(self.scenario.with_settings(last_year=last), "nuts").data
        data = {k: v for k, v in data.items() if np.shape(v) != np.shape(self.problem.data[k])}
        data |= {YEARS: last - years[0] + 1}
        catches = np.zeros((data[YEARS], *self.catches.shape[1:]))
        catches[: len(years)] = self.catches
        wanted = self.split.of_totals(totals)
        takes_catch = "catches" in needs.data and wanted.shape[1:] == catches.shape[1:]
        if takes_catch:
            catches[at : at + len(totals)] = wanted
            data["catches"] = yearly.as_declared(catches, needs.data["catches"], YEARS)
        counted: dict[str, tuple[int, int | None]] = {"N": (0, None)}
        for name, variable in self.problem.variables.items():
            if "year" in (dims := variable.dims) and name in needs.outputs:
                counted[name] = dims.index("year"), dims.index("stock") if "stock" in dims else None
        can_replay = "future_start" in needs.data and catches.ndim == 1 and self.first == self.start
        can_replay &= not needs.covariates
        where = f"how N is worked out with {needs.outputs['projected_abundance'].place}"
        return Longer(data, counted, at, where, catches if can_replay else None, takes_catch)


def _joint_depletion(found: Values) -> np.ndarray:
    """All the animals over all the capacity. A stock that has gone keeps its last."""
    numbers, depletion = found["projected_stock_abundance"], found["projected_stock_depletion"]
    capacity = np.divide(numbers, depletion, np.zeros(numbers.shape), where=depletion > 0)
    for year in range(1, numbers.shape[1]):
        capacity[:, year] += capacity[:, year - 1] * (capacity[:, year] == 0)
    return numbers.sum(axis=2) / np.maximum(capacity.sum(axis=2), 1e-300)
