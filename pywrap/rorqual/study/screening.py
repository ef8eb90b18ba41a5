"""Checks on the rows that a scenario selects: what must not be added up, and what is far off."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd

from rorqual.study import headings, limits, sums
from rorqual.study.headings import FILLER, HIGH, LOW, MIDDLE
from rorqual.study.reader import Reading
from rorqual.study.remedies import Remedies, listed
from rorqual.study.schema import TableSpec
from rorqual.study.selection import Mentions
from rorqual.study.table import Table
from rorqual.support.errors import InputError

# Years with no data of any kind: past the first a lone year is doubted, past the second refused.
_DOUBTFUL_GAP, _LONGEST_GAP = 25, 50
_LONGEST_GAP_TO_THE_FUTURE = 10


def screen(
    table: Table,
    reading: Reading,
    spec: TableSpec,
    remedies: Remedies,
    mentions: Mentions,
    notices: list[str],
) -> Table:
    """The table without series that are totals of others, and with any doubts as warnings."""
    is_confirmed = reading.is_confirmed
    if reading.has_headed_series:
        table = _mark_unselected(table, spec)
    for name in spec.labels if spec.wide else ():
        labels = list(table.frame[name].unique())
        if len(labels) < 2:
            continue
        if name not in mentions.selected:
            _refuse_other_measures(table, spec, name, labels, remedies, mentions)
        if spec.adds_up:
            others = [key for key in spec.key if key != name]
            grid = table.frame.pivot(index=others, columns=name, values=spec.value.name)
            series = {
                label: grid[label].to_numpy()
                for label in labels
                if not mentions.is_range_end(label)
            }
            if name not in mentions.selected:
                _refuse_alternatives(table, name, series, labels, remedies)
            if not (reading.is_confirmed and reading.has_headed_series):
                table, is_whole = _drop_totals(table, reading, name, series, remedies, notices)
                is_confirmed |= is_whole
    if reading.has_headed_series and not is_confirmed:
        table = _warn_of_unnamed(table, spec, remedies, mentions)
    if spec.adds_up and "age" in spec.key and not remedies.file.as_written:
        table = _doubt_percentages(table, spec, remedies)
    return table


def _mark_unselected(table: Table, spec: TableSpec) -> Table:
    start = f"{spec.value.name}: {spec.labels[0]} "
    labels = table.frame[spec.labels[0]].unique()

    def is_left_out(use: str) -> bool:
        own = f" {use.removeprefix(start)}"
        return use.startswith(start) and not any(f" {label}".endswith(own) for label in labels)

    columns = [
        (t, "left out by select or exclude" if is_left_out(u) else u) for t, u in table.columns
    ]
    return replace(table, columns=tuple(columns))


def _warned(table: Table, warning: str) -> Table:
    return replace(table, warnings=(*table.warnings, warning))


def _refuse_other_measures(
    table: Table,
    spec: TableSpec,
    name: str,
    labels: list[str],
    remedies: Remedies,
    mentions: Mentions,
) -> None:
    """Rows labelled as effort or as CVs, where series were expected."""
    measures = {"effort", "oil", "cpue", "index"} if spec.adds_up else {"effort"}

    def is_odd(label: str) -> bool:
        bare = headings.simplify(label.partition("(")[0])
        return bare in {*measures, "cv"} and not mentions.settles(name, label)

    odd = list(filter(is_odd, labels))
    if odd and (rest := [label for label in labels if label not in odd]):
        raise InputError(
            f"{table.source}: {listed(odd)} cannot be a {name} of the {spec.value.name}; "
            f"{remedies.select(name, rest)}"
        )


def _refuse_alternatives(
    table: Table, name: str, series: dict[str, np.ndarray], labels: list[str], remedies: Remedies
) -> None:
    families: dict[frozenset[str], list[str]] = {}
    for label in series:
        own = set(headings.words(label))
        families.setdefault(
            frozenset(own - LOW - HIGH - MIDDLE - FILLER - {"estimate", "case"}), []
        ).append(label)
    for rest, family in families.items():
        ends = [label for label in family if set(headings.words(label)) & (LOW | HIGH)]
        if len(family) < 2 or not ends:
            continue
        family.sort(key=lambda label: np.nansum(series[label]))
        # The Lower and the Upper Bay are places, unless one is never above the other.
        if rest and (series[family[0]] > series[family[-1]]).any():
            continue
        chosen = family[(len(family) - 1) // 2]
        kept = [label for label in labels if label == chosen or label not in family]
        raise InputError(
            f"{table.source}: {listed(family)} are alternatives, and cannot be added up. Choose "
            f"one, or make them the ends of a range if the model has ranges. For '{chosen}', "
            f"{remedies.select(name, kept)}"
        )


def _drop_totals(
    table: Table,
    reading: Reading,
    name: str,
    series: dict[str, np.ndarray],
    remedies: Remedies,
    notices: list[str],
) -> tuple[Table, bool]:
    """Also whether one of the totals covers all the other series."""
    is_whole = False
    for label in sorted(series, key=lambda label: np.nansum(series[label])):
        total, others = series[label], {k: v for k, v in series.items() if k != label}
        is_headed_so = headings.total_of(label) == set()
        parts = sums.parts_of(total, others, fewest=1 if is_headed_so else 2)
        # A few small catches may add up by chance.
        is_sure = len(set(total[total > 0])) >= 3 or is_headed_so
        if parts and not (is_sure or (reading.has_headed_series and len(parts) == len(others))):
            text = f"'{label}' equals the sum of {listed(parts)}, but is added to them"
            table = _warned(
                table,
                f"{table.source}: {text}. If it is their total, {remedies.select(name, others)}",
            )
        elif parts:
            use = f"the total of {listed(parts)}; checked"
            notices.append(f"{table.source}: '{label}' is {use}, and not added.")
            columns = tuple((title, use if title == label else old) for title, old in table.columns)
            table = replace(
                table.with_frame(table.frame[table.frame[name] != label]), columns=columns
            )
            is_whole = is_sure and len(parts) == len(others)
            del series[label]
        elif others:
            _refuse_near_total(table, name, label, total, others, is_headed_so, remedies)
    return table, is_whole


def _refuse_near_total(
    table: Table,
    name: str,
    label: str,
    total: np.ndarray,
    others: dict[str, np.ndarray],
    is_headed_so: bool,
    remedies: Remedies,
) -> None:
    parts = list(others.values())
    shared = ~np.isnan(total) & (
        (np.nan_to_num(parts) > 0).sum(axis=0) >= (1 if is_headed_so else 2)
    )
    if shared.sum() < (1 if is_headed_so else 5):
        return
    wrong = sums.differs(total, parts)
    if wrong.any() and (is_headed_so or wrong[shared].mean() <= 0.3):
        raise InputError(
            f"{table.source}: '{label}' looks like the total of {listed(others)}, but differs in "
            f"{wrong.sum()} rows: its sum is {np.nansum(total):,.10g}, and theirs "
            f"{np.nansum(parts):,.10g}. If it is right, {remedies.select(name, [label])}. "
            f"If they are, {remedies.select(name, others)}"
        )


def _warn_of_unnamed(
    table: Table, spec: TableSpec, remedies: Remedies, mentions: Mentions
) -> Table:
    name = spec.labels[0]
    amounts = table.frame.groupby(name, sort=False)[spec.value.name].sum()
    if len(amounts) < 2 or all(mentions.settles(name, label) for label in amounts.index):
        return table
    fate = "added up as catches" if spec.adds_up else "each fitted as an index"
    each = ", ".join(f"'{label}' (total {amount:,.10g})" for label, amount in amounts.items())
    return _warned(
        table,
        f"{table.source}: these columns are {fate}: {each}. Set aside any that is something else, "
        f"with ignore. If all are right, {remedies.select(name, amounts.index)}",
    )


def _doubt_percentages(table: Table, spec: TableSpec, remedies: Remedies) -> Table:
    counts = table.frame[spec.value.name]
    samples = table.frame.assign(is_whole=counts % 1 == 0).groupby(
        [k for k in spec.key if k != "age"]
    )
    sizes, is_whole = samples[spec.value.name].sum(), samples["is_whole"].all()
    sizes, is_whole = sizes[sizes > 0], is_whole[sizes > 0]
    broken = sizes[~is_whole]
    ask = "give the numbers of animals"
    confirm = f"If these are numbers of animals, {remedies.data(as_written=True)}"
    place = table.where(column=spec.value.name)
    if len(broken) and ((sizes - 1).abs() < 0.03).all():
        raise InputError(f"{place}: every sample sums to 1; {ask}, not proportions. {confirm}")
    all_near = len(sizes) > 0 and ((sizes - 100).abs() <= 5).all()
    if all_near and is_whole.all() and (sizes == 100).all():
        return _warned(table, f"{place}: every sample sums to 100, as percentages do. {confirm}")
    is_rounded = all_near and is_whole.all() and len(sizes) >= 3
    if is_rounded or (
        len(broken) >= min(2, len(sizes)) > 0 and ((broken - 100).abs() <= 1.5).all()
    ):
        raise InputError(f"{place}: the samples sum to 100; {ask}, not percentages. {confirm}")
    return table


def screen_years(tables: dict[str, Table], remedies: dict[str, Remedies]) -> dict[str, Table]:
    """A year or two, far before or after all other data, are most likely mistyped."""
    dated = {name: table for name, table in tables.items() if "year" in table.frame}
    years = np.unique([year for table in dated.values() for year in table.frame["year"]])
    if len(years) < 3 or np.ptp(years) >= limits.MAX_YEARS:  # the models refuse such a span
        return tables
    runs = np.split(years, np.flatnonzero(np.diff(years) > _LONGEST_GAP_TO_THE_FUTURE) + 1)
    today, problems, tables = datetime.date.today().year, [], dict(tables)
    for run in runs:
        rest = np.setdiff1d(years, run)
        if len(run) > 2 or len(rest) <= len(run):
            continue
        gap = int(np.abs(rest[:, None] - run).min())
        is_future = run[0] > today + 1 and (rest < run[0]).all() and np.median(rest) <= today
        for name, table in dated.items():
            rows: pd.DataFrame = table.frame[table.frame["year"].isin(run)]
            # Surveys often come long after the last catch; then all of a table's years do.
            is_stray = gap > _DOUBTFUL_GAP and len(rows) < len(table.frame)
            # Only the catches, a model's first table, may start long before the rest.
            is_early = gap > _DOUBTFUL_GAP and run[-1] < rest[0] and name != next(iter(dated))
            is_wrong = is_future or is_early or (is_stray and gap > _LONGEST_GAP)
            if rows.empty or remedies[name].file.as_written or not (is_wrong or is_stray):
                continue
            text = (
                f"{table.where(rows['row'].iloc[0], 'year')}: {rows['year'].iloc[0]} is outside "
                f"the years of all other data by {gap} years; correct it if it is mistyped. "
                f"If it is right, {remedies[name].data(as_written=True)}"
            )
            if is_wrong:
                problems.append(text)
            else:
                tables[name] = _warned(tables[name], text)
    if problems:
        raise InputError(*problems)
    return tables
