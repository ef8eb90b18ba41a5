"""Stan's inputs for natural mortality and the cohorts."""

from typing import Any

import numpy as np

from rorqual.models.adapt_vpa.age_spans import linear_basis
from rorqual.models.adapt_vpa.inputs import Inputs
from rorqual.models.adapt_vpa.part import Part, inside, numbered, stock_label
from rorqual.models.base import Chart, Variable
from rorqual.support.errors import InputError


def mortality_part(inputs: Inputs, bayesian: bool) -> Part:
    options, ages, stocks = inputs.settings.mortality, inputs.catches.ages, inputs.stocks
    basis = linear_basis(options.ages, ages)
    for level in np.flatnonzero(basis.max(axis=0) == 0):
        raise InputError(
            f"{inputs.key('mortality.ages')}: '{options.ages[level]}' is outside the model's "
            f"ages, {ages[0]} to {ages[-1]}"
        )
    last = inputs.catches.oldest_fitted_age if options.average_to is None else options.average_to
    if last < ages[0]:
        raise InputError(f"{inputs.key('mortality.average_to')}: it is below age {ages[0]}")
    levels = [] if options.given else options.ages
    bounds = options.lower, options.upper
    # The rate at which one recruit in twenty reaches the last age.
    start = inside(3 / len(ages), *bounds)
    if bayesian:
        prior = inputs.scenario.priors["M"]
        bounds, start = (prior.lower, prior.upper), float(prior.quantile(0.5))
    each = range(len(stocks.names))
    level_labels = [stocks.label(stock, str(level)) for stock in each for level in levels]

    changes: dict[str, dict[str, Any]] = {
        "M_estimated": {"name": "M_level"},
        "M_mean": {"name": "M"},
        "natural_mortality": {"name": "M_at_age"},
    }
    labels = [f"M_level[{label}]" for label in level_labels]
    if len(levels) == 1:
        # Constant M is reported as the parameter itself, so that its bound and profile go by "M".
        changes["M_estimated"] = {"name": "M", "title": "Natural mortality", "dims": ("stock",)}
        changes["M_mean"] = {"report": "none"}
        labels = [stock_label("M", stocks.names, stock) for stock in each]
    chart = Chart("mortality", "Natural mortality by age", ("M_at_age",), along="age")
    return Part(
        data={
            "n_M_estimated": len(levels),
            "n_M_given": len(options.given),
            "M_given": np.array(options.given, dtype=float),
            "M_basis": basis,
            "M_bounds": np.array(bounds),
            "M_average": (ages <= last) / (ages <= last).sum(),
            "M_prior": inputs.scenario.priors["M"].to_stan(),
        },
        start={"M_estimated": np.full(len(level_labels), start)},
        coords={"M_ages": level_labels},
        changes=changes,
        priors=dict.fromkeys(labels, ("M", inputs.scenario.priors["M"])),
        charts=(chart,) if len(options.ages) > 1 else (),
    )


def cohort_part(inputs: Inputs, mortality: Part, rough_abundance: np.ndarray) -> Part:
    """The start is constant recruitment that gives each stock its `rough_abundance`."""
    catches, cohorts, stocks = inputs.catches, inputs.cohorts, inputs.stocks
    rate = np.mean([*mortality.start["M_estimated"], *mortality.data["M_given"]])
    central = round(inputs.surveys.loc[inputs.surveys["weight"] > 0, "year"].mean())
    stock, cohort = np.nonzero(cohorts.estimated)
    complete = cohorts.years >= cohorts.first_complete[:, None]
    if joint := inputs.settings.joint:
        complete = np.broadcast_to(cohorts.years >= joint.change_years[0], complete.shape)
    age_in_model = np.arange(len(catches.ages))
    assessed = cohorts.assessed(catches)
    labels = list(map(stocks.label, stock.tolist(), map(str, cohorts.years[cohort])))
    return Part(
        data={
            "n_stocks": len(stocks.names),
            "n_years": len(catches.years),
            "n_ages": len(catches.ages),
            "n_earlier": len(cohorts.years) - len(catches.years),
            "catch_at_age": inputs.stock_catch,
            "assessed_catch": inputs.stock_catch * assessed,
            "cohort_source": cohorts.source,
            "first_cohort": (cohorts.source > 0).argmax(axis=1) + 1,
            "last_estimated": cohorts.source.max(axis=1),
            "is_estimated": cohorts.estimated.astype(float),
            "n_estimated": len(cohort),
            "parameter_of": numbered(cohorts.estimated),
            "years_at_M": _years_at_levels(mortality.data["M_basis"], central - cohorts.years),
            "central_cohort": int(central - cohorts.years[0] + 1),
            "typical_cohort": rough_abundance / np.exp(-rate * age_in_model).sum(),
            "smoothing_precision": cohorts.smoothing**-2 if cohorts.smoothing else 0.0,
        },
        start={"log_survivors": rate * (cohorts.years[cohort] - central)},
        coords={
            "stock": stocks.names,
            "year": cohorts.years.tolist(),
            "catch_year": catches.years.tolist(),
            "age": catches.ages.tolist(),
            "cohort": labels,
        },
        masks={"recruits": cohorts.source > 0, "abundance": complete, "numbers_at_age": assessed},
        variables={
            "catch": Variable(
                "Catch",
                ("stock", "year"),
                "animals",
                report="file",
                mask=np.broadcast_to(cohorts.years >= catches.years[0], complete.shape),
            ),
        },
        constants={"catch": inputs.by_cohort_year(inputs.stock_catch.sum(axis=2))},
        charts=(
            Chart("recruitment", "Recruitment", ("recruits",), along="year", panels="stock"),
            Chart("catch", "Catch", ("catch",), along="year"),
        ),
    )


def _years_at_levels(basis: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """By cohort and level of M, for cohorts that recruit `spans` years before the central one."""
    age = spans.clip(1, len(basis))
    return basis.cumsum(axis=0)[age - 1] + (spans - age)[:, None] * basis[age - 1]
