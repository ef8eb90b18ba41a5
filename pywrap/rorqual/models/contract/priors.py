"""Priors from the study file: X_prior, and the quantity that each is on."""

import itertools
import math
import re
from dataclasses import dataclass, field

import numpy as np

from rorqual.models.base import Values
from rorqual.models.contract.dimensions import Dimensions, labels_of
from rorqual.models.contract.needs import Needs
from rorqual.study.declarations import Declaration
from rorqual.study.priors import Prior, parse_prior
from rorqual.study.scenario import Scenario
from rorqual.study.schema import PriorSpec
from rorqual.support.errors import InputError, NeededToFit, collecting, suggest

# A prior that is shared by more cells, as by yearly deviations, is not checked cell by cell.
_MOST_CELLS = 12


def subject_of(needs: Needs, key: str) -> Declaration | None:
    """The variable that the program gives this prior, or else the one of its name."""
    code = needs.source.code
    calls = re.findall(rf"\w*priors?_log_density\(\s*(\w+)(?:\[\w+\])?\s*,\s*{key}_prior\b", code)
    found = [needs.outputs[name] for name in (*calls[:1], key) if name in needs.outputs]
    return next((own for own in found if all(map(needs.axis, own.sizes))), None)


@dataclass
class Priors:
    data: Values = field(default_factory=dict)
    # Each by summary label.
    keys: dict[str, str] = field(default_factory=dict)
    in_force: dict[str, Prior] = field(default_factory=dict)
    # The medians, by parameter.
    start: Values = field(default_factory=dict)


def read_priors(
    needs: Needs,
    scenario: Scenario,
    specs: dict[str, PriorSpec],
    dimensions: Dimensions,
    sizes: Values,
    is_likelihood: bool,
) -> Priors:
    found = Priors()

    def read(key: str, declared: Declaration) -> None:
        shape = tuple(size or 0 for size in declared.shape(sizes)[:-1])
        own = _of_each_cell(needs, scenario, key, specs[key], dimensions, math.prod(shape))
        used = [p.flattened() if is_likelihood and not p.has_mode else p for _, p in own]
        packed = np.array([prior.to_stan() for prior in used])
        found.data[declared.name] = packed.reshape(*shape, 55)
        subject = subject_of(needs, key)
        labels = _cells(needs, subject, dimensions) if subject else []
        if subject and labels and (len(own) == 1 or len(own) == len(labels)):
            own = own * (len(labels) // len(own))
            medians = np.array([prior.quantile(0.5) for _, prior in own])
            found.start[subject.name] = medians.reshape(subject.shape(sizes))
        else:
            labels = [name or key for name, _ in own]
        found.keys |= {label: name for label, (name, _) in zip(labels, own, strict=True) if name}
        found.in_force |= {label: prior for label, (_, prior) in zip(labels, own, strict=True)}

    with collecting() as attempt:
        for key, declared in needs.priors.items():
            attempt(lambda: read(key, declared))  # noqa: B023
    return found


def _of_each_cell(
    needs: Needs, scenario: Scenario, key: str, spec: PriorSpec, dimensions: Dimensions, count: int
) -> list[tuple[str | None, Prior]]:
    """With its key in the scenario; None for a default that fills a gap among named priors."""
    declared, place = needs.priors[key], f"{scenario.source}: priors.{key}"
    given = [name for name in scenario.priors if name.partition(".")[0] == key]
    axis = needs.axis(declared.sizes[0])
    if any(scenario.priors[name].text != spec.default for name in given):
        _require_use(needs, scenario, key, given, is_empty=count == 0 and not scenario.cut_labels)
    if key in given or count == 0:
        return [(key, scenario.priors[key]) for _ in range(count)]
    if not given or axis is None:
        about = f" ({declared.title})" if declared.title else ""
        raise NeededToFit(f'{place} is required{about}, as one prior such as "uniform(0, 1)"')
    labels = [str(label) for label in labels_of(axis, dimensions)]
    source = needs.counted.get(axis.parts[0])
    known = [*labels, *(scenario.labels(*source) if source else ())]
    for label in (name.partition(".")[2] for name in given):
        if label not in known:
            raise InputError(f"{place}: no {axis.column} '{label}'; {suggest(label, known)}")
    found: list[tuple[str | None, Prior]] = []
    for name in (f"{key}.{label}" for label in labels):
        if name in given:
            found.append((name, scenario.priors[name]))
        elif spec.default:
            found.append((None, parse_prior(spec.default).truncated(*spec.support)))
        else:
            raise NeededToFit(f"{scenario.source}: priors.{name} is required too")
    return found


def _require_use(
    needs: Needs, scenario: Scenario, key: str, given: list[str], is_empty: bool
) -> None:
    name, opening = f"{key}_prior", f"{scenario.source}: priors.{key} cannot be honoured"
    if is_empty:
        size = needs.priors[key].sizes[0]
        raise InputError(f"{opening}: with these settings there is no such quantity ({size} is 0)")
    if not needs.uses(name):
        raise InputError(f"{opening}: the program never uses {name}")
    rest = re.sub(rf"prior_(lower|upper)s?\(\s*{name}\b", "", needs.source.code)
    is_flat = all(scenario.priors[own].family == "uniform" for own in given)
    if not is_flat and len(re.findall(rf"\b{name}\b", rest)) < 2:
        raise InputError(
            f"{opening}: the program takes only its bounds. Add to the model block: "
            f"target += prior_log_density({key}, {name});"
        )


def _cells(needs: Needs, subject: Declaration, dimensions: Dimensions) -> list[str]:
    """Their summary labels, if they are few and known."""
    axes = [axis for axis in map(needs.axis, subject.sizes) if axis]
    if not subject.sizes:
        return [subject.name]
    cells = list(itertools.product(*(labels_of(axis, dimensions) for axis in axes)))
    if len(axes) < len(subject.sizes) or len(cells) > _MOST_CELLS:
        return []
    return [f"{subject.name}[{','.join(map(str, cell))}]" for cell in cells]
