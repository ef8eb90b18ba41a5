"""A fit's state and its main numbers, in words, for the terminal and the page alike."""

from rorqual.inference.cut_priors import in_force
from rorqual.inference.fit import FitData
from rorqual.report.numbers import show

METHODS = {"mle": "maximum likelihood", "nuts": "NUTS", "sir": "importance sampling (SIR)"}


def converged(fit: FitData) -> str:
    """The verdict on a fit that did."""
    rows = fit.table.loc[fit.table.index.intersection(fit.problem.headline)]
    bare = rows.index[rows["sd"].isna() & rows["estimate"].notna()]
    if fit.method != "mle" or bare.empty:
        return "Converged."
    return f"Converged, but with no standard error for {', '.join(bare)}."


def evidence(fit: FitData) -> str:
    """The diagnostics on which `converged` rests."""
    d = fit.diagnostics
    if fit.method == "nuts":
        return (
            f"{d['chains']} chains of {d['draws']:,} draws; largest R-hat {d['max_r_hat']:.3f}, "
            f"least bulk ESS {d['min_ess_bulk']:,.0f}, {d['divergences']} divergences."
        )
    if fit.method == "sir":
        return (
            f"{d['points']:,} points; effective sample size {d['ess']:,.0f}, "
            f"largest weight {d['max_weight']:.3%}."
        )
    definite = "" if d["hessian_positive_definite"] else "not "
    starts = f"; {d['starts_at_optimum']} of {d['starts']} starts agree" if d["starts"] > 1 else ""
    return f"Largest gradient {d['max_gradient']:.1e}; Hessian {definite}positive definite{starts}."


def interval(lower: float, upper: float) -> str:
    return show(lower) if show(lower) == show(upper) else f"{show(lower)} to {show(upper)}"


def headline(fit: FitData) -> list[dict[str, str]]:
    rows = []
    for label in fit.problem.headline:
        if label in fit.table.index:
            row = fit.table.loc[label]
            rows.append(
                {
                    "label": label,
                    "title": fit.labels.title(label),
                    "unit": fit.labels.variables[label.partition("[")[0]].unit,
                    "estimate": show(row["estimate"]),
                    "interval": interval(row["lower"], row["upper"]),
                }
            )
    return rows


def priors(fit: FitData) -> list[tuple[str, str]]:
    """Each prior in use: its key, and its text."""
    given = [(fit.problem.priors[label], prior.text) for label, prior in in_force(fit).items()]
    return list(dict.fromkeys(given)) + default_priors(fit)


def default_priors(fit: FitData) -> list[tuple[str, str]]:
    """Those that the model supplied, by summary label."""
    return [
        (label, f"{prior.text}, by default")
        for label, prior in fit.problem.priors_in_force.items()
        if label not in fit.problem.priors
    ]
