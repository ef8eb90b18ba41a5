"""What a user must know about a catch-at-age result."""

import numpy as np

from rorqual.models.base import Finding, Problem, Values

# A catch counts as short when less than this share of it was taken.
SUPPLIED = 0.9999
# A result fails when at least this share of its draws falls short.
FAILING_DRAWS = 0.05
# Warn when MSYR or MSYL departs from its setting by this share.
MOST_MOVED = 1e-3


def unsupplied_catches(problem: Problem, draws: Values) -> list[Finding]:
    """Name the years in which a stock could not supply the catch of one sex."""
    if "catch_supplied" not in draws:
        return []
    years = np.array(problem.coords["catch_year"])
    findings = []
    for position, herd in enumerate(problem.coords["herd"]):
        supplied = np.asarray(draws["catch_supplied"])[:, position]
        short = supplied < SUPPLIED
        if not short.any():
            continue
        share = short.any(axis=1).mean()
        findings.append(
            Finding(
                f"The stock cannot supply the catch of {herd} in {_spans(years[short.any(axis=0)])}"
                f"{f' in {share:.2%} of the draws' if len(short) > 1 else ''}: as little as "
                f"{supplied.min():.2%} of it was taken. Check the catches, the selectivity "
                "and the abundance estimates.",
                failure=bool(share >= FAILING_DRAWS),
            )
        )
    return findings


def unfinished_curves(problem: Problem, draws: Values) -> list[Finding]:
    """Name the estimated curves that are still far from their top at every age."""
    if "selectivity" not in draws:
        return []
    curves = np.median(np.asarray(draws["selectivity"]), axis=0)
    return [
        Finding(
            f"The selectivity '{curve}' reaches only {own.max():.2f} "
            f"{'in the plus group' if own[-1] == own.max() else f'at age {own.argmax()}'}. The "
            "ages show its shape but not its level, so the share of the stock never seen is "
            "an extrapolation."
        )
        for curve, own in zip(problem.coords["curve"], curves.T, strict=True)
        if own.max() < 0.5 and curve in problem.coords["a50_curve"]
    ]


def moved_reference_points(problem: Problem, draws: Values) -> list[Finding]:
    """A, z and the unexploited state come from formulae, which edited dynamics need not follow."""
    data = problem.data
    if not data.get("search_for_msy") or not {"MSYR", "MSYL"} <= draws.keys():
        return []
    asked = {
        "MSYR": draws["msyr"][:, 0] if data["estimate_msyr"] else data["fixed_msyr"],
        "MSYL": data["msyl"],
    }
    moved = [
        f"{name} at {np.median(draws[name]):.3g}, not {np.median(wanted):.3g}"
        for name, wanted in asked.items()
        if not np.median(np.abs(draws[name] / wanted - 1)) < MOST_MOVED
    ]
    message = (
        f"The edited dynamics put {', and '.join(moved)}. A, z and the first year's stock still "
        "follow from the settings and the bundled dynamics, so K may not be an equilibrium."
    )
    return [Finding(message)] if moved else []


def _spans(years: np.ndarray) -> str:
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
