"""Selectivity curves over all ages (equations 23 to 26), as a follow-up to a VPA."""

import numpy as np

from rorqual.models.adapt_vpa.age_spans import linear_basis, parse_spans
from rorqual.models.adapt_vpa.age_terms import RAREST_READING
from rorqual.models.adapt_vpa.catches import age_groups
from rorqual.models.adapt_vpa.compositions import run_starts
from rorqual.models.adapt_vpa.forward import Step
from rorqual.models.adapt_vpa.inputs import Inputs
from rorqual.models.base import Chart, Problem, Values
from rorqual.models.contract.variables import general_variables
from rorqual.support.errors import InputError

STAN_FILE = "selectivity_curves.stan"
_SIZES = {"n_curves": "curve", "n_levels": "curve_ages", "n_ages": "age"}


def check(inputs: Inputs) -> None:
    """Raise before the VPA runs if a curve's settings cannot work."""
    ages = inputs.catches.ages
    for name, curve in inputs.settings.selectivity_curves.items():
        key = inputs.key(f"selectivity_curves.{name}")
        inputs.catches.within(curve, key)
        too_young = any(oldest < ages[0] for _, oldest in parse_spans(curve.ages))
        if too_young or curve.flat_ages[1] >= ages[-1]:
            raise InputError(
                f"{key}: its ages must start at {ages[0]} or later, and flat_ages end before "
                f"{ages[-1]}"
            )


def build_problems(inputs: Inputs, vpa: Problem, estimates: Values) -> list[Problem]:
    """One problem for all the curves that have catches in the years of the fit, if any has."""
    catches, ages = inputs.catches, inputs.catches.ages
    assessed = vpa.variables["recruits"].mask
    assert assessed is not None
    recruits = np.where(assessed, estimates["recruits"], 0)
    numbers = Step.of(estimates).numbers_at_age(recruits, vpa.data["catch_at_age"])
    known, total = numbers.min(axis=0) > 0, numbers.sum(axis=0)

    reading = np.eye(len(ages)) if inputs.reading is None else inputs.reading

    names: list[str] = []
    levels, bases, past, n_years = [], [], [], []
    n_groups, observed, cells = [], [], []
    for name, curve in inputs.settings.selectivity_curves.items():
        chosen = catches.within(curve, name) & (catches.numbers.sum(axis=2) > 0)
        catch = (catches.numbers * chosen[:, :, None]).sum(axis=0)
        groups = np.split(
            ages - ages[0], age_groups(catches.rows_in(chosen), *ages[[0, -1]])[1:-1] - ages[0]
        )
        years = np.flatnonzero((catch * known).sum(axis=1) > 0)
        years = years[known[years][:, groups[0]].all(axis=1)]
        if not len(years):
            continue
        for year in years:
            usable = [group for group in groups if known[year, group].all()]
            n_groups.append(len(usable))
            observed += [catch[year, group].sum() for group in usable]
            for group in usable:
                chance = reading[:, group].sum(axis=1)
                true = np.flatnonzero(chance >= RAREST_READING)
                cells.append((len(names) * len(ages) + true + 1, (total[year] * chance)[true]))
        names.append(name)
        n_years.append(len(years))
        levels += [f"{name} {span}" for span in curve.ages]
        bases.append(linear_basis([*curve.ages, curve.flat_ages[0]], ages))
        past.append(np.maximum(ages - curve.flat_ages[1], 0))
    if not names:
        return []

    basis = np.zeros((len(names), len(ages), len(levels) + 1))
    column = 0
    for own, whole in zip(bases, basis, strict=True):
        whole[:, column : column + own.shape[1] - 1], whole[:, -1] = own[:, :-1], own[:, -1]
        column += own.shape[1] - 1
    term_place, term_numbers = map(np.concatenate, zip(*cells, strict=True))
    title = "Selectivity over all ages"
    problem = Problem(
        stan_file=STAN_FILE,
        data={
            "n_curves": len(names),
            "n_ages": len(ages),
            "n_levels": len(levels),
            "level_basis": basis,
            "years_past_flat": np.array(past, dtype=float),
            "n_samples": len(n_groups),
            "n_cells": len(cells),
            "n_terms": len(term_place),
            "first_sample": run_starts(np.array(n_years)),
            "first_cell": run_starts(np.array(n_groups)),
            "first_term": run_starts(np.array([len(place) for place, _ in cells])),
            "cell_catch": np.array(observed),
            "term_in_curves": term_place,
            "term_numbers": term_numbers,
        },
        start={"curve_level": np.full(len(levels), 0.5), "curve_decline": np.zeros(len(names))},
        coords={"curve": names, "curve_ages": levels, "age": vpa.coords["age"]},
        variables=general_variables(inputs.scenario, STAN_FILE, _SIZES),
        components="curve_nll",
        charts=(Chart("selectivity_curves", title, ("selectivity_curve",), along="age"),),
    )
    return [problem]
