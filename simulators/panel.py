"""Simulated stocks for the Pella-Tomlinson model: a seeded panel, and three that once were slow.

The simulation uses none of the package's code.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, stats

import rorqual
from rorqual.study.study import Study

SIZE = 12
LAST_YEAR, CAPACITY, SHAPE = 2020, 10_000, 2.39
# The true loss factors, before and after the middle of whaling, and the true place in the range.
LOSSES, POSITION = (1.4, 1.05), 0.5


@dataclass(frozen=True)
class Design:
    whaling: int  # years with a catch
    gap: int  # years from then to the last estimate
    r: float
    lowest: float  # as a share of K
    depensation: float = 0.0
    uncertain_catch: bool = False  # a catch range and two loss factors
    estimates: int = 1
    cv: float = 0.2
    index_points: int = 0
    index_span: int = 0  # years; by default a few more than its points

    def __str__(self) -> str:
        extras = [f"depensation {self.depensation:g}"] if self.depensation else []
        extras += ["uncertain catch"] if self.uncertain_catch else []
        return ", ".join(
            [
                f"{self.whaling}+{self.gap} years, r {self.r:.3f}, down to {self.lowest:.2f} K",
                f"{self.estimates} estimates, {self.index_points} index points",
                *extras,
            ]
        )


NAMED = {
    "gap": Design(48, 35, r=0.06, lowest=0.08),
    "long": Design(
        160, 40, r=0.06, lowest=0.05, uncertain_catch=True, estimates=2, index_points=12
    ),
    "recovered": Design(50, 50, 0.09, 0.05, estimates=3, cv=0.12, index_points=15, index_span=42),
    # No survey saw it rise, so a stock that never grew fits too: the posterior has two modes.
    "level": Design(50, 60, r=0.09, lowest=0.15, estimates=3, cv=0.12, index_points=15),
}


def designs(seed: int) -> list[Design]:
    """A Latin hypercube, so that every seed spans each feature."""
    return [
        Design(
            whaling=round(30 * 5**length),
            gap=round(10 + 45 * gap),
            r=0.02 + 0.08 * growth,
            lowest=0.02 * 20**depletion,
            depensation=0.1 * (depensation < 0.25),
            uncertain_catch=bool(catch < 1 / 3),
            estimates=1 + int(4 * surveys),
            cv=0.1 + 0.2 * cv,
            index_points=int(8 + 18 * index) * bool(index < 2 / 3),
        )
        for length, gap, growth, depletion, depensation, catch, surveys, cv, index in (
            stats.qmc.LatinHypercube(9, rng=seed).random(SIZE).tolist()
        )
    ]


def design_of(name: str, seed: int) -> Design:
    """`name` is one of NAMED, or a place in the panel."""
    return NAMED[name] if name in NAMED else designs(seed)[int(name)]


def _numbers(design: Design, killed: np.ndarray) -> np.ndarray:
    path = [float(CAPACITY)]
    for catch in killed:
        level = max(path[-1], 0) / CAPACITY
        rate = design.r * (1 - level**SHAPE) * min(level / (design.depensation or 1e-12), 1)
        path.append(path[-1] * (1 + rate) - catch)
    return np.array(path)


def study(name: str, seed: int) -> Study:
    design = design_of(name, seed)
    rng = np.random.default_rng([seed, *name.encode()])
    years = np.arange(LAST_YEAR - design.whaling - design.gap, LAST_YEAR)
    through = np.arange(len(years)) / design.whaling
    # Two booms, the second after the middle of whaling.
    booms = [
        np.exp(-0.5 * ((through - rng.uniform(at, at + 0.25)) / 0.12) ** 2) for at in (0.15, 0.6)
    ]
    effort = (rng.uniform(0.3, 1.5) * booms[0] + booms[1] + 0.03) * (through < 1)
    effort *= rng.lognormal(0, 0.3, len(years))
    is_early = through < 0.5
    width = 0.5 * is_early * design.uncertain_catch
    scale = (1 + POSITION * width) * np.where(is_early, *LOSSES) ** design.uncertain_catch

    def shortfall(size: float) -> float:
        return _numbers(design, size * effort * scale).min() - design.lowest * CAPACITY

    landed = (optimize.brentq(shortfall, 0, CAPACITY) * effort).round(1)
    numbers = _numbers(design, landed * scale)

    def surveys(count: int, span: int, sd: float) -> tuple[np.ndarray, np.ndarray]:
        back = np.linspace(0, span, count).round().astype(int)[::-1]
        return LAST_YEAR - back, numbers[-1 - back] * rng.lognormal(0, sd, count)

    when, seen = surveys(design.estimates, 6 * (design.estimates - 1), design.cv)
    tables = {
        "catches": pd.DataFrame({"year": years, "catch": landed}),
        "abundance": pd.DataFrame({"year": when, "estimate": seen, "cv": design.cv}),
    }
    settings = {"depensation": design.depensation} if design.depensation else {}
    priors = {"r": "uniform(0, 0.12)"}
    if design.index_points:
        when, seen = surveys(design.index_points, design.index_span or design.index_points + 5, 0.2)
        tables["indices"] = pd.DataFrame({"year": when, "value": seen / 10})
    if design.uncertain_catch:
        middle = int(years[is_early][-1])
        tables["catches"] = pd.DataFrame(
            {"year": years, "low": landed, "high": landed * (1 + width)}
        )
        settings["catch_range"] = {"early": {"low": "low", "high": "high"}}
        settings["struck_and_lost"] = {
            "early": {"last_year": middle},
            "late": {"first_year": middle + 1},
        }
        priors["catch_position"] = {"early": "uniform(0, 1)"}
        priors["loss_factor"] = {
            "early": f"normal({LOSSES[0]}, 0.1)",
            "late": f"normal({LOSSES[1]}, 0.01)",
        }
    return rorqual.new_study("pella_tomlinson", tables, settings=settings, priors=priors)
