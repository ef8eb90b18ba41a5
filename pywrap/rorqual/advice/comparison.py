"""Fits side by side, and ranked by AIC or PSIS-LOO where that means something."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from rorqual.inference.caveats import caveats
from rorqual.inference.fit import FitData
from rorqual.inference.left_out import left_out
from rorqual.inference.result import STATISTICS
from rorqual.models import find_model
from rorqual.models.base import Observations
from rorqual.support.errors import InputError

# Above this, importance sampling for that observation is unreliable (Vehtari et al. 2024).
LARGEST_PARETO_K = 0.7


def estimates(fits: Mapping[str, FitData], quantities: Sequence[str] | None) -> pd.DataFrame:
    headline = (label for fit in fits.values() for label in fit.problem.headline)
    for label in quantities or ():
        if not any(label in fit.table.index for fit in fits.values()):
            next(iter(fits.values())).locate(label)
            raise InputError(f"'{label}' is in the summary of none of the fits")
    return pd.DataFrame(
        {
            "quantity": label,
            "fit": name,
            **fit.table.loc[label, list(STATISTICS)],
            "level": fit.scenario.level,
            "method": fit.method,
            "converged": fit.converged,
        }
        for label in dict.fromkeys(quantities or headline)
        for name, fit in fits.items()
        if label in fit.table.index
    )


def _fitted(fit: FitData) -> dict[str, np.ndarray]:
    """What the likelihood is of. The size of an age sample is part of that; a catch is not."""
    found = {}
    for data in fit.problem.observations:
        rows = data.rows[data.rows["fitted"]] if "fitted" in data.rows else data.rows
        if len(rows):
            columns = rows.filter(["year", "observed", "age_mid", "size"])
            found[data.name] = columns.to_numpy(dtype=float)
    return found


def data_difference(fits: Mapping[str, FitData]) -> str | None:
    """Why the fits' likelihoods cannot be compared, if they cannot."""
    (first_name, first), *others = fits.items()
    ours = _fitted(first)
    for name, fit in others:
        pair, theirs = f"'{first_name}' and '{name}'", _fitted(fit)
        if fit.scenario.model != first.scenario.model:
            return f"{pair} are of different models"
        titles = {o.name: o.title for own in (fit, first) for o in own.problem.observations}
        for key in ours | theirs:
            a, b = ours.get(key, np.empty(0)), theirs.get(key, np.empty(0))
            if a.shape != b.shape or not np.allclose(a[:, :3], b[:, :3], rtol=1e-9, atol=0):
                return f"{pair} were not fitted to the same data ({titles[key].lower()})"
            if not np.allclose(a, b, rtol=1e-9, atol=0):
                return f"{pair} give their age samples different effective sizes"
    return None


def criteria(fits: Mapping[str, FitData]) -> tuple[pd.DataFrame, list[str]]:
    """The ranking, which is empty if none can be made, and what a reader must know about it."""
    if reason := _obstacle(fits):
        return pd.DataFrame(), [f"The fits are not ranked: {reason}."]
    table, notes = _aic(fits) if next(iter(fits.values())).method == "mle" else _loo(fits)
    doubts = [f"Warning from '{name}': {text}" for name in fits for text in caveats(fits[name])]
    return table, [*notes, *doubts]


def _obstacle(fits: Mapping[str, FitData]) -> str | None:
    if reason := data_difference(fits) or scale_unknown(fits):
        return reason
    if len({fit.method == "mle" for fit in fits.values()}) > 1:
        return "AIC needs all of them fitted by mle, and PSIS-LOO needs all to have a posterior"
    for name, fit in fits.items():
        if not fit.converged:
            return f"'{name}' did not converge"
        if len(fit.log_likelihood) != len(_fitted(fit)) or fit.problem.unseen:
            return f"the Stan program of '{name}' does not give every log-likelihood"
        if fit.method == "mle" and (penalties := _penalties(fit)):
            return (
                f"'{name}' maximises a penalised likelihood ({', '.join(penalties)}), so AIC has "
                "no number of parameters to count; fit by nuts for PSIS-LOO"
            )
    return None


def _penalties(fit: FitData) -> list[str]:
    priors = {key: fit.scenario.priors[key] for key in fit.priors_used}
    labels = {name: f"{fit.problem.components}[{name}]" for name in fit.problem.penalties}
    return [
        *(f"the prior on {k}" for k, p in priors.items() if p.family != "uniform" and p.has_mode),
        *(name for name, label in labels.items() if fit.statistics(label)["estimate"] != 0),
    ] or (["the priors in its program"] if fit.diagnostics.get("has_priors") else [])


def _pointwise(fit: FitData) -> np.ndarray:
    """On one scale, whichever release made the fit: for a survey, the density of its log."""
    terms = dict(fit.log_likelihood)
    for data in fit.problem.observations if fit.method != "mle" else ():
        # An earlier release stored the factors of correlated surveys.
        if data.name in terms and (own := left_out(fit, data)) is not None:
            terms[data.name] = own
    if not find_model(fit.scenario.model).log_lik_is_of_log(fit.source):
        for data in fit.problem.observations:
            if data.kind == "lognormal" and data.name in terms:
                observed = data.rows.loc[data.rows["fitted"].astype(bool), "observed"]
                terms[data.name] = terms[data.name] + np.log(observed.to_numpy(float))
    for data in fit.problem.observations:
        if data.name in terms:
            terms[data.name] = terms[data.name] + to_density_of_value(data)
    return np.concatenate([terms[name] for name in sorted(terms)], axis=2)


def to_density_of_value(data: Observations) -> np.ndarray | float:
    """What to add to a declared table's terms, so that all programs' are on one scale."""
    is_of_log = data.density_of == "log"
    return -np.log(data.rows["observed"].to_numpy()[data.fitted]) if is_of_log else 0.0


def scale_unknown(fits: Mapping[str, FitData]) -> str | None:
    """Between different programs, each `_log_lik` must be a whole density of a known thing."""
    if len({fit.source.code_digest for fit in fits.values()}) == 1:
        return None
    for name, fit in fits.items():
        for data in fit.problem.observations:
            if data.column and not data.density_of and data.kind != "composition":
                return (
                    f"in '{name}', {data.name}_log_lik could not be confirmed as the whole density "
                    f"of {data.name}_rep, so another program's may be on another scale"
                )
    return None


def _aic(fits: Mapping[str, FitData]) -> tuple[pd.DataFrame, list[str]]:
    table = pd.DataFrame(
        {
            "fit": name,
            "log_likelihood": _pointwise(fit).sum(),
            "parameters": fit.diagnostics["n_parameters"] + fit.problem.closed_form_parameters,
        }
        for name, fit in fits.items()
    )
    table["aic"] = 2 * (table["parameters"] - table["log_likelihood"])
    table["difference"] = table["aic"] - table["aic"].min()
    table["weight"] = np.exp(-table["difference"] / 2) / np.exp(-table["difference"] / 2).sum()
    return table, ["Ranked by AIC: lower is better, and a difference under 2 is slight."]


def _loo(fits: Mapping[str, FitData]) -> tuple[pd.DataFrame, list[str]]:
    from rorqual.inference.arviz_io import psis_loo

    results = {name: psis_loo(_pointwise(fit)) for name, fit in fits.items()}
    best = max((elpd for elpd, _, _ in results.values()), key=np.sum)
    table = pd.DataFrame(
        {
            "fit": name,
            "elpd_loo": elpd.sum(),
            "se": math.sqrt(len(elpd) * elpd.var()),
            "p_loo": effective,
            "difference": (elpd - best).sum(),
            "difference_se": math.sqrt(len(elpd) * (elpd - best).var()),
            "unreliable_points": int(np.sum(~(shapes <= LARGEST_PARETO_K))),
        }
        for name, (elpd, shapes, effective) in results.items()
    )
    notes = ["Ranked by PSIS-LOO: higher is better, and a difference under 2 SE is slight."]
    notes += [
        f"PSIS-LOO is unreliable for '{row.fit}': Pareto k is above {LARGEST_PARETO_K} for "
        f"{row.unreliable_points} of {len(best)} observations."
        for row in table.itertuples()
        if row.unreliable_points
    ]
    if any(fit.problem.closed_form_parameters for fit in fits.values()):
        notes.append(
            "Catchability and index error are estimated from all points, also the one left out, "
            "so PSIS-LOO flatters a fit that has more of them."
        )
    return table, notes
