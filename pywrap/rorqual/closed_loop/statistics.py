"""The IWC's statistics of a trial, with their Monte Carlo errors."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rorqual.closed_loop.loop import Paths
from rorqual.closed_loop.stock import Stock

POINTS = {"lower": 0.05, "median": 0.5, "upper": 0.95}
_LAST_YEARS, _EXAMPLES = 10, 3


@dataclass(frozen=True)
class Summary:
    """Of one rule on one trial. In each table a blank stock is the sum of all."""

    statistics: pd.DataFrame
    replicates: pd.DataFrame
    trajectories: pd.DataFrame
    # A few replicates, year by year.
    examples: pd.DataFrame


def points(values: np.ndarray) -> dict[str, np.ndarray]:
    """Over the first axis. Of 400, the limits are the 20th smallest and the 20th largest."""
    ordered, rank = np.sort(values, axis=0), math.ceil(len(values) / 20)
    middle = (ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2
    return {"lower": ordered[rank - 1], "median": middle, "upper": ordered[-rank]}


def _errors(values: np.ndarray) -> dict[str, float]:
    """From the ranks between which each point lies, with 95% confidence."""
    errors = {}
    for name, share in POINTS.items():
        sd = math.sqrt(share * (1 - share) / len(values))
        ranks = np.clip([share - 1.96 * sd, share + 1.96 * sd], 0, 1)
        errors[f"{name}_error"] = float(np.ptp(np.quantile(values, ranks)) / np.ptp(ranks) * sd)
    return errors


def _variation(taken: np.ndarray) -> dict[str, float]:
    """AAV: a ratio of two sums, each over all replicates."""
    changes, catches = np.abs(np.diff(taken)).sum(axis=1), taken[:, :-1].sum(axis=1)
    if not catches.any():
        return {"median": 0.0, "median_error": 0.0}
    ratio = changes.sum() / catches.sum()
    error = np.linalg.norm(changes - ratio * catches) / catches.sum()
    return {"median": float(ratio), "median_error": float(error)}


def summarise(paths: Paths, stock: Stock) -> Summary:
    keys = ("taken", "depletion", "capacity")
    parts = [_of_stock("", stock, *(paths[key] for key in keys))]
    for at, name in enumerate(stock.names):
        parts.append(_of_stock(name, stock, *(paths[f"stock_{key}"][..., at] for key in keys)))
    return Summary(*(pd.concat(own, ignore_index=True) for own in zip(*parts, strict=True)))


def _of_stock(
    name: str, stock: Stock, taken: np.ndarray, depletion: np.ndarray, capacity: np.ndarray
) -> list[pd.DataFrame]:
    shares = taken / capacity[:, None]
    each = {
        "total_catch": shares.sum(axis=1),
        "final_depletion": depletion[:, -1],
        "lowest_depletion": depletion.min(axis=1),
    }
    if (sustainable := stock.sustainable(depletion[:, :-1][:, -_LAST_YEARS:])) is not None:
        each["continuing_catch"] = np.minimum(shares[:, -_LAST_YEARS:], sustainable).mean(axis=1)
    rows = [{"statistic": key, **points(own), **_errors(own)} for key, own in each.items()]
    statistics = pd.DataFrame([*rows, {"statistic": "aav", **_variation(shares)}])
    numbers = np.arange(1, len(taken) + 1)
    replicates = pd.DataFrame({"replicate": numbers, **each, "mean_catch": taken.mean(axis=1)})

    years = stock.origin + np.arange(depletion.shape[1])
    yearly = {"depletion": depletion, "catch": taken}
    trajectories = pd.concat(
        pd.DataFrame({"quantity": key, "year": years[: own.shape[1]], **points(own)})
        for key, own in yearly.items()
    )
    examples = pd.concat(
        pd.DataFrame(
            {"replicate": at + 1, "quantity": key, "year": years[: own.shape[1]], "value": own[at]}
        )
        for at in np.unique(np.arange(_EXAMPLES) * len(taken) // _EXAMPLES)
        for key, own in yearly.items()
    )
    return [own.assign(stock=name) for own in (statistics, replicates, trajectories, examples)]
