"""How the Stan program's variables are labelled and drawn."""

from rorqual.models.base import Chart, Variable

_YEAR = ("year",)


def variables(shape_is_estimated: bool, removals_are_estimated: bool) -> dict[str, Variable]:
    hidden = ("above_floor", "solver_miss", "projected_abundance", "projected_depletion")
    return {
        "r": Variable("Intrinsic growth rate r", unit="per year"),
        "K": Variable("Carrying capacity K", unit="animals", scale="log"),
        "N": Variable("Abundance", _YEAR, "animals", scale="log"),
        "N_min": Variable("Lowest abundance", unit="animals", scale="log"),
        "depletion": Variable("Depletion", _YEAR, "share of K", scale="logit"),
        "depletion_min": Variable("Lowest depletion", unit="share of K", scale="logit"),
        "MSY": Variable("Maximum sustainable yield", unit="animals per year", scale="log"),
        "MSYR": Variable("MSY rate", unit="per year", bounds=(0, None)),
        "MSYL": Variable("MSY level", unit="share of K", scale="logit"),
        "shape": Variable("Shape", scale="log", report="summary" if shape_is_estimated else "none"),
        "free_shape": Variable("Shape", report="none"),
        "log_N_target": Variable("Log of abundance in the target year", report="file"),
        "catch_position": Variable("Position in the catch range", ("catch_range",), scale="logit"),
        "loss_factor": Variable("Struck-and-lost factor", ("loss",), scale="log"),
        "additional_cv": Variable("Additional CV", ("index_with_cv",), scale="log"),
        "free_index_sd": Variable("Error of the index", ("integrated",), report="none"),
        "q_departure": Variable("Departure of log q", ("integrated",), report="none"),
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
        **{name: Variable(name, report="none") for name in hidden},
    }


def charts(last_data_year: int, removals_are_estimated: bool, has_curve: bool) -> tuple[Chart, ...]:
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
            ("N",),
            "year",
            observations="abundance",
            projected_after=last_data_year,
        ),
        Chart("depletion", "Depletion", ("depletion",), "year", projected_after=last_data_year),
        Chart("catches", "Catches", (taken,), "year"),
        *(curves if has_curve else ()),
    )
