"""How the Stan program's variables are labelled and drawn."""

from dataclasses import replace
from typing import Literal

import numpy as np

from rorqual.models.base import Chart, Values, Variable

_YEAR = ("year",)


_HIDDEN = (
    *("free_shape", "free_index_sd", "free_q", "q_departure", "free_start", "free_noise"),
    *("K_ratio", "above_floor", "solver_miss", "projected_abundance", "projected_depletion"),
    *("log_N_inside", "within_priors", "is_solved"),
)


def variables(
    data: Values, removals_are_estimated: bool, reported: np.ndarray, has_catch: np.ndarray
) -> dict[str, Variable]:
    """`reported` marks the years up to settings.last_year; `has_catch`, to the last catch row."""
    may_pass_K = data["n_ratios"] or data["n_process"] or data["n_initial"]
    share: Literal["log", "logit"] = "log" if may_pass_K else "logit"

    def only_if(flag: int, variable: Variable) -> Variable:
        return variable if flag else replace(variable, report="none")

    found = {
        "r": Variable("Intrinsic growth rate r", unit="per year"),
        "K": Variable("Carrying capacity K", unit="animals", scale="log"),
        "N": Variable("Abundance", _YEAR, "animals", scale="log"),
        "N_min": Variable("Lowest abundance", unit="animals", scale="log"),
        "depletion": Variable("Depletion", _YEAR, "share of K", scale=share),
        "depletion_min": Variable("Lowest depletion", unit="share of K", scale=share),
        "MSY": Variable("Maximum sustainable yield", unit="animals per year", scale="log"),
        "MSYR": Variable("MSY rate", unit="per year", bounds=(0, None)),
        "MSYL": Variable("MSY level", unit="share of K", scale="logit"),
        "shape": only_if(data["n_shape"], Variable("Shape", scale="log")),
        "initial_depletion": only_if(
            data["n_initial"],
            Variable("Depletion in the first year", unit="share of K", bounds=(0, None)),
        ),
        "capacity_ratio": Variable("K over the first K", ("capacity_year",), scale="log"),
        "capacity": only_if(
            data["n_ratios"], Variable("Carrying capacity", _YEAR, "animals", scale="log")
        ),
        "process_sd": only_if(
            data["n_process"], Variable("SD of the process error", unit="log scale")
        ),
        "process_variance": only_if(
            data["prior_is_on_variance"], Variable("Variance of the process error")
        ),
        "standard_shock": Variable("Process deviation, in SDs", ("shock_year",), report="none"),
        "log_shock": only_if(
            data["n_process"],
            Variable("Process deviation", ("shock_year",), "log scale", "process_deviation"),
        ),
        "log_N_target": Variable("Log of abundance in the target year", report="file"),
        "log_N_pinned": Variable("Log of abundance in the solver's year", report="none"),
        "catch_position": Variable("Position in the catch range", ("catch_range",), scale="logit"),
        "loss_factor": Variable("Struck-and-lost factor", ("loss",), scale="log"),
        "additional_cv": Variable("Additional CV", ("index_with_cv",), scale="log"),
        "q": Variable("Catchability q", ("series",), scale="log"),
        "index_sd": Variable("Error of the index", ("series",), "log scale", scale="log"),
        "nll": Variable("Negative log-likelihood", ("component",), scale="none"),
        "removals": Variable(
            "Animals killed",
            _YEAR,
            "animals",
            bounds=(0, None),
            report="file" if removals_are_estimated else "none",
        ),
        "catches": Variable("Catch", _YEAR, "animals", report="file"),
        "depensation": Variable("Depensation threshold", unit="share of K"),
        "curve_depletion": Variable("Depletion", ("level",), "share of K", report="file"),
        "growth_per_animal": Variable(
            "Growth per animal", ("level",), "per year", bounds=(0, None), report="file"
        ),
        "net_growth": Variable(
            "Net growth", ("level",), "share of K per year", bounds=(0, None), report="file"
        ),
        **{name: Variable(name, report="none") for name in _HIDDEN},
    }
    masks: dict[tuple[str, ...], np.ndarray] = {}
    if not reported.all():
        masks = {_YEAR: reported, ("shock_year",): reported[1:]}
    found = {name: replace(own, mask=masks.get(own.dims)) for name, own in found.items()}
    # Later years have no catch by assumption, and must not be drawn as data.
    return found | {
        n: replace(found[n], mask=reported & has_catch) for n in ("catches", "removals")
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
