"""Stan's inputs for logistic selectivity with an exponential trend at older ages."""

import numpy as np

from rorqual.models.adapt_vpa.inputs import Inputs
from rorqual.models.adapt_vpa.part import Part, inside, prior_between
from rorqual.study.priors import Prior
from rorqual.support.errors import InputError

NARROWEST, STEEPEST_TREND = 0.1, 0.5


def logistic_part(inputs: Inputs, bayesian: bool) -> Part:
    blocks = inputs.blocks
    given = np.zeros((len(blocks), 4))
    position = np.zeros(given.shape, dtype=int)
    labels, bounds, starts = [], [], []
    priors: dict[str, tuple[str, Prior]] = {}
    needs = {}
    for row, block in enumerate(blocks):
        options, youngest, oldest = block.settings, block.edges[0], block.edges[-1] - 1
        if options.form != "logistic":
            continue
        needs["is_logistic"] = f'settings.selectivity.{block.name}.form = "logistic"'
        if options.trend_age is not None and options.trend_age >= oldest:
            raise InputError(
                f"{inputs.key(f'selectivity.{block.name}.trend_age')}: it must be below the oldest "
                f"fitted age, {oldest}"
            )
        span = oldest - youngest
        # For each: its bounds under mle, its start, and its prior if the study gives none.
        plans = {
            "a50": (
                (youngest - span, oldest),
                youngest + span / 8,
                f"normal({youngest + span / 8:g}, {span / 3:.3g})",
            ),
            "width": ((NARROWEST, span), span / 12, f"lognormal(log({span / 12:.3g}), 1)"),
            "trend": ((-STEEPEST_TREND, STEEPEST_TREND), 0.0, "normal(0, 0.1)"),
        }
        trend = None if options.trend == "estimated" else options.trend
        values = (options.a50, options.width, trend, options.trend_age or 0)
        given[row] = [value or 0 for value in values]
        for column, (name, (limits, start, default)) in enumerate(plans.items()):
            if values[column] is not None:
                continue
            labels.append(f"{block.label} {name}")
            prior = prior_between(inputs.scenario, name, *limits, default)
            priors[f"selectivity_logistic[{labels[-1]}]"] = name, prior
            bounds.append((prior.lower, prior.upper) if bayesian else limits)
            starts.append(inside(start, *bounds[-1]))
            position[row, column] = len(labels)
    lower, upper = np.reshape(bounds, (-1, 2)).T
    of_given = len(labels) + 1 + np.arange(given.size).reshape(given.shape)
    return Part(
        data={
            "is_logistic": np.array([int(block.settings.form == "logistic") for block in blocks]),
            "n_logistic": len(labels),
            "logistic_of": np.where(position > 0, position, of_given),
            "logistic_given": given.ravel(),
            "logistic_lower": lower,
            "logistic_upper": upper,
            "age_in_years": inputs.catches.ages.astype(float),
            "logistic_priors": np.array([prior.to_stan() for _, prior in priors.values()]),
        },
        start={"selectivity_logistic": np.array(starts)},
        coords={"logistic": labels},
        priors=priors,
        needs=needs,
    )
