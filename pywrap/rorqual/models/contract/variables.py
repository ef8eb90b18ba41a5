"""What the comment on an output's declaration says of it, in a plain program or a general one."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rorqual.models.base import Variable
from rorqual.study.declarations import OUTPUT_BLOCKS, Declaration, declarations
from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import bundled_source
from rorqual.support.errors import InputError, suggest

_SCALES = ("linear", "log", "logit", "none")
_TAG = re.compile(r"@(unit|scale|range|file|hidden)\b")
# The outputs that run along a table's rows.
_OF_ROWS = ("expected", "sigma", "rep", "log_lik", "residual")


def described(declared: Declaration, usual: Variable) -> Variable:
    """`usual` holds wherever the declaration is silent."""
    if (scale := declared.tag("scale") or usual.scale) not in _SCALES:
        raise InputError(f"{declared.place}: no @scale '{scale}'; {suggest(scale, _SCALES)}")
    report = usual.report if declared.tag("file") is None else "file"
    is_hidden = any(declared.tag(tag) is not None for tag in ("hidden", "warning", "random"))
    return replace(
        usual,
        title=declared.title or usual.title,
        unit=declared.tag("unit") or usual.unit,
        scale=scale,  # type: ignore[arg-type]
        report="none" if is_hidden or declared.name.startswith("projected_") else report,
        bounds=declared.stated_range or declared.bounds,
    )


def general_variables(
    scenario: Scenario,
    stan_file: str,
    sizes: Mapping[str, str],
    observed: Collection[str] = (),
    masks: Mapping[str, np.ndarray] | None = None,
    changes: Mapping[str, Mapping[str, Any]] | None = None,
) -> dict[str, Variable]:
    """The outputs of a general program, and of the study's edited copy of it.

    `sizes` gives the dimensions that each size stands for, with spaces between them. `masks` and
    `changes` hold what depends on the scenario; an output that is wholly masked is not reported.
    """
    masks, changes, found = masks or {}, changes or {}, {}
    of_rows = {f"{table}_{part}" for table in (*observed, *scenario.tables) for part in _OF_ROWS}
    bundled = declarations(bundled_source(stan_file), *OUTPUT_BLOCKS)
    copy = scenario.edited.get(stan_file)
    for name, declared in (bundled | (declarations(copy, *OUTPUT_BLOCKS) if copy else {})).items():
        original, is_tagged = bundled.get(name, declared), _TAG.search(declared.comment)
        if name == "error_shape" or (name in of_rows and not is_tagged):
            continue
        # A copy of an earlier release has no tags, and may have other names for its sizes.
        dims = _dims(declared if set(declared.sizes) <= sizes.keys() else original, sizes)
        mask = masks.get(name) if dims == _dims(original, sizes) else None
        usual = Variable(name.replace("_", " "), dims, mask=mask)
        own = described(declared if is_tagged else original, usual)
        found[name] = replace(own, **changes.get(name, {}))
    return without_empty(found)


def _dims(declared: Declaration, sizes: Mapping[str, str]) -> tuple[str, ...]:
    dims: list[str] = []
    for size in declared.sizes:
        own = sizes.get(size, "").split()
        dims += own if own and own[0] not in dims else [f"{declared.name}_dim_{len(dims)}"]
    return tuple(dims)


def without_empty(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    return {
        name: own if own.mask is None or own.mask.any() else replace(own, report="none")
        for name, own in variables.items()
    }
