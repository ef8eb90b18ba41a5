"""Slopes of the catch curves, by the estimator of Chapman and Robson (1960)."""

import numpy as np

from rorqual.models.adapt_vpa.inputs import Inputs
from rorqual.models.adapt_vpa.part import Part
from rorqual.models.adapt_vpa.stocks import WHOLE_RANGE
from rorqual.models.base import Chart, Variable
from rorqual.support.errors import InputError

# A year with a catch at fewer ages, or in fewer groups, has no slope.
FEWEST_GROUPS = 2


def catch_curve_part(inputs: Inputs) -> Part:
    """ln(1 + 1 / mean years past the youngest age), with a group's animals at its middle age.

    All recorded ages count, also those past max_age. A plus group counts at its first age.
    """
    options, catches, years = inputs.settings.catch_curve, inputs.catches, inputs.cohorts.years
    if options is None:
        return Part()
    youngest = options.youngest_age
    rows = catches.rows_in(catches.within(options, inputs.key("catch_curve")))
    for row in rows[(rows["age_min"] < youngest) & (rows["oldest"] >= youngest)].itertuples():
        raise InputError(
            f"{inputs.key('catch_curve.youngest_age')}: {youngest} is inside the group {row.age} "
            f"({catches.table.where(row.row)})"
        )
    rows = rows[rows["age_min"] >= youngest]
    regions = [*sorted(set(catches.areas) - {""}), WHOLE_RANGE]
    regions = regions if len(regions) > 2 else [WHOLE_RANGE]
    slopes = np.zeros((len(regions), len(years)))
    for slope, region in zip(slopes, regions, strict=True):
        own = rows if region == WHOLE_RANGE else rows[rows["area"] == region]
        past = (own["age_min"] + own["age_max"]) / 2 - youngest
        count, total = (
            np.bincount(own["year"] - years[0], weights, len(years))
            for weights in (own["catch"], own["catch"] * past)
        )
        seen = own[own["catch"] > 0].drop_duplicates(["year", "age"])
        enough = np.bincount(seen["year"] - years[0], minlength=len(years)) >= FEWEST_GROUPS
        slope[enough] = np.log1p(count[enough] / total[enough])
    name, title = "catch_curve_slope", "Slope of the catch curve"
    chart = Chart("catch_curves", title, (name,), along="year", points=(name,))
    return Part(
        coords={"region": regions},
        variables={name: Variable(title, ("region", "year"), "per year", mask=slopes > 0)},
        constants={name: slopes},
        charts=(chart,) if slopes.any() else (),
        notices=("The catch curves take the ages as they were read.",)
        if inputs.reading is not None
        else (),
    )
