"""A Pella-Tomlinson study as the catches and estimates of its one stock."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rorqual.models.base import StockRecord
from rorqual.models.contract.record import stock_record
from rorqual.models.pella_tomlinson.inputs import Inputs, read_inputs
from rorqual.study.scenario import Scenario


def record(scenario: Scenario) -> StockRecord | str:
    inputs = read_inputs(replace(scenario, stan_data={}), "nuts")
    rows, data = inputs.surveys.abundance, inputs.surveys.data
    variances = np.log1p(rows["cv"] ** 2) if data["sd_is_exact"] else rows["cv"] ** 2
    covariance, pairs = np.diag(variances), data["abundance_pairs"].T - 1
    covariance[tuple(pairs)] = covariance[tuple(pairs[::-1])] = data["abundance_pair_covariance"]
    rows = rows.assign(
        table="abundance",
        cv=rows["cv"].mask(rows["has_covariance"], np.sqrt(np.expm1(variances))),
    )
    catches, catch_notes = _killed(scenario, inputs)
    notes = []
    if any(key.startswith("additional_cv") for key in scenario.priors):
        notes.append("The rules take the CVs as given: priors.additional_cv is for a fit.")
    if "initial_depletion" in scenario.priors:
        catch_notes.append(
            "Warning: the study starts below K, but the algorithm starts its stock at K."
        )
    return stock_record(scenario, rows, catches, "", covariance, notes, catch_notes)


def _killed(scenario: Scenario, inputs: Inputs) -> tuple[pd.DataFrame, list[str]]:
    catches = inputs.catches
    scales, notes = np.ones(len(catches.part_loss)), list(inputs.catch_notices)
    for prior, names, places in (
        ("catch_position", catches.ranges, catches.part_range),
        ("loss_factor", catches.losses, catches.part_loss),
    ):
        medians = [float(scenario.priors[f"{prior}.{name}"].quantile(0.5)) for name in names]
        scales *= np.array([1, *medians])[places]
        notes += [
            f"The catches take {prior}.{name} at its prior's median, {median:.3g}."
            for name, median in zip(names, medians, strict=True)
        ]
    killed = pd.DataFrame({"year": inputs.years, "catch": catches.parts @ scales})
    return killed[killed["year"].isin(scenario.tables["catches"].frame["year"])], notes
