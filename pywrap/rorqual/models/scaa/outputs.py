"""How the results are labelled and drawn."""

from dataclasses import replace
from typing import Literal

import numpy as np

from rorqual.models.base import Chart, Variable

BY_YEAR = ("stock", "year")
CATCH_DIMS = ("region", "sex", "year")


def variables(catches: np.ndarray, estimate_msyr: bool, is_edited: bool) -> dict[str, Variable]:
    """`catches` runs along CATCH_DIMS; its last year follows the data, and is left out."""
    with_catch = np.ones(catches.shape, dtype=bool)
    with_catch[..., -1] = False
    msyr = "Harvest proportion at MSY"
    found = Variable(msyr, unit="a year", bounds=(0, 1))
    if estimate_msyr:
        # The parameter has the label MSYR. Only edited dynamics can give another.
        report: Literal["summary", "none"] = "summary" if is_edited else "none"
        found = replace(found, title=f"{msyr}, as found", name="MSYR_found", report=report)
    return {
        "K": Variable("Unexploited mature females", ("stock",), "animals", scale="log"),
        "log_K_ratio": Variable("Log of K over a rough guess", ("stock",), report="none"),
        "a50": Variable("Age at half selection", ("a50_curve",), "years"),
        "width": Variable("Width of the selectivity curve", ("width_curve",), "years", scale="log"),
        "trend": Variable("Trend in log selectivity", ("trend_curve",), "a year of age"),
        "q": Variable("Index over abundance, q", ("index",), scale="log"),
        "log_q": Variable("Log of q", ("index",), report="none"),
        "birth_sd": Variable("SD of the deviations in births", ("shared",), "log scale"),
        "birth_sigma": Variable("SD of the deviations in births", report="none"),
        "birth_shock": Variable("Standardised deviation", ("stock", "birth_year"), report="none"),
        "birth_deviation": Variable("Deviation in births", ("stock", "birth_year"), "log scale"),
        "msyr": Variable(msyr, ("shared",), "a year", name="MSYR", scale="log"),
        "MSYR": found,
        "MSY": Variable("Maximum sustainable yield", ("stock",), "animals a year", scale="log"),
        "MSYL": Variable("Mature females at MSY, as a share of K", bounds=(0, 1)),
        "A": Variable("Resilience", scale="log"),
        "z": Variable("Degree of compensation", bounds=(0, None)),
        "unseen_share": Variable(
            "Share of the stock that the region's catches never see", ("region",), scale="logit"
        ),
        "total_nll": Variable("Negative log-likelihood, in all", scale="none"),
        "nll": Variable("Negative log-likelihood", ("component",), scale="none"),
        "mature_females": Variable("Mature females", BY_YEAR, "animals", scale="log"),
        "total_numbers": Variable("Total numbers", BY_YEAR, "animals", scale="log"),
        "depletion": Variable("Mature females as a share of K", BY_YEAR, scale="log"),
        "selectivity": Variable("Selectivity", ("age", "curve"), scale="logit"),
        "catch": Variable("Catch", CATCH_DIMS, "animals", report="file", mask=with_catch),
        "catch_supplied": Variable(
            "Share of the catch that the stock supplied",
            ("herd", "catch_year"),
            report="file",
            bounds=(0, 1),
        ),
        "final_numbers": Variable(
            "Numbers after the last year of data",
            ("age", "herd"),
            "animals",
            scale="log",
            report="file",
        ),
        **{
            f"projected_{of}{name}": Variable(f"Projected {name}", report="none")
            for of in ("", "stock_")
            for name in ("catch", "abundance", "depletion")
        },
        "projected_surveyed": Variable("Projected animals of ages 1+", report="none"),
    }


CHARTS = (
    Chart("mature_females", "Mature females", ("mature_females",), "year"),
    Chart("total_numbers", "Total numbers", ("total_numbers",), "year"),
    Chart("depletion", "Mature females as a share of K", ("depletion",), "year"),
    Chart("catches", "Catches", ("catch",), "year", panels="region"),
    Chart("selectivity", "Selectivity at age", ("selectivity",), "age"),
)
BIRTHS = Chart("births", "Yearly deviations in births", ("birth_deviation",), "birth_year")
