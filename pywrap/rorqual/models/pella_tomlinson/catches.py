"""Catch series as the parts that the Stan program scales and sums."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from rorqual.models.pella_tomlinson.names import match_series
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError, suggest


@dataclass(frozen=True)
class Catches:
    parts: np.ndarray  # [year, part]
    # For each part, its place (from 1) in `ranges` and in `losses`; 0 for none.
    part_range: list[int]
    part_loss: list[int]
    ranges: list[str]
    losses: list[str]  # only those with a prior


def require_known_catches(whole: Scenario) -> None:
    """Each loss factor must be for some year of the whole table. A cut may then leave it none."""
    known = whole.tables["catches"].frame["year"]
    last = max(known.max() + 1, whole.settings.last_year or 0)
    for name, rule in whole.settings.struck_and_lost.items():
        first = max(rule.first_year or 0, known.min())
        if first > min(rule.last_year or last, last) or rule.series == []:
            raise InputError(
                f"{whole.source}: settings.struck_and_lost.{name}: it applies to no catch"
            )


def arrange_catches(scenario: Scenario, years: np.ndarray) -> Catches:
    frame, settings = scenario.tables["catches"].frame, scenario.settings
    by_series = {
        series: frame[frame["series"] == series]
        .set_index("year")["catch"]
        .reindex(years, fill_value=0)
        .to_numpy()
        for series in sorted(scenario.labels("catches", "series"))
    }
    losses, loss_of, fixed_factor = _losses(scenario, list(by_series), years)
    # A range is low + position * (high - low): (range, sign) for each term of a series.
    terms = {series: [(0, 1)] for series in by_series}
    _match_priors(scenario, "catch_position", "catch_range", list(settings.catch_range))
    used: set[str] = set()
    for number, (name, ends) in enumerate(settings.catch_range.items(), start=1):
        place = f"{scenario.source}: settings.catch_range.{name}"
        low, high = (match_series(end, by_series, place) for end in (ends.low, ends.high))
        if low == high or used & {low, high}:
            raise InputError(f"{place}: a series can be only one end of one range")
        if f"catch_position.{name}" not in scenario.priors:
            raise InputError(
                f'{place} needs a prior: catch_position.{name} = "uniform(0, 1)" under [priors]'
            )
        used |= {low, high}
        terms[low], terms[high] = [(0, 1), (number, -1)], [(number, 1)]
    parts: dict[tuple[int, int], np.ndarray] = defaultdict(lambda: np.zeros(len(years)))
    for series, catch in by_series.items():
        for loss in np.unique(loss_of[series]).tolist():
            for number, sign in terms[series]:
                parts[number, loss] += (
                    sign * catch * fixed_factor[series] * (loss_of[series] == loss)
                )
    return Catches(
        np.column_stack(list(parts.values())),
        [number for number, _ in parts],
        [loss for _, loss in parts],
        list(settings.catch_range),
        losses,
    )


def _match_priors(scenario: Scenario, prior: str, setting: str, names: list[str]) -> None:
    for key in scenario.priors:
        group, _, name = key.partition(".")
        if group == prior and name not in names:
            raise InputError(
                f"{scenario.source}: priors.{key} has no [settings.{setting}.{name}]; "
                f"{suggest(name, names)}"
            )


def _losses(
    scenario: Scenario, all_series: list[str], years: np.ndarray
) -> tuple[list[str], dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The factors with priors, and by series and year: which of them applies, and any fixed one."""
    rules = scenario.settings.struck_and_lost
    _match_priors(scenario, "loss_factor", "struck_and_lost", list(rules))
    names: list[str] = []
    loss_of = {series: np.zeros(len(years), dtype=int) for series in all_series}
    fixed = {series: np.ones(len(years)) for series in all_series}
    covered = {series: np.zeros(len(years), dtype=bool) for series in all_series}
    for name, rule in rules.items():
        place = f"{scenario.source}: settings.struck_and_lost.{name}"
        if (rule.factor is None) != (f"loss_factor.{name}" in scenario.priors):
            raise InputError(f"{place}: give either its factor or priors.loss_factor.{name}")
        period = (years >= (rule.first_year or years[0])) & (years <= (rule.last_year or years[-1]))
        own = {match_series(s, all_series, place) for s in rule.series or all_series}
        rows = scenario.tables["catches"].frame
        is_left = (rows["series"].isin(own) & rows["year"].isin(years[period])).any()
        if scenario.cut_labels and not is_left:
            continue  # nothing would inform its parameter
        names += [name] if rule.factor is None else []
        for series in own:
            if (twice := period & covered[series]).any():
                raise InputError(
                    f"{place}: the series '{series}' already has a factor in {years[twice][0]}"
                )
            covered[series] |= period
            if rule.factor is None:
                loss_of[series][period] = len(names)
            else:
                fixed[series][period] = rule.factor
    return names, loss_of, fixed
