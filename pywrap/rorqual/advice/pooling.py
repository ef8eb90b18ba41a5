"""Several scenarios' posteriors as one: a mixture, by given weights or by marginal likelihood."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import special

from rorqual.advice.comparison import data_difference, scale_unknown, to_density_of_value
from rorqual.engines import engine_for
from rorqual.inference.caveats import caveats
from rorqual.inference.draws import draw_count
from rorqual.inference.fit import FitData
from rorqual.inference.result import STATISTICS
from rorqual.inference.reweighting import weighted_quantiles
from rorqual.inference.run import as_fitted, run_sir
from rorqual.models import find_model
from rorqual.support.errors import FitError, InputError, suggest

Weights = str | Sequence[float] | Mapping[str, float]
_BY_NAME = ("equal", "marginal-likelihood")


def require_posterior(name: str, method: str) -> None:
    if method == "mle":
        raise InputError(f"cannot pool '{name}': it has no posterior; fit it by nuts or sir")


def given_weights(names: Sequence[str], weights: Weights) -> np.ndarray | None:
    """Scaled to sum to one; None if they are to come from the marginal likelihoods."""
    if isinstance(weights, str):
        if weights not in _BY_NAME:
            raise InputError(f"unknown weights '{weights}'; {suggest(weights, _BY_NAME)}")
        return np.full(len(names), 1 / len(names)) if weights == "equal" else None
    if isinstance(weights, Mapping | pd.Series):
        if set(weights.keys()) != set(names):
            raise InputError(f"give a weight for each of {', '.join(names)}, and for no other")
        weights = [weights[name] for name in names]
    try:
        values = np.array(weights, dtype=float)
    except (ValueError, TypeError):
        raise InputError(f"the weights should be numbers, not {weights!r}") from None
    if values.shape != (len(names),):
        raise InputError(f"give one weight for each of the {len(names)} fits, not {values.size}")
    if not np.isfinite(values).all() or values.min() < 0 or not values.any():
        raise InputError("the weights should be zero or more, and not all zero")
    values /= values.max()  # or the sum could overflow
    return values / values.sum()


def weigh(fits: Mapping[str, FitData], weights: Weights) -> pd.DataFrame:
    for name, fit in fits.items():
        require_posterior(name, fit.method)
    if len({fit.scenario.model for fit in fits.values()}) > 1:
        raise InputError("cannot pool fits of different models: their quantities differ in meaning")
    if len({fit.scenario.level for fit in fits.values()}) > 1:
        raise InputError("cannot pool fits whose intervals have different levels")
    table = pd.DataFrame({"fit": list(fits), "weight": given_weights(list(fits), weights)})
    if table["weight"].isna().any():
        evidence = _log_evidence(fits)
        table = table.assign(weight=special.softmax(evidence), log_marginal_likelihood=evidence)
    return table.assign(converged=[fit.converged for fit in fits.values()])


def _log_evidence(fits: Mapping[str, FitData]) -> list[float]:
    model = find_model(next(iter(fits.values())).scenario.model)

    def refuse(reason: str) -> InputError:
        return InputError(f"cannot weigh by marginal likelihood: {reason}; give weights instead")

    if "sir" not in model.methods:
        raise refuse(f"it comes from the method sir, which the model {model.name} lacks")
    if reason := data_difference(fits) or scale_unknown(fits):
        raise refuse(reason)
    again = []
    for name, fit in fits.items():
        if obstacle := model.evidence(as_fitted(fit.scenario), fit.problem).obstacle():
            raise refuse(f"in '{name}': {obstacle}")
        if doubts := caveats(fit):
            raise refuse(f"in '{name}': {doubts[0].rstrip('.')}")
        # Always afresh: an earlier release stored one that counted the width of the target's range.
        again.append(
            run_sir(
                fit.scenario,
                fit.seed,
                engine=None if fit.engine == "numpy" else engine_for(fit.engine).name,
                evidence=True,
            )
        )
        if not again[-1].converged:
            raise FitError(f"no marginal likelihood for '{name}': {again[-1].warnings[0]}")
    evidence = [fit.diagnostics["log_marginal_likelihood"] for fit in again]
    for name, own in zip(fits, evidence, strict=True):
        if not np.isfinite(own):
            raise refuse(
                f"the prior of '{name}' could not be told from its likelihood. Each parameter "
                "needs a proper prior, and the data may reach the target only through `_log_lik`"
            )
    are_edited = not all(model.has_mirror(fit.scenario) for fit in again)
    first, *others = (
        model.evidence(fit.scenario, fit.problem).terms(fit.posterior, are_edited) for fit in again
    )
    for reason, terms in first.items():
        if any(other[reason] != terms for other in others):
            raise refuse(reason)
    scales = [map(to_density_of_value, fit.problem.observations) for fit in fits.values()]
    return [own + sum(map(np.sum, each)) for own, each in zip(evidence, scales, strict=True)]


def _draws_by_label(fit: FitData) -> dict[str, np.ndarray]:
    summarised = set(fit.table.index)
    return {
        label: column
        for name, values in fit.posterior.items()
        for label, column in zip(
            fit.labels.cells(name), values.reshape(draw_count(fit), -1).T, strict=True
        )
        if label in summarised
    }


def summarise(fits: Sequence[FitData], weights: np.ndarray) -> pd.DataFrame:
    """The quantities that all the fits have, from every draw, so that pooling adds no noise."""
    draws, level = [_draws_by_label(fit) for fit in fits], fits[0].scenario.level
    counts = np.array([draw_count(fit) for fit in fits])
    each = np.repeat(weights / counts, counts)
    used, rows = each > 0, {}
    for label in (q for q in fits[0].table.index if all(q in own for own in draws)):
        values = np.concatenate([own[label] for own in draws])[used]
        median, lower, upper = weighted_quantiles(
            values, each[used], [0.5, (1 - level) / 2, (1 + level) / 2]
        )
        rows[label] = median, np.sqrt(np.cov(values, aweights=each[used])), lower, upper
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="quantity"), STATISTICS)


def mixed_draws(fits: Sequence[FitData], weights: np.ndarray, label: str) -> np.ndarray:
    """As many as can be had with none used twice. Positions match from one label to the next."""
    counts = np.array([draw_count(fit) for fit in fits])
    total = (counts[weights > 0] / weights[weights > 0]).min()
    taken = np.rint(total * weights).astype(int)
    return np.concatenate(
        [
            fit.draws(label)[np.arange(n) * count // max(n, 1)]
            for fit, n, count in zip(fits, taken, counts, strict=True)
        ]
    )
