"""New data from a fitted VPA: the parametric bootstrap."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rorqual.models.adapt_vpa.age_spans import span_label
from rorqual.models.adapt_vpa.aged import aged_share
from rorqual.models.adapt_vpa.catches import age_groups
from rorqual.models.adapt_vpa.forward import Step
from rorqual.models.adapt_vpa.inputs import Inputs, read_inputs
from rorqual.models.adapt_vpa.part import stock_label
from rorqual.models.adapt_vpa.true_ages import at_true_ages
from rorqual.models.base import Problem, Values
from rorqual.study.scenario import Scenario

_MOST_REDRAWS = 1000


def simulate(
    scenario: Scenario, problem: Problem, truth: Values, rng: np.random.Generator
) -> tuple[Scenario, dict[str, float]]:
    """M, selectivity, each catch's total and, with no curve, recruitment stay; all else is new.

    The new ages of the catch act on the stock, so its true abundance moves a little. Weights
    are a choice about the fit, not a property of the data, so they play no part.
    """
    inputs = read_inputs(scenario, problem.constants["catch_share"])
    proportions = _draw_proportions(problem, truth, rng)
    truth = truth | {"recruits": truth.get("recruits_rep", truth["recruits"])}
    catch_rows, total = _draw_catches(inputs, problem, truth, proportions, rng)
    present = total[:, :, None] * proportions

    data, surveys, genetics = problem.data, inputs.surveys, inputs.genetics
    expected = present.sum(axis=0)[data["survey_year"] - 1, data["survey_area"] - 1]
    expected *= (
        np.append(truth.get("q", []), 1)[data["survey_q"] - 1] / inputs.settings.surveys.scale
    )
    # The errors are the program's own draws, moved to the new stock and freed of their weights.
    errors = truth["surveys_rep"] / truth["surveys_expected"]
    drawn = expected * errors ** (data["survey_sigma"] / truth["surveys_sigma"])
    scenario = _with_values(scenario, "surveys", "estimate", pd.Series(drawn, surveys["row"]))
    if len(genetics):
        mixture = present[:, data["genetic_year"] - 1, data["genetic_area"] - 1]
        share = mixture[data["genetic_stock"] - 1, np.arange(len(genetics))] / mixture.sum(axis=0)
        # Not cut to 0 to 1, which the normal likelihood does not do either.
        errors = truth["genetics_rep"] - truth["genetics_expected"]
        drawn = share + errors * data["genetic_sd"] / truth["genetics_sigma"]
        scenario = _with_values(
            scenario, "genetics", "proportion", pd.Series(drawn, genetics["row"])
        )
    return scenario.with_table("catch_at_age", catch_rows), _moved(
        problem, truth, total, proportions
    )


def _with_values(scenario: Scenario, name: str, column: str, by_row: pd.Series) -> Scenario:
    frame = scenario.tables[name].frame
    values = frame["row"].map(by_row).fillna(frame[column])
    return scenario.with_table(name, frame.assign(**{column: values}))


def _draw_proportions(problem: Problem, truth: Values, rng: np.random.Generator) -> np.ndarray:
    """By stock, year and area. They vary in the years that were fitted or are predicted."""
    data = problem.data
    proportions = np.repeat(truth["mean_proportion"][:, None], data["n_years"], axis=1)
    for stock in np.flatnonzero(data["n_varying"]):
        home = data["stock_areas"][stock, : data["n_stock_areas"][stock]] - 1
        mean = truth["mean_proportion"][stock, home]
        for year in range(data["n_years"]):
            if not data["proportion_log_sd"]:
                drawn = rng.dirichlet(truth["concentration"][stock] * mean)
            else:
                tries = rng.normal(0, data["proportion_log_sd"], (_MOST_REDRAWS, len(home) - 1))
                free = mean[:-1] * np.exp(tries)
                first = free[(free.sum(axis=1) < 1).argmax()]
                drawn = np.append(first, 1 - first.sum())
            proportions[stock, year, home] = np.maximum(drawn, 1e-12)
    return proportions


def _draw_catches(
    inputs: Inputs,
    problem: Problem,
    truth: Values,
    proportions: np.ndarray,
    rng: np.random.Generator,
) -> tuple[pd.DataFrame, np.ndarray]:
    """The new catch table, and the abundance that it leaves, by stock and year."""
    catches, n_earlier = inputs.catches, problem.data["n_earlier"]
    step, recruits = Step.of(truth), truth["recruits"]
    fitted = np.any([block.covers for block in inputs.blocks], axis=0)
    aged = aged_share(inputs.scenario.tables.get("numbers_aged"), catches, fitted)
    drawn = catches.numbers.copy()
    numbers = step.first_year(recruits, n_earlier)
    total = np.zeros((len(recruits), len(catches.years)))
    redrawn = []
    for year in range(len(catches.years)):
        total[:, year] = numbers.sum(axis=1)
        split = inputs.split[:, year]
        if inputs.settings.mixing.catch_split == "iterated" and total[:, year].all():
            present = total[:, year, None] * proportions[:, year]
            split = present / present.sum(axis=0)
        share = split[:, inputs.stocks.source_area]
        removed = share[:, :, None] * inputs.true_catch[:, year]
        for source in np.flatnonzero(fitted[:, year]).tolist():
            own = [i for i, block in enumerate(inputs.blocks) if block.covers[source, year]]
            edges = inputs.blocks[own[0]].edges
            ages = slice(edges[0] - catches.ages[0], edges[-1] - catches.ages[0])
            caught = drawn[source, year, ages].sum()
            if caught == 0:
                continue
            read = share[:, source, None] * drawn[source, year]
            for i in own:
                stock = inputs.blocks[i].stock
                taken = caught * share[stock, source]
                size = taken * aged[source, year] * problem.constants["overdispersion"][i]
                exposed = truth["selectivity"][i] * numbers[stock]
                as_read = (exposed if inputs.reading is None else exposed @ inputs.reading)[ages]
                sample = taken * _draw_composition(as_read / as_read.sum(), size, rng)
                most = numbers[stock, ages] / step.cost_of_catch[stock, ages]
                read[stock, ages] = np.minimum(sample, most) if inputs.reading is None else sample
                removed[stock, source] = (
                    read[stock]
                    if inputs.reading is None
                    else at_true_ages(read[stock], exposed, inputs.reading)
                )
            drawn[source, year, ages] = read[:, ages].sum(axis=0)
            redrawn.append((source, year, edges))
        if year + 1 < len(catches.years):
            entering = recruits[:, n_earlier + year + 1]
            numbers = step.one_year_on(numbers, removed.sum(axis=1), entering)
    return _catch_table(replace(inputs, catches=replace(catches, numbers=drawn)), redrawn), total


def _draw_composition(expected: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    """Multinomial proportions; a size that is not whole is rounded at random."""
    whole = max(1, int(size + rng.uniform()))
    return rng.multinomial(whole, expected) / whole


def _catch_table(inputs: Inputs, redrawn: list[tuple[int, int, np.ndarray]]) -> pd.DataFrame:
    """The table with the redrawn catches in the fitted groups, also where it had no row."""
    catches = inputs.catches
    frame = catches.table.frame
    if inputs.settings.pool_ages > 1:
        # Rows keep the table's own groups, which pooling only joins for the likelihood.
        rows = catches.rows
        redrawn = [
            (source, year, age_groups(rows[rows["source"] == source], edges[0], edges[-1] - 1))
            for source, year, edges in redrawn
        ]
    replaced = np.full(catches.numbers.shape[:2], -1), np.full(catches.numbers.shape[:2], -1)
    new = []
    for source, year, edges in redrawn:
        replaced[0][source, year], replaced[1][source, year] = edges[0], edges[-1] - 1
        groups = edges - catches.ages[0]
        sums = np.add.reduceat(catches.numbers[source, year, : groups[-1]], groups[:-1])
        labels = catches.years[year], catches.areas[source], catches.fleets[source]
        new += [
            (*labels, span_label(youngest, end - 1), youngest, end - 1, False, value, 0)
            for youngest, end, value in zip(edges[:-1], edges[1:], sums, strict=True)
        ]
    rows = catches.rows
    place = rows["source"], rows["year"] - catches.years[0]
    old = rows.index[rows["age_min"].between(replaced[0][place], replaced[1][place])]
    columns = ["year", "area", "fleet", "age", "age_min", "age_max", "is_plus", "catch", "row"]
    whole = pd.concat([frame.drop(old), pd.DataFrame(new, columns=columns)])
    return whole.sort_values(["area", "fleet", "year", "age_min"])


def _moved(
    problem: Problem, truth: Values, total: np.ndarray, proportions: np.ndarray
) -> dict[str, float]:
    stocks, areas = problem.coords["stock"], problem.coords["area"]
    present = total[:, :, None] * proportions
    trends = (problem.data["abundance_trend_weight"] * np.log(np.maximum(total, 1e-300))).sum(1)
    moved = {stock_label("abundance_trend", stocks, s): trend for s, trend in enumerate(trends)}
    for y, year in enumerate(problem.coords["catch_year"]):
        for s in range(len(stocks)):
            moved[stock_label("abundance", stocks, s, year)] = total[s, y]
        for a, area in enumerate(areas):
            moved[f"area_abundance[{year},{area}]"] = present[:, y, a].sum()
            for s in range(len(stocks)):
                moved[stock_label("proportion", stocks, s, year, area)] = proportions[s, y, a]
    for s in range(len(stocks) * ("recruits_rep" in truth)):
        logs = np.log(np.maximum(truth["recruits"][s], 1e-300))
        trend = problem.data["recruitment_trend_weight"][s] @ logs
        moved[stock_label("recruitment_trend", stocks, s)] = trend
        depletion = truth["depletion"][s, -1] * total[s, -1] / truth["stock_total"][s, -1]
        moved[stock_label("depletion", stocks, s, problem.coords["year"][-1])] = depletion
    return {label: float(value) for label, value in moved.items()}
