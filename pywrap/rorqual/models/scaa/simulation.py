"""New abundance estimates and age samples from a fitted model; the catches stay as they are."""

import numpy as np
import pandas as pd

from rorqual.models.base import Problem, Values
from rorqual.models.scaa.age_samples import SAMPLE, AgeSamples, age_samples
from rorqual.study.scenario import Scenario


def simulate_tables(
    scenario: Scenario, problem: Problem, truth: Values, rng: np.random.Generator
) -> Scenario:
    surveys = scenario.tables["abundance"].frame
    predicted = surveys[surveys["year"] <= max(problem.coords["year"])]
    simulated = scenario.with_table(
        "abundance", predicted.assign(estimate=np.asarray(truth["abundance_rep"]))
    )
    ages = age_samples(scenario, [])
    if not ages.series:
        return simulated
    table = _age_table(ages, np.asarray(truth["ages_expected"]), scenario.settings.age_weight, rng)
    return simulated.with_table("catch_at_age", table)


def _age_table(
    ages: AgeSamples, expected: np.ndarray, weight: float, rng: np.random.Generator
) -> pd.DataFrame:
    """Each sample is drawn at its effective size, then scaled back to the number aged."""
    cells = ages.cells
    counts = np.zeros(len(cells))
    for sample, rows in cells.groupby("sample").indices.items():
        aged = ages.samples.at[sample, "aged"]
        size = max(1, round(weight * aged))
        counts[rows] = rng.multinomial(size, expected[rows] / expected[rows].sum()) * aged / size
    is_plus = cells["oldest"] == ages.plus_age
    return (
        ages.samples.loc[cells["sample"], SAMPLE]
        .reset_index(drop=True)
        .assign(
            age=ages.age_labels(),
            age_min=cells["youngest"],
            age_max=cells["oldest"].where(~is_plus, cells["youngest"]),
            is_plus=is_plus,
            catch=counts,
            row=cells.index + 2,
        )
    )
