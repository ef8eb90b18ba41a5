"""Priors as the study file writes them, such as "normal(0.1, 0.02) T[0, 0.126]"."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rorqual.support.errors import suggest

# In the order of functions/priors.stan, with each one's arguments.
_FAMILIES = {
    "uniform": ("lower", "upper"),
    "normal": ("mean", "sd"),
    "lognormal": ("log_median", "log_sd"),
    "beta": ("a", "b", "lower", "upper"),
    "draws": ("file", "column"),
    "loguniform": ("lower", "upper"),
    "exponential": ("rate",),
    "gamma": ("shape", "rate"),
    "histogram": ("lower", "upper", "weight", "weight", "..."),
}
_KERNELS = 48
_FEWEST_DRAWS = 100
# Stan needs finite bounds; an unbounded prior is cut this many SDs from its mean.
_TAIL = 7.0
_TAIL_MASS = 1e-12
# A cut that removes more than this share of a prior is reported.
_FELT = 1e-3
# Of the width of a histogram's bin: the ramp at each edge.
_RAMP = 0.2
_SYNTAX = re.compile(r"\s*(\w+)\s*\((.*)\)\s*(?:T\s*\[([^,]*),([^,]*)\])?\s*", re.IGNORECASE)


class PriorError(Exception):
    pass


@dataclass(frozen=True)
class Prior:
    text: str
    family: str
    arguments: tuple[float, ...]
    lower: float
    upper: float
    weights: tuple[float, ...] = ()  # of the kernels, for smoothed draws, or a histogram's bins
    # Those of its bounds at which a model, and not the user, cut off a part that matters.
    cut_at: tuple[float, ...] = field(default=(), metadata={"saved_only_if_set": True})

    @property
    def has_mode(self) -> bool:
        """False where the density rises without limit towards a bound, or stands for a flat one."""
        if self.family == "gamma":
            return self.arguments[0] >= 1
        if self.family != "beta":
            return self.family not in ("loguniform", "histogram")
        a, b, start, end = self.arguments
        return not ((a < 1 and self.lower <= start) or (b < 1 and self.upper >= end))

    @property
    def is_of_later_family(self) -> bool:
        """One that the Stan files of the first release would take for uniform."""
        return list(_FAMILIES).index(self.family) > list(_FAMILIES).index("draws")

    def truncated(self, lower: float, upper: float) -> "Prior":
        """Within what a model allows. The text is then that of the prior in force."""
        cut = self._between(lower, upper)
        lost = (self.probability(cut.lower), 1 - self.probability(cut.upper))
        ends = [end for end, mass in zip((cut.lower, cut.upper), lost, strict=True) if mass > _FELT]
        if not ends:
            return cut
        stem = re.sub(r"\s*T\s*\[[^\[\]]*\]\s*$", "", self.text, flags=re.IGNORECASE)
        earlier = [end for end in self.cut_at if end in (cut.lower, cut.upper)]
        text = f"{stem} T[{cut.lower:g}, {cut.upper:g}]"
        return replace(cut, text=text, cut_at=tuple(sorted({*earlier, *ends})))

    def _between(self, lower: float, upper: float) -> "Prior":
        cut = replace(self, lower=max(self.lower, lower), upper=min(self.upper, upper))
        if not cut.lower < cut.upper or not cut._mass() > 1e-9:
            raise PriorError(f"'{self.text}' has no probability between {lower:g} and {upper:g}")
        return cut

    def flattened(self) -> "Prior":
        """Uniform between the same bounds."""
        return replace(self, family="uniform", arguments=(self.lower, self.upper), weights=())

    def quantile(self, probability: ArrayLike) -> np.ndarray:
        p = self._cdf(self.lower) + np.asarray(probability) * self._mass()
        a, b, *ends = self.arguments
        match self.family:
            case "uniform":
                x = a + (b - a) * p
            case "normal":
                x = a + b * special.ndtri(p)
            case "lognormal":
                x = np.exp(a + b * special.ndtri(p))
            case "beta":
                x = ends[0] + (ends[1] - ends[0]) * special.betaincinv(a, b, p)
            case "loguniform":
                x = a * (b / a) ** p
            case "exponential" | "gamma":
                x = special.gammaincinv(self._gamma[0], p) / self._gamma[1]
            case "histogram":
                grid = np.linspace(a, b, 200 * len(self.weights) + 1)
                x = np.interp(p, self._cdf(grid), grid)
            case _:
                logits = a + b * np.linspace(-6, _KERNELS + 5, 4000)
                grid = ends[0] + (ends[1] - ends[0]) * special.expit(logits)
                x = np.interp(p, self._cdf(grid), grid)
        return np.clip(x, self.lower, self.upper)

    def probability(self, value: ArrayLike) -> np.ndarray:
        """Of being below the value."""
        inside = np.clip(np.asarray(value, dtype=float), self.lower, self.upper)
        return (self._cdf(inside) - self._cdf(self.lower)) / self._mass()

    def log_density(self, value: ArrayLike) -> np.ndarray:
        """Normalised over the bounds."""
        x = np.asarray(value, dtype=float)
        a, b, *ends = self.arguments
        with np.errstate(all="ignore"):
            match self.family:
                case "uniform":
                    density = np.full(x.shape, -math.log(b - a))
                case "normal":
                    density = _log_normal_density((x - a) / b) - math.log(b)
                case "lognormal":
                    density = _log_normal_density((np.log(x) - a) / b) - np.log(b * x)
                case "beta":
                    width = ends[1] - ends[0]
                    share = (x - ends[0]) / width
                    density = special.xlogy(a - 1, share) + special.xlog1py(b - 1, -share)
                    density = density - special.betaln(a, b) - math.log(width)
                case "loguniform":
                    density = -np.log(x * math.log(b / a))
                case "exponential" | "gamma":
                    shape, rate = self._gamma
                    density = special.xlogy(shape - 1, rate * x) - rate * x
                    density = density + math.log(rate) - special.gammaln(shape)
                case "histogram":
                    past = np.clip(self._past_edges(x), 0, 1)
                    density = np.log(
                        (self.weights[0] + past @ np.diff(self.weights)) * ends[0] / (b - a)
                    )
                case _:
                    kernels = _log_normal_density(self._kernel_distances(x))
                    density = special.logsumexp(kernels, b=self.weights, axis=-1)
                    density += np.log((ends[1] - ends[0]) / (b * (x - ends[0]) * (ends[1] - x)))
        inside = (x >= self.lower) & (x <= self.upper) & ~np.isnan(density)
        return np.where(inside, density - math.log(self._mass()), -np.inf)

    def to_stan(self) -> np.ndarray:
        packed = np.zeros(7 + _KERNELS)
        packed[:3] = list(_FAMILIES).index(self.family) + 1, self.lower, self.upper
        packed[3 : 3 + len(self.arguments)] = self.arguments
        if self.weights:
            padded = np.pad(self.weights, (0, _KERNELS - len(self.weights)), "edge")
            packed[7:] = np.log(np.maximum(padded, 1e-300))
        return packed

    @property
    def _gamma(self) -> tuple[float, ...]:
        return self.arguments if self.family == "gamma" else (1.0, self.arguments[0])

    def _past_edges(self, x: np.ndarray) -> np.ndarray:
        """How far x is along the ramp at each inner edge of a histogram."""
        start, end, bins = self.arguments
        return (bins * (x[..., None] - start) / (end - start) - np.arange(1, bins)) / _RAMP + 0.5

    def _mass(self) -> float:
        return float(self._cdf(self.upper) - self._cdf(self.lower))

    def _kernel_distances(self, x: np.ndarray) -> np.ndarray:
        first, spacing, start, end = self.arguments
        position = (special.logit((x - start) / (end - start)) - first) / spacing
        return position[..., None] - np.arange(_KERNELS)

    def _cdf(self, value: ArrayLike) -> np.ndarray:
        x = np.asarray(value, dtype=float)
        a, b, *ends = self.arguments
        match self.family:
            case "uniform":
                return (x - a) / (b - a)
            case "normal":
                return special.ndtr((x - a) / b)
            case "lognormal":
                return special.ndtr((np.log(x) - a) / b)
            case "beta":
                return special.betainc(a, b, (x - ends[0]) / (ends[1] - ends[0]))
            case "loguniform":
                return np.log(x / a) / math.log(b / a)
            case "exponential" | "gamma":
                return special.gammainc(self._gamma[0], self._gamma[1] * x)
            case "histogram":
                past = np.maximum(self._past_edges(x), 0)
                area = _RAMP * np.where(past < 1, past**2 / 2, past - 0.5) @ np.diff(self.weights)
                return self.weights[0] * ends[0] * (x - a) / (b - a) + area
        return special.ndtr(self._kernel_distances(x)) @ np.array(self.weights)


def _log_normal_density(z: np.ndarray) -> np.ndarray:
    return -0.5 * z**2 - 0.5 * math.log(2 * math.pi)


def parse_prior(
    text: str, read_draws: Callable[[str, str | None], np.ndarray] | None = None
) -> Prior:
    """`read_draws(file, column)` serves the family "draws"."""
    match = _SYNTAX.fullmatch(text)
    if not match:
        raise PriorError(f"'{text}' is not a prior such as \"normal(0.1, 0.02) T[0, 0.126]\"")
    family = match[1].lower()
    if family not in _FAMILIES:
        raise PriorError(f"unknown prior '{family}'; {suggest(family, _FAMILIES)}")
    if family == "draws" and read_draws:
        parts = re.findall(r"""\s*(?:"([^"]*)"|'([^']*)'|([^,]+))\s*,?""", match[2])
        names = ["".join(part).strip() for part in parts]
        if len(names) not in (1, 2):
            raise PriorError("draws takes a file and, optionally, a column")
        prior = _smoothed(text, read_draws(names[0], names[1] if names[1:] else None))
    else:
        prior = _parametric(text, family, tuple(map(_number, match[2].split(","))))
    if match[3] is None:
        return prior
    lower = _number(match[3]) if match[3].strip() else -math.inf
    return prior._between(lower, _number(match[4]) if match[4].strip() else math.inf)


def _number(text: str) -> float:
    logged = re.fullmatch(r"\s*(?:log|ln)\((.*)\)\s*", text)
    try:
        value = math.log(float(logged[1])) if logged else float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise PriorError(f"'{text.strip()}' is not a finite number")
    return value


def _parametric(text: str, family: str, arguments: tuple[float, ...]) -> Prior:
    if family == "histogram":
        return _histogram(text, arguments)
    if family == "beta" and len(arguments) == 2:
        arguments += (0.0, 1.0)
    if len(arguments) != len(_FAMILIES[family]):
        raise PriorError(f"'{text}' should be {family}({', '.join(_FAMILIES[family])})")
    if family in ("exponential", "gamma"):
        if min(arguments) <= 0:
            raise PriorError(f"each number in '{text}' must be above zero")
        shape, rate = (1, *arguments)[-2:]
        upper = special.gammainccinv(shape, _TAIL_MASS) / rate
        # Every family has at least two arguments.
        return Prior(text, family, (*arguments, 0.0)[:2], 0.0, float(upper))
    a, b = arguments[:2]
    if family == "loguniform" and a <= 0:
        raise PriorError(f"the bounds in '{text}' must be above zero")
    if family in ("normal", "lognormal"):
        if b <= 0:
            raise PriorError(f"the SD in '{text}' must be above zero")
        lower, upper = a - _TAIL * b, a + _TAIL * b
        if family == "lognormal":
            if max(-lower, upper) > 700:
                raise PriorError(f"'{text}' is out of range: its arguments are on the log scale")
            lower, upper = math.exp(lower), math.exp(upper)
    else:
        lower, upper = arguments[-2:]
    if family == "beta" and min(a, b) <= 0:
        raise PriorError(f"a and b in '{text}' must be above zero")
    if lower >= upper:
        raise PriorError(f"the lower bound in '{text}' must be below the upper")
    return Prior(text, family, arguments, lower, upper)


def _histogram(text: str, arguments: tuple[float, ...]) -> Prior:
    weights = np.array(arguments[2:])
    if not 2 <= len(weights) <= _KERNELS:
        raise PriorError(
            f"'{text}' should be histogram(lower, upper, weight, weight, ...), with a weight for "
            f"each of 2 to {_KERNELS} equal bins"
        )
    start, end = arguments[:2]
    if start >= end:
        raise PriorError(f"the lower bound in '{text}' must be below the upper")
    if weights.min() < 0 or not weights.any():
        raise PriorError(f"the weights in '{text}' must be zero or more, and not all zero")
    # Empty bins at the ends are bounds. Any other keeps a trace of weight, so its log is defined.
    first, last = np.flatnonzero(weights)[[0, -1]]
    start, end = np.linspace(start, end, len(weights) + 1)[[first, last + 1]].tolist()
    weights = np.maximum(weights[first : last + 1] / weights.sum(), 1e-12)
    return Prior(text, "histogram", (start, end, len(weights)), start, end, tuple(weights.tolist()))


def _smoothed(text: str, draws: np.ndarray) -> Prior:
    """A kernel density on the logit of the draws' range, which keeps a pile-up at a bound."""
    if len(np.unique(draws)) < _FEWEST_DRAWS:
        raise PriorError(f"a prior from draws needs at least {_FEWEST_DRAWS} different values")
    margin = np.ptp(draws) / len(draws)
    start, end = float(draws.min() - margin), float(draws.max() + margin)
    logits = special.logit((draws - start) / (end - start))
    # The extremes sit at the range's ends by construction, so they must not set the resolution.
    low, high = np.quantile(logits, [0.0005, 0.9995])
    spacing = (high - low) / (_KERNELS - 1)
    # Binning and the kernels add variance; shrink the draws to give it back.
    shrink = math.sqrt(max(1 - spacing**2 * (1 + 1 / 12) / logits.var(), 0.25))
    shrunk = logits.mean() + shrink * (logits - logits.mean())
    bins = np.clip(np.rint((shrunk - low) / spacing), 0, _KERNELS - 1).astype(int)
    weights = np.bincount(bins, minlength=_KERNELS) / len(draws)
    arguments = (float(low), float(spacing), start, end)
    return Prior(text, "draws", arguments, start, end, tuple(weights.tolist()))
