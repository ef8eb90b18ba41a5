"""Which series may be added up or fitted, whether they were columns, rows or labels."""

import numpy as np
import pandas as pd

from rorqual.study import headings, sums
from rorqual.study.headings import FILLER, HIGH, LOW, METHODS, MIDDLE
from rorqual.study.remedies import MOST_OFFERS, listed
from rorqual.study.review import Review

Series = dict[str, np.ndarray]


def check_series(review: Review, name: str) -> None:
    """`name` is one of the table's labels. At most one doubt is raised of its series."""
    if len(_in_use(review, name)) < 2:
        return
    is_confirmed = review.spec.adds_up and _drop_totals(review, name)
    labels = _in_use(review, name)
    if not is_confirmed and not review.is_chosen(name) and len(labels) > 1:
        any(ask(review, name, labels) for ask in (_other_measures, _alternatives, _unnamed))


def _in_use(review: Review, name: str) -> list[str]:
    """In the file's order."""
    frame = review.table.frame
    used = pd.unique(frame[name].to_numpy()[frame["row"].to_numpy().argsort(kind="stable")])
    return [k for k in dict.fromkeys([*review.layout.headed_series, *used]) if k in used]


def _side_by_side(review: Review, name: str) -> Series:
    """Every series of the file, in the years that are in use. The ends of a range are no parts."""
    keys = [key for key in review.spec.key if key != name] or ["row"]
    frame = review.whole.frame
    if len(review.table.frame) < len(frame):
        frame = frame.merge(review.table.frame[keys].drop_duplicates())
    places = frame.groupby(keys, dropna=False).ngroup().to_numpy()
    columns, names = pd.factorize(frame[name], sort=True)
    values = np.full((len(names), places.max(initial=-1) + 1), np.nan)
    values[columns, places] = frame[review.spec.value.name]
    grid = dict(zip(names, values, strict=True))
    labels = [k for k in dict.fromkeys([*_in_use(review, name), *grid]) if k in grid]
    return {k: grid[k] for k in labels if not review.choice.is_range_end(k)}


def _drop_totals(review: Review, name: str) -> bool:
    """Whether one of the totals covers all the other series."""
    used, is_chosen, is_whole = _in_use(review, name), review.is_chosen(name), False
    series = {k: v for k, v in _side_by_side(review, name).items() if k in used or not is_chosen}
    for label in [k for k in series if k in used and not is_chosen]:
        if sums.runs_along(series[label], [v for k, v in series.items() if k != label]):
            review.drop(name, label, "a running total; checked")
            del series[label]
    order = sorted((k for k in series if k in used), key=lambda k: np.nansum(series[k]))
    for label in (k for k in order[::-1] if headings.total_of(k) == set()):
        # A series that adds up by chance is a part, if the grand total says so.
        if not sums.differs(series[label], [v for k, v in series.items() if k != label]).any():
            order = [label]
            break
    for label in order:
        total, others = series[label], {k: v for k, v in series.items() if k != label}
        is_headed = _is_headed_as_total(label, total, others)
        parts = sums.parts_of(total, others, fewest=1 if is_headed else 2)
        rest = [k for k in others if k not in parts and k in used and np.nansum(others[k])]
        # A few small catches may add up by chance.
        is_sure = is_headed or len(set(total[total > 0])) >= 3
        if not parts:
            _refuse_near_total(review, name, label, series, is_headed)
        elif not set(parts) & set(used):
            continue
        elif is_sure or (review.layout.headed_series and not rest):
            if rest and headings.is_grand_total(label) and not is_chosen:
                _doubt_short_total(review, name, label, parts, rest)
            review.drop(name, label, f"the total of {listed(parts)}; checked")
            is_whole = is_sure and not rest and not np.isnan(total).any()
            del series[label]
        else:
            review.doubt(
                f"'{label}' equals the sum of {listed(parts)}, but is added to them",
                review.remedies.select("it is their total", name, (k for k in others if k in used)),
            )
    return is_whole


def _is_headed_as_total(label: str, total: np.ndarray, others: Series) -> bool:
    """ "Pelagic total" beside "Coastal" is a series, but beside "Pelagic IV" a total."""
    of = headings.total_of(label)
    plain = {k: v for k, v in others.items() if headings.total_of(k) is None}
    if not of or not plain:
        return of == set()
    if headings.TOTAL.fullmatch(label) or any(of <= set(headings.words(k)) for k in plain):
        return True
    return len(plain) > 1 and not (total < np.nansum(list(plain.values()), axis=0)).any()


def _doubt_short_total(
    review: Review, name: str, label: str, parts: list[str], rest: list[str]
) -> None:
    if all(headings.total_of(k) is None for k in rest) and name == review.spec.series:
        review.doubt(
            f"'{label}' leaves out {listed(rest)}",
            review.remedies.select(f"that is no {review.spec.value.name}", name, parts),
            review.remedies.select("it is to be added as well", name, parts + rest),
            refuse=bool(review.layout.headed_series),
        )


def _refuse_near_total(
    review: Review, name: str, label: str, series: Series, is_headed: bool
) -> None:
    of, total, used = headings.total_of(label), series[label], _in_use(review, name)
    others = [k for k in series if k != label and k in used]
    own = [k for k in others if of and of <= set(headings.words(k))] or others
    if not own or (review.is_chosen(name) and (of or review.layout.headed_series)):
        return
    parts = [series[k] for k in own]
    shared = ~np.isnan(total) & ((np.nan_to_num(parts) > 0).sum(axis=0) >= 2 - is_headed)
    wrong = sums.differs(total, parts)
    # Of a label in a column, only the bare word is taken to mean a total.
    is_headed &= not of or bool(review.layout.headed_series)
    if wrong.any() and (is_headed or (shared.sum() >= 5 and wrong[shared].mean() <= 0.3)):
        select = review.remedies.select
        review.doubt(
            f"'{label}' looks like the total of {listed(own)}, but differs in {wrong.sum()} rows: "
            f"the sums are {np.nansum(total):,.10g} and {np.nansum(parts):,.10g}",
            select("it is right", name, [k for k in used if k not in own]),
            select("they are", name, others),
            "If it is no total, rename it" if is_headed else "",
            refuse=True,
        )


def _other_measures(review: Review, name: str, labels: list[str]) -> bool:
    """Series that are called effort, a quota or a CV, say."""
    spec, select, is_headed = review.spec, review.remedies.select, bool(review.layout.headed_series)
    value, frame = spec.value.name, review.table.frame
    odd = [
        label
        for label in labels
        if headings.is_other_measure(label, spec.is_index, surely=not is_headed)
        and not review.choice.names(name, label)
    ]
    rest = [label for label in labels if label not in odd]
    if not odd or (
        name != spec.series and not set(map(headings.simplify, odd)) & headings.MEASURES
    ):
        return False
    own = [label for label in rest if headings.simplify(label) in (value, f"{value}es")]
    offers = [select(f"only '{k}' is the {value}", name, [k]) for k in own if rest != own]
    broken = set(frame.loc[frame[value] % 1 > 0, name])
    if spec.is_index and any(headings.has(label, headings.EFFORT) for label in odd):
        offers.append("If it is the effort behind the others, divide them by it, and remove it")
        # Whole numbers beside effort are most likely counts, which no line can make an index.
        if broken & set(rest):
            offers.append(select("they are divided by it already", name, rest))
    else:
        # No line adds another unit, or fractions, to whole animals.
        strange = broken if spec.adds_up and set(own or rest) - broken else set()
        if rest and not (offers and strange & set(rest)):
            offers.append(select(f"{listed(odd)} is something else", name, rest))
        if any(map(headings.unit_in, odd)) or strange & set(odd):
            offers.append("If it is animals after all, rename it")
        else:
            offers.append(select(f"it is a {name} like the others", name, labels))
    is_plain = rest == own != []
    review.doubt(
        f"by its name, {listed(odd)} cannot be a {name} of the {value}"
        + (", so is not used" if is_plain else ""),
        f"The table has {review.totals(frame[name])}",
        *offers,
        _precision_remedy(review, odd),
        refuse=not is_plain,
    )
    for label in odd:
        review.drop(name, label, f"taken as no {value}")
    return True


def _alternatives(review: Review, name: str, labels: list[str]) -> bool:
    series = _side_by_side(review, name) if review.spec.adds_up else {}
    families: dict[frozenset[str], list[str]] = {}
    for label in (label for label in labels if label in series):
        rest = set(headings.words(label)) - LOW - HIGH - MIDDLE - FILLER - {"estimate", "case"}
        families.setdefault(frozenset(rest), []).append(label)
    for stem, family in families.items():
        family.sort(key=lambda label: np.nansum(series[label]))
        # The Lower and the Upper Bay are places, unless one is never above the other.
        is_crossed = bool(stem) and (series[family[0]] > series[family[-1]]).any()
        if family[1:] and any(headings.has(k, LOW | HIGH) for k in family) and not is_crossed:
            family.insert(0, family.pop((len(family) - 1) // 2))
            review.doubt(
                f"{listed(family)} may be alternatives, which cannot be added up. If they are, "
                "choose one, or make them the ends of a range if the model has ranges",
                *_one_or_all(review, name, family, labels),
                refuse=True,
            )
    return False


def _one_or_all(review: Review, name: str, family: list[str], labels: list[str]) -> list[str]:
    select = review.remedies.select
    return [
        *(
            select(
                f"'{one}' is the one to use",
                name,
                (k for k in labels if k == one or k not in family),
            )
            for one in (family if len(family) <= MOST_OFFERS else ())
        ),
        select("all are to be added up", name, labels),
    ]


def _unnamed(review: Review, name: str, labels: list[str]) -> bool:
    """Whatever they are called, several series are not used on trust."""
    spec, layout = review.spec, review.layout
    adopted = layout.groups.get(name, [])
    if all(review.choice.names(name, k) or k in review.remedies.file.columns for k in labels):
        return False
    strange = [i for i in adopted if layout.lowest[i] and not headings.is_kind(layout.lowest[i])]
    if name != spec.series:
        is_trusted = not any(headings.has(layout.titles[i], METHODS) for i in adopted)
    else:
        is_trusted = spec.is_index and not (layout.spread or strange or _is_tangled(review, name))
    if is_trusted:
        return False
    headed = [i for i in adopted if layout.lowest[i]]
    start = f"{layout.names(headed)} splits the rows into groups, and " if headed else ""
    fate = "added up" if spec.adds_up else "each fitted as an index"
    is_asked = spec.adds_up and bool(strange)
    is_choice = spec.adds_up and any(headings.has(layout.titles[i], METHODS) for i in adopted)
    offers = _one_or_all(review, name, labels, labels)[::-1] if is_asked or is_choice else []
    review.doubt(
        f"{start}these {'would be' if is_asked else 'are'} {fate}: "
        f"{review.totals(review.table.frame[name])}",
        *(offers or [review.remedies.select("all are right", name, labels)]),
        "Take out of that list any that is an alternative, or something else",
        _precision_remedy(review, labels),
        refuse=is_asked,
    )
    return True


def _is_tangled(review: Review, name: str) -> bool:
    """Whether indices that share years may be the same data twice."""
    frame = review.table.frame
    if not frame.duplicated([key for key in review.spec.key if key != name]).any():
        return False
    if name in review.layout.groups or _precision_remedy(review, list(frame[name].unique())):
        return True
    series = _side_by_side(review, name)
    return any(
        np.isfinite(own).sum() > 2
        and sums.parts_of(own, {k: v for k, v in series.items() if k != label})
        for label, own in series.items()
    )


def _precision_remedy(review: Review, labels: list[str]) -> str:
    found = listed(k for k in labels if review.spec.is_index and headings.precision_of(k))
    return found and f"If {found} is the precision of an index, make it a column beside that index"
