"""How the results are labelled and drawn."""

from typing import Any

import numpy as np

from rorqual.models.base import Chart, Variable
from rorqual.models.contract.variables import general_variables
from rorqual.study.scenario import Scenario

STAN_FILE = "scaa.stan"
_SIZES = {
    "n_stocks": "stock",
    "n_regions": "region",
    "n_herds": "herd",
    "n_years+1": "year",
    "n_years": "catch_year",
    "n_birth_years": "birth_year",
    "n_ages": "age",
    "n_curves": "curve",
    "n_a50": "a50_curve",
    "n_width": "width_curve",
    "n_trend": "trend_curve",
    "n_indices": "index",
    "n_components": "component",
    "estimate_msyr": "shared",
    "estimate_birth_sd": "shared",
    "n_surveys": "abundance_obs",
    "n_cells": "ages_obs",
    "n_samples": "ages_sample",
}


def variables(scenario: Scenario, catches: np.ndarray, is_edited: bool) -> dict[str, Variable]:
    """`catches` is by region, sex and year; its last year follows the data, and is left out."""
    with_catch = np.ones(catches.shape, dtype=bool)
    with_catch[..., -1] = False
    changes: dict[str, dict[str, Any]] = {"msyr": {"name": "MSYR"}}
    if scenario.settings.msyr is None:
        # The parameter has the label MSYR. Only edited dynamics can give another.
        changes["MSYR"] = {
            "title": "Harvest proportion at MSY, as found",
            "name": "MSYR_found",
            "report": "summary" if is_edited else "none",
        }
    catch = Variable("Catch", ("region", "sex", "year"), "animals", report="file", mask=with_catch)
    found = general_variables(scenario, STAN_FILE, _SIZES, ("ages",), changes=changes)
    return found | {"catch": catch}


CHARTS = (
    Chart("mature_females", "Mature females", ("mature_females",), "year"),
    Chart("total_numbers", "Total numbers", ("total_numbers",), "year"),
    Chart("depletion", "Mature females as a share of K", ("depletion",), "year"),
    Chart("catches", "Catches", ("catch",), "year", panels="region"),
    Chart("selectivity", "Selectivity at age", ("selectivity",), "age"),
)
BIRTHS = Chart("births", "Yearly deviations in births", ("birth_deviation",), "birth_year")
