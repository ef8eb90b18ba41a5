"""New surveys and age samples from a fitted model; the catches stay as they are."""

import numpy as np
import pandas as pd

from rorqual.models.base import Values
from rorqual.models.scaa.age_samples import SAMPLE, AgeSamples, age_samples
from rorqual.models.scaa.fishery import fishery
from rorqual.models.scaa.life_history import life_history
from rorqual.models.scaa.surveys import surveys
from rorqual.study.scenario import Scenario


def simulate_tables(scenario: Scenario, truth: Values, rng: np.random.Generator) -> Scenario:
    rows = surveys(scenario, fishery(scenario, []), life_history(scenario), []).frame
    simulated, rows = scenario, rows.assign(drawn=truth["abundance_rep"])
    for relative, own in rows.groupby("relative"):
        table, column = ("indices", "value") if relative else ("abundance", "estimate")
        predicted = scenario.tables[table].frame.iloc[own["position"]]
        simulated = simulated.with_table(
            table, predicted.assign(**{column: own["drawn"].to_numpy()})
        )
    ages = age_samples(scenario, [])
    if not ages.series:
        return simulated
    drawn = _age_table(ages, np.asarray(truth["ages_expected"]), scenario.settings.age_weight, rng)
    return simulated.with_table("catch_at_age", drawn)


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
