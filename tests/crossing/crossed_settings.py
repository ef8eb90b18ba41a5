"""Every optional setting of a model, from its declarations, and studies that hold each pair."""

import itertools
import random
from dataclasses import dataclass, field
from typing import Literal, get_args, get_origin

import numpy as np
import pandas as pd

from rorqual.api.scaffold import template_of
from rorqual.models import find_model
from rorqual.study.config import sections_in


@dataclass(frozen=True)
class Plan:
    """What the declarations cannot say of a model's keys. A key is dotted, as in study.toml."""

    base: dict
    tables: dict
    # A key's value, with any keys that it cannot do without.
    values: dict
    # Groups of which a study can have one at most.
    rivals: list
    # Keys that one method alone takes. The other must refuse them, or say that it passes them by.
    only_by: dict = field(default_factory=dict)
    # Keys that leave the main program's data as they are, each with the reason.
    unseen: dict = field(default_factory=dict)


def leaves(section, prefix):
    for name, declared in section.model_fields.items():
        if inner := sections_in(declared.annotation):
            is_named = get_origin(declared.annotation) in (dict, list)
            yield from leaves(inner[0], f"{prefix}.{name}{'.0' if is_named else ''}")
        elif not declared.is_required():
            yield f"{prefix}.{name}", declared


def other_than_default(declared):
    if get_origin(declared.annotation) is Literal:
        return next(word for word in get_args(declared.annotation) if word != declared.default)
    if declared.annotation is float and declared.default:
        return round(0.9 * declared.default, 4)
    return None


def choices(model, plan):
    """By key, what turns it on. One that needs a value, and has none in the plan, is an error."""
    schema = find_model(model).schema
    found = {key: other_than_default(own) for key, own in leaves(schema.settings, "settings")}
    found |= {f"priors.{key}": None for key in schema.priors}
    found |= {f"data.{spec.name}": None for spec in schema.tables if not spec.required}
    assert not plan.values.keys() - found.keys(), "these are no longer declared"
    found = {key: plan.values.get(key, value) for key, value in found.items()}
    assert not [key for key, value in found.items() if value is None], "give each a value"
    return {
        key: own.keys(key) if isinstance(own, With) else {key: own} for key, own in found.items()
    }


@dataclass(frozen=True)
class With:
    value: object
    others: dict

    def keys(self, key):
        return self.others | ({} if self.value is None else {key: self.value})


def clash(plan, one, other):
    """Whether two sets of keys cannot be in one study."""
    differ = any(
        one[key] is not other[key] and one[key] != other[key] for key in one.keys() & other
    )
    both = one | other
    return differ or any(len(both.keys() & set(group)) > 1 for group in plan.rivals)


def studies(model, plan, seed=1):
    """Lists of keys, such that each pair that can meet does so in one."""
    options, rng = choices(model, plan), random.Random(seed)
    unmet = {
        pair
        for pair in itertools.combinations(sorted(options), 2)
        if not clash(plan, *(options[key] for key in pair))
    }

    def grown():
        row = list(rng.choice(sorted(unmet)))
        wanted = {key: sum(key in pair for pair in unmet) * rng.random() for key in sorted(options)}
        for key in sorted(wanted, key=wanted.get, reverse=True):
            if key not in row and not any(clash(plan, options[key], options[own]) for own in row):
                row.append(key)
        return sorted(row)

    rows = []
    while unmet:
        tried = [grown() for _ in range(12)]
        rows.append(max(tried, key=lambda row: len(unmet & set(itertools.combinations(row, 2)))))
        unmet -= set(itertools.combinations(rows[-1], 2))
    return rows


def nested(dotted):
    keys = {}
    for key, value in dotted.items():
        *sections, last = key.split(".")
        section = keys
        for name in sections:
            section = section.setdefault(name, {})
        section[last] = value
    return keys


def template_tables(model):
    return {file.stem: pd.read_csv(file) for file in sorted(template_of(model).glob("*.csv"))}


def covariances(years, cv, **labels):
    pairs = itertools.product(years, years)
    cells = [(a, b, cv**2 * (1 if a == b else 0.3)) for a, b in pairs]
    return pd.DataFrame(cells, columns=["year", "other_year", "covariance"]).assign(**labels)


def misread(ages):
    chance = np.eye(len(ages)) + 0.1 * (np.eye(len(ages), k=1) + np.eye(len(ages), k=-1))
    table = pd.DataFrame(chance / chance.sum(axis=1, keepdims=True), columns=list(map(str, ages)))
    return table.assign(true_age=ages)[["true_age", *table]]
