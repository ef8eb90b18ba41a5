"""Doubts about the file's own columns of labels: parts or alternatives that pass for the whole."""

import numpy as np
import pandas as pd

from rorqual.study import headings
from rorqual.study.headings import METHODS, PARTS, SOURCES
from rorqual.study.remedies import MOST_OFFERS, listed
from rorqual.study.review import Review


def check_labels(review: Review) -> None:
    spec, layout = review.spec, review.layout
    is_absolute = not spec.adds_up and not spec.is_index and {"series", "year"} <= set(spec.key)
    is_absolute &= spec.value.kind == "positive"
    if is_absolute and not review.is_chosen("series"):
        _use_total_rows(review)
    adopted = {i: name for name, positions in layout.groups.items() for i in positions}
    unsettled = [
        i
        for i in layout.labels
        if review.labels_in(i).nunique() > 1
        and not review.choice.selected(layout.titles[i])
        and not (i in adopted and review.is_chosen(adopted[i]))
        and not (i in adopted and (adopted[i] != "series" or not is_absolute))
    ]
    if is_absolute:
        _doubt_estimates(review, unsettled)
    for position in unsettled:
        if spec.is_index:
            _doubt_index(review, position)
        elif spec.adds_up and not headings.has(layout.titles[position], headings.KINDS | SOURCES):
            review.doubt(
                f"{layout.name(position)} splits the rows into groups, which are all used: "
                f"{review.totals(review.labels_in(position))}",
                review.remedies.offer("that is right", ignore=[layout.handle(position)]),
                *_each_alone(review, position),
            )


def _each_alone(review: Review, position: int) -> list[str]:
    labels, title = review.labels_in(position).unique(), review.layout.titles[position]
    if review.layout.groups.get("series") == [position] and "series" not in review.layout.named:
        title = "series"
    return [
        review.remedies.select(f"they are alternatives, and '{label}' is wanted", title, [label])
        for label in (labels if title and len(labels) <= MOST_OFFERS else ())
    ]


def _splits(review: Review, position: int) -> str:
    labels = listed(review.labels_in(position).unique(), 6)
    return f"{review.layout.name(position)} splits the rows into groups ({labels})"


def _occasions(review: Review) -> pd.Series:
    """A number for each year, of each area or stock."""
    return review.table.frame.groupby([k for k in review.spec.key if k != "series"]).ngroup()


def _use_total_rows(review: Review) -> None:
    """Of estimates by stratum with their sum, as Distance gives them, the sum is the estimate."""
    frame, occasions = review.table.frame, _occasions(review)
    values = frame[review.spec.value.name]
    rest = values.groupby(occasions).transform("sum") - values
    n_others = values.groupby(occasions).transform("size") - 1
    for label, rows in frame[n_others > 0].groupby("series"):
        is_headed, own = headings.total_of(str(label)) == set(), rows.index
        is_sum = np.allclose(values[own], rest[own], rtol=0.005)
        if not is_headed and not (is_sum and (n_others[own] > 1).all()):
            continue
        parts = list(frame.loc[occasions.isin(occasions[own]), "series"].unique())
        parts.remove(label)
        # One year may add up by chance, and a part may stand alone in another.
        is_whole = occasions[frame["series"].isin(parts)].isin(occasions[own]).all()
        if is_sum and is_whole and (is_headed or len(own) > 1):
            for part in parts:
                review.drop("series", part, f"a part of '{label}'; checked")
            return
        labels = frame["series"].unique()
        review.doubt(
            f"'{label}' looks like the total of {listed(parts)}, but each would be fitted as an "
            "estimate of the whole stock",
            review.remedies.select("it is", "series", (k for k in labels if k not in parts)),
            review.remedies.select("they are separate surveys of the whole", "series", labels),
            refuse=is_headed and "series" not in review.layout.named,
        )


def _doubt_estimates(review: Review, unsettled: list[int]) -> None:
    """An estimate for one area would be fitted as if it were of the whole stock."""
    layout, occasions = review.layout, _occasions(review)
    adopted = [i for i in layout.groups.get("series", []) if i in unsettled]
    parts = [i for i in unsettled if headings.has(layout.titles[i], PARTS)]
    strange = [i for i in unsettled if not headings.has(layout.titles[i], METHODS | SOURCES)]
    shared = {i: review.labels_in(i).groupby(occasions).nunique() > 1 for i in unsettled}
    doubted = [i for i in (*parts, *strange, *adopted) if shared[i].any()] or parts + strange
    if not doubted:
        return
    position, is_shared = doubted[0], bool(shared[doubted[0]].any())
    if len(adopted) + ("series" in layout.named) > 1:
        labels = review.table.frame["series"].unique()
        whole = review.remedies.select("they each cover the whole stock", "series", labels)
    else:
        mapping = {"series": layout.handle(adopted[0])} if adopted else {}
        aside = (layout.handle(i) for i in doubted if i not in adopted)
        whole = review.remedies.offer("they each cover the whole stock", mapping, aside)
    is_place = headings.has(layout.titles[position], headings.PLACES | headings.SEXES)
    is_strata = position in parts or (position in strange and shared[position].mean() > 0.5)
    review.doubt(
        f"{_splits(review, position)}{', which share years' if is_shared else ''}, but each "
        "estimate counts as a separate one of the whole stock",
        "If they are parts of the stock, add them up, with the root of the summed squares of "
        "their SEs as the SE",
        whole,
        *(_each_alone(review, position) if is_shared and not is_place else ()),
        refuse=is_shared and bool(adopted) and is_strata,
    )


def _doubt_index(review: Review, position: int) -> None:
    layout, name = review.layout, str(review.spec.series)
    keys = [review.table.frame[key] for key in review.spec.labels]
    if review.labels_in(position).groupby(keys).nunique().max() < 2:
        return
    is_free, handle = name not in {*layout.named, *layout.groups}, layout.handle(position)
    review.doubt(
        f"{_splits(review, position)}, which would be fitted with one q",
        review.remedies.offer("each has a scale of its own", {name: handle})
        if is_free
        else f"If each has a scale of its own, give each a {name} name of its own",
        review.remedies.offer("it makes no difference", ignore=[handle]),
        refuse=headings.is_kind(layout.titles[position])
        or (is_free and not layout.is_notes(position)),
    )
