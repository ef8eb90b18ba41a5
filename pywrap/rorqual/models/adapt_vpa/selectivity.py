"""Stan's inputs for selectivity: steps times a line that slopes over some ages, or a logistic."""

from itertools import pairwise

import numpy as np

from rorqual.models.adapt_vpa.age_spans import parse_spans, span_label
from rorqual.models.adapt_vpa.compositions import SampledBlock, block_settings
from rorqual.models.adapt_vpa.inputs import Inputs
from rorqual.models.adapt_vpa.logistic import logistic_part
from rorqual.models.adapt_vpa.part import Part, inside, prior_between
from rorqual.models.base import Chart
from rorqual.study.priors import Prior
from rorqual.support.errors import InputError, suggest


def selectivity_part(inputs: Inputs, bayesian: bool) -> Part:
    ages, blocks = inputs.catches.ages, inputs.blocks
    # Outside a block's fitted ages, steps and slopes keep the nearest value.
    nearest = np.array([np.clip(ages, block.edges[0], block.edges[-1] - 1) for block in blocks])
    return (
        Part(
            data={"n_blocks": len(blocks)},
            coords={"block": [block.label for block in blocks]},
            masks={"selectivity": nearest == ages},
            charts=(Chart("selectivity", "Selectivity by age", ("selectivity",), along="age"),),
        )
        | _steps(inputs, nearest, bayesian)
        | _slopes(inputs, nearest, bayesian)
        | logistic_part(inputs, bayesian)
    )


def _steps(inputs: Inputs, ages: np.ndarray, bayesian: bool) -> Part:
    labels, bounds = [], []
    notices: list[str] = []
    step_of = np.zeros(ages.shape, dtype=int)
    for row, block in enumerate(inputs.blocks):
        key = inputs.key(f"selectivity.{block.name}.steps")
        limits = 0.0, block.settings.max_step
        for youngest, oldest in _step_spans(block, notices):
            covered = (ages[row] >= youngest) & (ages[row] <= oldest)
            if not covered.any():
                raise InputError(
                    f"{key}: age {youngest} is outside the fitted ages, {ages[row, 0]} to "
                    f"{ages[row, -1]}"
                )
            if bayesian:
                prior = prior_between(inputs.scenario, "selectivity_step", *limits)
                limits = prior.lower, prior.upper
            labels.append(f"{block.label} {span_label(*ages[row, covered][[0, -1]])}")
            bounds.append(limits)
            step_of[row, covered] = len(labels)
        if step_of[row].all():
            raise InputError(f"{key}: leave some fitted ages out, to have a selectivity of 1")
    lower, upper = np.reshape(bounds, (-1, 2)).T
    return Part(
        data={
            "n_steps": len(labels),
            "step_of": np.where(step_of > 0, step_of, len(labels) + 1),
            "step_lower": lower,
            "step_upper": upper,
            "step_prior": inputs.scenario.priors["selectivity_step"].to_stan(),
        },
        start={"selectivity_step": np.array([inside(0.6, *limits) for limits in bounds])},
        coords={"step": labels},
        priors=_priors(inputs, "selectivity_step", labels, bounds) if bayesian else {},
        notices=tuple(notices),
    )


def _priors(
    inputs: Inputs, key: str, labels: list[str], bounds: list[tuple[float, float]]
) -> dict[str, tuple[str, Prior]]:
    return {
        f"{key}[{label}]": (key, prior_between(inputs.scenario, key, *limits))
        for label, limits in zip(labels, bounds, strict=True)
    }


def _step_spans(block: SampledBlock, notices: list[str]) -> list[tuple[int, int]]:
    if block.settings.form == "logistic":
        return []
    if block.settings.steps is not None:
        return parse_spans(block.settings.steps)
    edges = block.edges[: 1 + max(1, (len(block.edges) - 1) // 2)]
    notices.append(
        f"Selectivity of block '{block.name}' is estimated below age {edges[-1]} and taken as "
        "flat from there on. M depends on that; choose the ages with the block's `steps`."
    )
    return [(youngest, end - 1) for youngest, end in pairwise(edges)]


def _slopes(inputs: Inputs, ages: np.ndarray, bayesian: bool) -> Part:
    blocks = inputs.blocks
    distance = np.zeros(ages.shape)
    given = np.zeros(len(blocks))
    sharing: dict[str, list[int]] = {}
    for row, block in enumerate(blocks):
        if span := block.settings.slope_ages:
            reference = block.settings.reference_age
            distance[row] = ages[row].clip(span[0], span[1]) - (
                span[1] if reference is None else reference
            )
        owner, slope = _slope_of(inputs, block.name)
        key = inputs.key(f"selectivity.{block.name}")
        if slope != 0 and np.ptp(distance[row]) == 0:
            raise InputError(f"{key}.slope_ages: they are outside the fitted ages")
        if slope is None:
            sharing.setdefault(inputs.stocks.label(block.stock, owner), []).append(row)
            continue
        given[row] = slope
        for age in ages[row, 1 + slope * distance[row] <= 0]:
            raise InputError(f"{key}.slope: {slope:g} leaves no selectivity at age {age}")

    slope_of = len(sharing) + np.arange(len(blocks)) + 1
    bounds = []
    for number, rows in enumerate(sharing.values(), 1):
        slope_of[rows] = number
        # Between these the line is above zero at every age.
        limits = -1 / max(distance[rows].max(), 1), 1 / max(-distance[rows].min(), 1)
        if bayesian:
            prior = prior_between(inputs.scenario, "selectivity_slope", *limits)
            limits = prior.lower, prior.upper
        bounds.append(limits)
    lower, upper = np.reshape(bounds, (-1, 2)).T
    return Part(
        data={
            "n_slopes": len(sharing),
            "slope_of": slope_of,
            "slope_given": given,
            "slope_lower": lower,
            "slope_upper": upper,
            "slope_distance": distance,
            "slope_prior": inputs.scenario.priors["selectivity_slope"].to_stan(),
        },
        start={"selectivity_slope": np.array([inside(0, *limits) for limits in bounds])},
        coords={"slope": list(sharing)},
        priors=_priors(inputs, "selectivity_slope", list(sharing), bounds) if bayesian else {},
    )


def _slope_of(inputs: Inputs, name: str) -> tuple[str, float | None]:
    """The block that sets this one's slope, and the slope unless it is estimated."""
    blocks = block_settings(inputs.settings)
    key = inputs.key(f"selectivity.{name}.slope")
    slope = blocks[name].slope
    if isinstance(slope, str) and slope != "estimated":
        if slope not in blocks:
            raise InputError(f"{key}: no block '{slope}'; {suggest(slope, ['estimated', *blocks])}")
        name, slope = slope, blocks[slope].slope
    if isinstance(slope, str) and slope != "estimated":
        raise InputError(f"{key}: block '{name}' has no slope of its own to share")
    return name, None if isinstance(slope, str) else slope
