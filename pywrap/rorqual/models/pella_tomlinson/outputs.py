"""How the Stan program's variables are labelled and drawn."""

from typing import Any

import numpy as np

from rorqual.models.base import Chart, Values, Variable
from rorqual.models.contract.variables import general_variables
from rorqual.models.pella_tomlinson.program import STAN_FILE
from rorqual.study.scenario import Scenario

_SIZES = {
    "n_years": "year",
    "n_years-1": "shock_year",
    "n_process*(n_years-1)": "shock_year",
    "n_ratios": "capacity_year",
    "n_ranges": "catch_range",
    "n_losses": "loss",
    "n_additional": "index_with_cv",
    "n_series": "series",
    "1+n_series": "component",
    "n_levels": "level",
    "n_abundance": "abundance_obs",
    "n_index": "index_obs",
}
# The outputs that are reported only where these data are not zero.
_ONLY_IF = {
    "shape": "n_shape",
    "initial_depletion": "n_initial",
    "capacity": "n_ratios",
    "process_sd": "n_process",
    "process_variance": "prior_is_on_variance",
    "log_shock": "n_process",
}


def variables(
    scenario: Scenario, data: Values, reported: np.ndarray, has_catch: np.ndarray
) -> dict[str, Variable]:
    """`reported` marks the years up to settings.last_year; `has_catch`, to the last catch row."""
    changes: dict[str, dict[str, Any]] = {"log_shock": {"name": "process_deviation"}}
    changes |= {name: {"report": "none"} for name, flag in _ONLY_IF.items() if not data[flag]}
    if not (data["n_ranges"] or data["n_losses"]):
        changes["removals"] = {"report": "none"}
    if not (data["n_ratios"] or data["n_process"] or data["n_initial"]):  # N cannot pass K
        changes |= {name: {"scale": "logit"} for name in ("depletion", "depletion_min")}
    # Later years have no catch by assumption, and must not be drawn as data.
    masks = {"removals": reported & has_catch}
    if not reported.all():
        masks |= dict.fromkeys(("N", "depletion", "capacity"), reported)
        masks |= dict.fromkeys(("log_shock", "standard_shock"), reported[1:])
    return general_variables(
        scenario, STAN_FILE, _SIZES, ("abundance", "index"), masks, changes
    ) | {
        "catches": Variable("Catch", ("year",), "animals", report="file", mask=masks["removals"]),
        "depensation": Variable("Depensation threshold", unit="share of K"),
        "curve_depletion": Variable("Depletion", ("level",), "share of K", report="file"),
        "above_floor": Variable("Above the floor", report="none"),  # of the NumPy mirror
    }


def charts(data: Values, last_data_year: int, removals_are_estimated: bool) -> tuple[Chart, ...]:
    taken = "removals" if removals_are_estimated else "catches"
    curves = (
        Chart(
            "net_growth", "Net growth with depensation", ("net_growth",), "level", "curve_depletion"
        ),
        Chart(
            "growth_per_animal",
            "Growth per animal with depensation",
            ("growth_per_animal",),
            "level",
            "curve_depletion",
        ),
    )
    return (
        Chart(
            "abundance",
            "Abundance",
            ("N", "capacity") if data["n_ratios"] else ("N",),
            "year",
            observations="abundance" if data["n_abundance"] else None,
            projected_after=last_data_year,
        ),
        Chart("depletion", "Depletion", ("depletion",), "year", projected_after=last_data_year),
        Chart("catches", "Catches", (taken,), "year"),
        *(
            [Chart("deviations", "Yearly process deviations", ("process_deviation",), "shock_year")]
            if data["n_process"]
            else []
        ),
        *(curves if data["depensation"] else ()),
    )
