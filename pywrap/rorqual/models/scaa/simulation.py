"""New surveys and age samples from a fitted model; the catches stay as they are."""

import numpy as np
import pandas as pd

from rorqual.models.base import Problem, Values
from rorqual.models.contract.surveys import with_drawn
from rorqual.models.multinomial import new_ages, whole_sizes
from rorqual.models.scaa.age_samples import SAMPLE, AgeSamples, age_samples
from rorqual.models.scaa.fishery import fishery
from rorqual.models.scaa.surveys import rows_in_use
from rorqual.study.scenario import Scenario


def simulate_tables(
    scenario: Scenario, problem: Problem, truth: Values, rng: np.random.Generator
) -> Scenario:
    """Each age sample is drawn at its effective size, then scaled back to the number aged."""
    rows = rows_in_use(scenario, fishery(scenario, []), [])
    simulated = with_drawn(scenario, rows, truth["abundance_rep"])
    ages = age_samples(scenario, [])
    if not ages.series:
        return simulated
    drawn = new_ages(problem, truth, whole_sizes(problem), rng)
    return simulated.with_table("catch_at_age", _age_table(ages, drawn))


def _age_table(ages: AgeSamples, shares: np.ndarray) -> pd.DataFrame:
    cells = ages.cells
    is_plus = cells["oldest"] == ages.plus_age
    return (
        ages.samples.loc[cells["sample"], SAMPLE]
        .reset_index(drop=True)
        .assign(
            age=ages.age_labels(),
            age_min=cells["youngest"],
            age_max=cells["oldest"].where(~is_plus, cells["youngest"]),
            is_plus=is_plus,
            catch=shares * ages.samples["aged"].to_numpy()[cells["sample"]],
            row=cells.index + 2,
        )
    )
