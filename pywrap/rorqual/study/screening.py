"""Checks on the records that a scenario uses: between rows, of their scale, and of their years."""

import datetime
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from rorqual.study import cells, headings, limits
from rorqual.study.labels import check_labels
from rorqual.study.remedies import Remedies, listed, sentences
from rorqual.study.review import Review
from rorqual.study.series import check_series
from rorqual.study.statements import check_units
from rorqual.study.table import Table
from rorqual.support.errors import InputError

# Years with no data of any kind: past the first a lone year is doubted, past the second refused.
_DOUBTFUL_GAP, _LONGEST_GAP = 25, 50
_LONGEST_GAP_TO_THE_FUTURE = 10


def screen(review: Review) -> None:
    spec = review.spec
    if review.table.frame.empty:
        return
    # The options of a schedule are never added up, so none is a part or a total.
    if spec.in_study:
        for name in spec.labels if spec.wide and (spec.adds_up or spec.is_index) else ():
            check_series(review, name)
        check_labels(review)
    if not review.remedies.file.as_written:
        check_units(review)
        _doubt_flat_errors(review)
        if spec.adds_up and "age" in spec.key:
            _doubt_shares(review)
            _doubt_oldest(review)


def check_keys(review: Review) -> None:
    """What is wrong between rows, rather than in one."""
    table, spec, problems = review.whole, review.spec, []
    frame = table.frame
    may_repeat = spec.value.kind == "positive" and "cv" in spec.column_names
    if review.remedies.file.repeats and not (may_repeat or spec.repeats):
        problems.append(f"{table.source}: repeats is for surveys and indices; remove it")
    keys = [*spec.key, *(["row"] if review.remedies.file.repeats else [])]
    if spec.key and (twice := frame.duplicated(keys)).any():
        first = frame.groupby(keys, dropna=False)["row"].transform("first")
        index = frame.loc[twice, "row"].idxmin()
        row, others = frame.loc[index], sorted(set(frame.loc[twice, "row"]))[1:]
        what = ", ".join(f"{key} {row[key]}" for key in spec.key if row[key] != "")
        more = f", and so do rows {listed(others, 8)} with others" if others else ""
        apart = f", or tell them apart in a column '{spec.labels[0]}'" if spec.labels else ""
        cause = f"duplicates row {first[index]} ({what}){more}; correct or remove one{apart}"
        if first[index] == row["row"]:
            cause = f"two columns give {what}; head them apart"
        elif may_repeat:
            whole = "they are separate surveys, each of all that the others cover"
            parts = "If they are parts, add them up"
            cause = sentences(cause, parts, review.remedies.offer(whole, repeats=True))
        if not spec.repeats or first[index] == row["row"]:
            problems.append(f"{table.where(row['row'])}: {cause}")
        elif may_repeat:  # they could be parts of one survey
            review.doubt(f"row {row['row']} {cause}")
    if "year" in frame and frame["year"].max() - frame["year"].min() >= limits.MAX_YEARS:
        odd = frame.loc[(frame["year"] - frame["year"].median()).abs().idxmax()]
        problems.append(
            f"{table.where(int(odd['row']), 'year')}: with {int(odd['year'])} the table spans "
            f"more than the limit of {limits.MAX_YEARS} years"
        )
    for name in spec.labels if "year" in frame else ():
        labels = frame.drop_duplicates(name)
        if sum(headings.total_of(label) is None for label in labels[name]) > limits.MAX_LABELS:
            problems.append(f"{table.where(None, name)}: more than {limits.MAX_LABELS} names")
            continue
        seen: dict[str, str] = {}
        for label, number in zip(labels[name], labels["row"], strict=True):
            bare = "".join(cells.plain(label).casefold().split()).rstrip(".,")
            if (twin := seen.setdefault(bare, label)) != label:
                problems.append(f"{table.where(number, name)}: is '{label}' the same as '{twin}'?")
    if problems:
        raise InputError(*problems)


def _doubt_flat_errors(review: Review) -> None:
    """A survey's SE grows with its estimate. One that does not is likely of the log, or a CV."""
    layout, frame, name = review.layout, review.table.frame, review.spec.value.name
    for own in (layout.named, *layout.precision.values()):
        if "se" not in own or "cv" in own:
            continue
        errors = pd.to_numeric(review.labels_in(own["se"]).str.replace(",", "."), errors="coerce")
        is_own = np.isclose(frame["cv"] * frame[name], errors)
        for _, rows in frame[is_own].groupby(review.spec.labels or (lambda _: 0)):
            x, y = np.log(rows[name]), np.log(errors[rows.index])
            if len(rows) < 3 or np.ptp(x) < 0.3:
                continue
            if np.ptp(y) < 0.02 or (len(rows) > 5 and y.max() < 0 and np.polyfit(x, y, 1)[0] < 0.2):
                mapping = {"se": None, "cv": layout.handle(own["se"])}
                review.doubt(
                    f"{layout.name(own['se'])} stays nearly constant as the {name} changes, which "
                    "an SE seldom does, but is divided by it to give the CV",
                    review.remedies.offer("it is a CV, or the SE of the log", mapping)
                    if own is layout.named and y.max() < 0.5
                    else "If it is a CV, or the SE of the log, head it as a CV",
                    review.remedies.offer(f"it is in the {name}'s units", as_written=True),
                )
                break


def _doubt_shares(review: Review) -> None:
    """Proportions would count as that many animals, over whichever rows they sum."""
    frame, keys = review.whole.frame, [key for key in review.spec.key if key != "age"]
    counts = np.nan_to_num(frame[review.spec.value.name].to_numpy())
    is_whole = not (counts % 1).any()
    codes = {key: pd.factorize(frame[key], use_na_sentinel=False)[0] for key in review.spec.key}

    def sums(values: np.ndarray, by: Iterable[str]) -> np.ndarray:
        groups = np.zeros(len(frame), int)
        for key in by:
            groups = pd.factorize(groups * len(frame) + codes[key])[0]
        return np.bincount(groups, values)

    groupings = (by for n in range(len(keys), -1, -1) for by in combinations(keys, n))
    for by in (*groupings, ("age",)):
        sizes, is_finest = sums(counts, by), len(by) == len(keys)
        if not is_whole and is_finest:  # some samples may be given as numbers
            sizes = sizes[sums(counts % 1, by) > 0]
        sizes = sizes[sizes > 0]
        for whole, kind in ((1, "proportions"), (100, "percentages"), (1000, "parts per 1,000")):
            slack = {1: 0.03, 100: 5 if is_whole else 1.5, 1000: 10}[whole]
            is_exact = np.allclose(sizes, whole, rtol=0 if is_whole else 0.005)
            is_near = len(sizes) >= 2 + is_whole and (abs(sizes - whole) <= slack).all()
            if not len(sizes) or not (is_exact or is_near) or (is_whole and whole == 1):
                continue
            is_usual = whole == 100 and is_finest and not (is_whole and is_exact)
            return review.doubt(
                f"the numbers sum to {whole:,} {'in each ' + ' and '.join(by) if by else 'in all'}"
                f"; give the numbers of animals, not {kind}",
                review.remedies.offer("these are numbers of animals", as_written=True),
                refuse=whole == 1 or is_usual,
            )
    if (sizes := sums(counts, keys)).any() and np.median(sizes[sizes > 0]) < 1:
        review.doubt(
            "most samples are of less than one animal; give the numbers of animals, not shares",
            review.remedies.offer("these are numbers of animals", as_written=True),
        )


def _doubt_oldest(review: Review) -> None:
    frame = review.table.frame[review.table.frame[review.spec.value.name] > 0]
    oldest = frame[(frame["age_min"] == frame["age_min"].max()) & ~frame["is_plus"]]
    if not oldest.empty:
        age = oldest["age_min"].iloc[0]
        gap = age - frame.loc[frame["age_min"] < age, "age_max"].max()
        if gap > (5 if age == 99 else 30):
            review.doubt(
                f"age {age}, in row {oldest['row'].min()}, is {gap} years past any other. If it "
                "is a code for animals that were not aged, remove them from a sample, or share "
                "them out among the ages of a whole catch",
                review.remedies.offer("it is a true age", as_written=True),
            )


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
                + remedies[name].offer("it is right", as_written=True)
            )
            if is_wrong:
                problems.append(text)
            else:
                tables[name] = replace(tables[name], warnings=(*tables[name].warnings, text))
    if problems:
        raise InputError(*problems)
    return tables
