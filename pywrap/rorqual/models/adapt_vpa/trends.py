"""Stan's inputs for the derived trends, ratios and adjusted totals."""

import numpy as np

from rorqual.models.adapt_vpa.inputs import Inputs
from rorqual.models.adapt_vpa.part import Part
from rorqual.models.base import Chart


def trend_part(inputs: Inputs) -> Part:
    """Years that a setting names are cut to those that the fit reaches, as in a retrospective."""
    options, cohorts = inputs.settings.trends, inputs.cohorts
    years, catch_years = cohorts.years, inputs.catches.years
    first, last = options.recruitment_years or years[[0, -1]]
    recruited = cohorts.estimated & (years >= first) & (years <= last)
    since = options.abundance_from or inputs.surveys.query("weight > 0")["year"].min()
    counted = catch_years >= np.maximum(cohorts.first_complete, since)[:, None]
    has_trend = recruited.sum(axis=1) > 1

    adjust_from = None if inputs.settings.joint else options.adjust_from

    notices = []
    for stock, used in enumerate(recruited):
        span = years[used][[0, -1]].tolist() if has_trend[stock] else None
        if options.recruitment_years and span != options.recruitment_years:
            trend = inputs.stocks.label(stock, "recruitment trend")
            reach = f"covers only {span[0]} to {span[1]}" if span else "has no estimated cohorts"
            notices.append(f"The {trend} {reach}.")
    adjusted = has_trend[:, None] & (years >= (adjust_from or np.inf))
    totals = ("abundance", "adjusted_abundance") if adjusted.any() else ("abundance",)
    return _ratios(inputs) | Part(
        data={
            "recruitment_trend_weight": _slope_weights(recruited),
            "recruitment_mean_weight": mean_weights(recruited),
            "abundance_trend_weight": _slope_weights(counted),
            "equilibrium_cohort": int((adjust_from or years[0]) - years[0] + 1),
        },
        masks={
            "recruitment_trend": has_trend,
            "abundance_trend": counted.sum(axis=1) > 1,
            "trend_recruits": adjusted & (years <= last),
            "adjusted_abundance": adjusted,
        },
        charts=(Chart("abundance", "Total abundance", totals, along="year", panels="stock"),),
        notices=tuple(notices),
    )


def _ratios(inputs: Inputs) -> Part:
    options, cohorts = inputs.settings.trends, inputs.cohorts
    years = cohorts.years
    wanted = set(options.ratio_years)
    if options.ratio_lag is not None:
        wanted.add(int(years[-1]) - options.ratio_lag)
    # The last cohort stands in as the base where no ratio can be given.
    in_all = years[(cohorts.source > 0).all(axis=0)].tolist()
    base = options.ratio_base if options.ratio_base in in_all else in_all[-1]
    given = sorted(wanted & set(in_all)) if base == options.ratio_base else []
    missing = ", ".join(map(str, sorted(wanted - set(given))))
    notice = f"No recruitment ratio for {missing}: the cohorts span {in_all[0]} to {in_all[-1]}."
    return Part(
        data={
            "n_ratios": len(given),
            "ratio_cohort": np.array(given, dtype=int) - years[0] + 1,
            "ratio_base_cohort": int(base - years[0] + 1),
        },
        coords={"ratio_year": given},
        changes={"recruitment_ratio": {"title": f"Recruitment relative to {base}"}},
        notices=(notice,) if missing else (),
    )


def mean_weights(chosen: np.ndarray) -> np.ndarray:
    return chosen / np.maximum(chosen.sum(axis=1, keepdims=True), 1)


def _slope_weights(chosen: np.ndarray) -> np.ndarray:
    """Row by row, the weights that give a least-squares slope over the chosen years."""
    year = np.arange(chosen.shape[1])
    offset = chosen * (year - (mean_weights(chosen) @ year)[:, None])
    return offset / np.maximum((offset**2).sum(axis=1, keepdims=True), 1e-9)
