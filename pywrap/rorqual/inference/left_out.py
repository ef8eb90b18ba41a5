"""For correlated surveys, the density of each given all the others (Buerkner et al. 2021).

Stan gives each one's density given those before it. These are factors of the likelihood, and
dropping one would leave its survey in all the later ones.
"""

import numpy as np

from rorqual.inference.fit import FitData
from rorqual.models.base import Finding, Observations

_BATCH = 250


def leave_points_out(fit: FitData) -> None:
    """Puts them in the place of the factors of a posterior, or takes those away."""
    for data in fit.problem.observations if fit.method != "mle" else ():
        if data.name not in fit.log_likelihood:
            continue
        if (terms := left_out(fit, data)) is not None:
            fit.log_likelihood[data.name] = terms
            continue
        del fit.log_likelihood[data.name]
        message = (
            f"There is no LOO: the {data.title.lower()} are correlated, and the study's Stan "
            "program gives them another error than the lognormal."
        )
        fit.findings.append(Finding(message))


def left_out(fit: FitData, data: Observations) -> np.ndarray | None:
    """By chain, draw and fitted row; None if the errors are correlated and not lognormal."""
    stored, pairs = fit.log_likelihood[data.name], fit.problem.data.get(f"{data.name}_pairs", ())
    if not len(pairs):
        return stored
    if not {f"{data.name}_expected", f"{data.name}_sigma"} <= fit.posterior.keys():
        return None
    fitted, count = data.rows["fitted"].to_numpy(bool), stored.shape[2]
    between = np.zeros((len(fitted), len(fitted)))
    between[tuple(np.transpose(pairs) - 1)] = fit.problem.data[f"{data.name}_pair_covariance"]
    between = (between + between.T)[np.ix_(fitted, fitted)]
    expected, sigma = (
        fit.posterior[f"{data.name}_{part}"][..., fitted].reshape(-1, count)
        for part in ("expected", "sigma")
    )
    errors = np.log(data.rows["observed"].to_numpy()[fitted] / expected)
    terms, joint = np.empty_like(errors), np.empty(len(errors))
    for first in range(0, len(errors), _BATCH):
        own = slice(first, first + _BATCH)
        precision = np.linalg.inv(between + np.eye(count) * sigma[own, None] ** 2)
        pull, diagonal = (
            np.einsum("dij,dj->di", precision, errors[own]),
            precision.diagonal(0, 1, 2),
        )
        terms[own] = 0.5 * (np.log(diagonal / (2 * np.pi)) - pull**2 / diagonal)
        size = np.linalg.slogdet(precision / (2 * np.pi))[1]
        joint[own] = 0.5 * (size - np.sum(pull * errors[own], axis=1))
    flat = stored.reshape(-1, count)
    is_lognormal = np.allclose(flat.sum(axis=1), joint, atol=1e-3) or np.allclose(flat, terms)
    return terms.reshape(stored.shape) if is_lognormal else None
