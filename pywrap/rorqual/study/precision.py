"""A CV from a standard error, or from limits."""

import math
from collections.abc import Callable
from statistics import NormalDist

from rorqual.study.cells import CellError


def cv_from(
    estimate: float, given: dict[str, float], find_level: Callable[[], float]
) -> tuple[float, str] | None:
    """The CV and how it was got, if there is an SE or both limits."""
    if "se" in given:
        cv = given["se"] / estimate
        if cv >= 2 or (cv < 0.005 and given["se"] < 2):
            raise CellError(
                f"an SE of {given['se']:g} for {estimate:g} is a CV of {cv:.2g}; an SE must be in "
                "the estimate's units. If this is a CV, or the SE of the log, head the column cv"
            )
        return cv, "the CV is the SE divided by the estimate"
    if "lower" not in given or "upper" not in given:
        return None
    lower, upper = given["lower"], given["upper"]
    if not lower < estimate < upper:
        raise CellError(
            f"the limits {lower:g} and {upper:g} do not enclose the estimate {estimate:g}"
        )
    width = 2 * NormalDist().inv_cdf((1 + (level := find_level())) / 2)
    return math.sqrt(math.expm1(min(math.log(upper / lower) / width, 20) ** 2)), (
        f"the limits are taken as the {100 * level:g}% limits of a lognormal, so the CV is "
        f"sqrt(exp(s^2) - 1), where s = ln(upper / lower) / {width:.2f}"
    )


def is_lopsided(estimate: float, lower: float, upper: float) -> bool:
    """A lognormal's limits lie the same factor below and above its estimate."""
    return abs(math.log(lower * upper / estimate**2)) > 0.2 * math.log(upper / lower)
