"""New data from a fitted VPA: the parametric bootstrap."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rorqual.compat import replicates as compat
from rorqual.models.adapt_vpa.age_spans import span_label
from rorqual.models.adapt_vpa.catches import age_groups
from rorqual.models.adapt_vpa.compositions import SampledBlock
from rorqual.models.adapt_vpa.forward import Step
from rorqual.models.adapt_vpa.inputs import Inputs, read_inputs
from rorqual.models.adapt_vpa.part import stock_label
from rorqual.models.adapt_vpa.true_ages import at_true_ages
from rorqual.models.adapt_vpa.tuning import settings_by_block
from rorqual.models.base import Problem, Values
from rorqual.models.contract.surveys import with_drawn
from rorqual.models.multinomial import new_ages, whole_sizes
from rorqual.study.scenario import Scenario


def simulate(
    scenario: Scenario, problem: Problem, truth: Values, rng: np.random.Generator
) -> tuple[Scenario, dict[str, float]]:
    """M, selectivity, each catch's total and, with no curve, recruitment stay; all else is new.

    The new ages of the catch act on the stock, so its true abundance moves a little. Weights
    are a choice about the fit, not a property of the data, so they play no part.
    """
    inputs = read_inputs(scenario, problem.constants["catch_share"])
    means, drawn = truth["mean_proportion"][:, None], truth.get("proportion_rep", ())
    drawn = drawn if np.size(drawn) else compat.proportions(truth, problem.data, rng)
    proportions = np.maximum(drawn.reshape(len(means), -1, means.shape[2]), 1e-12 * (means > 0))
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
    scenario = with_drawn(scenario, surveys, drawn)
    if len(genetics):
        mixture = present[:, data["genetic_year"] - 1, data["genetic_area"] - 1]
        share = mixture[data["genetic_stock"] - 1, np.arange(len(genetics))] / mixture.sum(axis=0)
        # Not cut to 0 to 1, which the normal likelihood does not do either.
        errors = truth["genetics_rep"] - truth["genetics_expected"]
        drawn = share + errors * data["genetic_sd"] / truth["genetics_sigma"]
        scenario = with_drawn(scenario, genetics, drawn)
    return scenario.with_table("catch_at_age", catch_rows), _moved(
        problem, truth, total, proportions
    )


def sample_sizes(scenario: Scenario, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The effective ones, without their blocks' weights; and as whole animals."""
    weights = np.array([block.weight for block in settings_by_block(scenario.settings, problem)])
    weights = weights[problem.data["sample_block"] - 1]
    return problem.data["sample_size"] / weights, whole_sizes(problem, weights)


def _age_errors(
    inputs: Inputs, problem: Problem, truth: Values, rng: np.random.Generator
) -> list[np.ndarray]:
    """For each block, by sample and group: Stan's draw, in standard errors; -inf for none drawn."""
    data, expected = problem.data, truth["ages_expected"]
    sizes, whole = sample_sizes(inputs.scenario, problem)
    drawn = new_ages(problem, truth, whole, rng)
    errors = (drawn - expected) * np.sqrt((whole / sizes)[data["cell_sample"] - 1] / expected)
    ends = np.cumsum([block.proportions.size for block in inputs.blocks])
    parts = np.split(np.where(drawn > 0, errors, -np.inf), ends[:-1])
    return [own.reshape(b.proportions.shape) for own, b in zip(parts, inputs.blocks, strict=True)]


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
    errors = _age_errors(inputs, problem, truth, rng)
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
                exposed = truth["selectivity"][i] * numbers[stock]
                as_read = (exposed if inputs.reading is None else exposed @ inputs.reading)[ages]
                sample = taken * _with_errors(inputs.blocks[i], year, as_read, errors[i])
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


def _with_errors(
    block: SampledBlock, year: int, exposed: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """Proportions at single ages. The new stock's are not quite those that Stan drew about."""
    shares = exposed / exposed.sum()
    groups = np.add.reduceat(shares, block.edges[:-1] - block.edges[0])
    if year in block.years:
        own = errors[block.sample[block.years.searchsorted(year)]]
        shares *= np.maximum(1 + own / np.sqrt(groups + 1e-300), 0).repeat(np.diff(block.edges))
    return shares / shares.sum()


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
    for s in range(len(stocks)) if "recruits_rep" in truth else ():
        logs = np.log(np.maximum(truth["recruits"][s], 1e-300))
        trend = problem.data["recruitment_trend_weight"][s] @ logs
        moved[stock_label("recruitment_trend", stocks, s)] = trend
        depletion = truth["depletion"][s, -1] * total[s, -1] / truth["stock_total"][s, -1]
        moved[stock_label("depletion", stocks, s, problem.coords["year"][-1])] = depletion
    return {label: float(value) for label, value in moved.items()}
