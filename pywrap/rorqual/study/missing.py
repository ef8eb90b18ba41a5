"""A table that lacks a column: which of its own could be meant, and what each would give."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from rorqual.study import cells, headings, sums
from rorqual.study.layout import Layout
from rorqual.study.remedies import MOST_OFFERS
from rorqual.study.schema import PRECISION
from rorqual.support.errors import suggest

Names = Mapping[str, str | int]
# Bounds and correlations, which could pass for estimates and covariances.
_OTHER_QUANTITY = re.compile(r"n?(min|max)(imum)?n?|cor(r(el\w*)?)?|rho|r|density|biomass")


def require_columns(layout: Layout) -> None:
    spec, own = layout.spec, layout.remedies.file.columns
    given = {*layout.named, *layout.groups}
    if layout.spread:
        given |= {spec.value.name, *set.intersection(*map(set, layout.spread.values()))}
    each = [layout.precision.get(i, {}).keys() for i in layout.spread]
    if _is_precision(given) or (each and all(map(_is_precision, each))):
        given |= {"cv"} - set(own)
    wanted = dict.fromkeys([*(c.name for c in spec.columns if c.required), *own])
    absent = [name for name in wanted if name not in given and name in spec.column_names]
    if not absent:
        return
    is_headed, value = any(layout.titles), spec.value.name
    if is_headed and "year" in absent and spec.wide and value in absent and layout.spare[2:]:
        absent = ["year"]  # the rest may well be a wide table
    spare = [i for i in layout.spare if not layout.is_notes(i)]
    titles = [layout.titles[i] for i in spare if layout.titles[i]]
    hint = suggest(str(own.get(absent[0], absent[0])), titles)
    parts = ["no column " + " or ".join(f"'{own.get(name, name)}'" for name in absent)]
    parts[0] += f" among {', '.join(titles[:12])}" if titles else ""
    if not is_headed:
        parts = ["the table has no header"]
    scaled = [title for title in titles if value in absent and _is_scaled(layout, title)]
    if scaled:
        cure = "take antilogs" if spec.is_index else f"convert it to the {value}"
        parts.append(
            f"'{scaled[0]}' seems to be in another unit, or another quantity. If it is, {cure}"
            + (", in animals" if spec.adds_up or value == "estimate" else "")
        )
    if "cv" in absent:
        parts.append("Give the precision as cv, as se, or as the limits lower and upper")
    offers = _offers(layout, absent, spare)
    if absent == ["cv"]:
        offers += precision_offers(layout, spare)
    elif absent == [value] and len(offers) > 1:
        parts.append("If several columns are parts of it, add them up")
    if not offers and hint.endswith("?") and not scaled:
        parts[0] += f" ({hint})"
    if spec.square and len(absent) > 1:
        parts.append("Put the ages or years of a matrix in its first row and its first column")
    elif not offers or not is_headed:
        parts.append(
            f"Head the right column{'s' if len(absent) > 1 else ''} {' and '.join(absent)}"
        )
        parts[-1] += (
            ", or name your own under columns in the study" if spec.in_study and not scaled else ""
        )
    raise layout.refusal(*parts, *offers)


def _is_precision(columns: Collection[str]) -> bool:
    return "cv" in columns or "se" in columns or ("lower" in columns and "upper" in columns)


def _is_scaled(layout: Layout, title: str) -> bool:
    """What qualifies the column's own name, in brackets or as an abbreviation, may be a unit."""
    spec, words = layout.spec, headings.words(title)
    if headings.unit_in(title, spec.is_index):
        return True
    rest = [word for word in words if word not in headings.FILLER | {spec.value.name, "abundance"}]
    is_short = bool(rest) and len(rest) < len(words) and max(map(len, rest)) <= 2
    is_qualified = is_short or (bool(rest) and bool(re.search(r"[(\[]", title)))
    return not spec.is_index and (is_qualified or bool(_OTHER_QUANTITY.fullmatch("".join(rest))))


def _offers(layout: Layout, absent: list[str], spare: list[int]) -> list[str]:
    spec, value = layout.spec, layout.spec.value.name
    if len(absent) == 1 and absent != [value]:
        fitting = [i for i in spare if _would_do(layout, absent[0], i)]
        return [_offer(layout, {absent[0]: layout.handle(i)}) for i in fitting[:MOST_OFFERS]]
    mapping: dict[str, str | int] = {}
    optional = [] if any(layout.titles) else [c.name for c in spec.columns if not c.required]
    for name in sorted(
        {*absent, *optional} - {value}, key=lambda n: (n in spec.labels, spec.column_names.index(n))
    ):
        fitting = [i for i in spare if _would_do(layout, name, i)]
        # The last column of small numbers is a CV only if one is left for the values.
        if fitting and (name != "cv" or value not in absent or len(spare) > 1):
            spare.remove(position := fitting[-1 if name == "cv" else 0])
            mapping[name] = layout.handle(position)
        elif name in absent:
            return []
    if value not in absent:
        return [_offer(layout, mapping)]
    offers = value_offers(layout, spare, mapping)
    if spec.series and not any(layout.titles) and len(offers) > 1 and "cv" not in mapping:
        each = {f"column_{i + 1}": i + 1 for i in filter(layout.has_numbers, spare)}
        offers.append(layout.remedies.offer(f"each column is a {spec.series}", mapping | each))
    return offers


def value_offers(layout: Layout, columns: list[int], mapping: Names) -> list[str]:
    """A line for each column that could hold the values."""
    value = layout.spec.value.name
    fitting = [i for i in columns if _would_do(layout, value, i)]
    fitting = [i for i in fitting if np.nanstd(layout.numbers(i))] or fitting
    fitting.sort(key=lambda i: sums.is_coded(layout.numbers(i)))
    return [
        _offer(
            layout,
            {**mapping, value: layout.handle(i)},
            [k + 1 for k in columns if k != i and not layout.titles[k]],
        )
        for i in fitting[:MOST_OFFERS]
    ]


def precision_offers(layout: Layout, columns: list[int]) -> list[str]:
    """The SE of the log, by its heading; and a pair of columns that enclose the values."""
    offers = [
        layout.remedies.offer(f"{layout.name(i)} is the SE of the log", {"cv": layout.handle(i)})
        for i in columns
        if headings.is_log_error(layout.titles[i])
    ]
    if (value := layout.named.get(layout.spec.value.name)) is None:
        return offers
    ratios = {i: layout.numbers(i) / layout.numbers(value).clip(1e-300) for i in columns}
    below = [i for i in columns if ((ratios[i] > 0.1) & (ratios[i] < 1)).mean() > 0.9]
    above = [i for i in columns if ((ratios[i] > 1) & (ratios[i] < 10)).mean() > 0.9]
    if len(below) == len(above) == 1:
        level = headings.level_in(layout.titles[above[0]]) or 95
        ends = {"lower": layout.handle(below[0]), "upper": layout.handle(above[0])}
        condition = f"{layout.names(below + above)} are the {level:g}% limits"
        offers.append(layout.remedies.offer(condition, ends))
    return offers


def _offer(layout: Layout, mapping: Names, aside: Collection[int] = ()) -> str:
    said = [f"column {own!r} is the {name}" for name, own in mapping.items()]
    said += [f"column {position} is to be left out" for position in aside]
    return layout.remedies.offer(" and ".join(said), mapping, aside)


def _would_do(layout: Layout, name: str, position: int) -> bool:
    """Only a column whose cells would do, so that the advice is never to fit something else."""
    spec, title = layout.spec, layout.titles[position]
    kind = next((c.kind for c in spec.columns if c.name == name), name)
    texts, precision = list(filter(None, layout.texts(position))), headings.precision_of(title)
    numbers = layout.numbers(position)
    if kind == "cv" and not title:
        return bool(0 < np.nanmax([0, *numbers]) < 1.5 and (numbers % 1).any())
    if kind in ("cv", *PRECISION):
        return precision is not None and precision[0] == kind
    if kind == "year":
        return layout.is_years(position)
    if kind in ("sex", "age"):
        return all(map(cells.is_sex if kind == "sex" else cells.looks_like_age, texts))
    if kind == "label":
        is_code = not title and spec.is_index and sums.is_coded(numbers)
        return is_code or not layout.has_numbers(position)
    is_other = (
        headings.is_other_measure(title, not spec.adds_up, surely=True) and kind != "fraction"
    )
    is_other |= _is_scaled(layout, title) or precision is not None or title.casefold() == "month"
    is_other |= name == "estimate" and not (numbers >= 5).any()  # a density, and no stock
    is_other |= spec.value.name == name and headings.has(title, frozenset({"se"}))
    return bool(np.isfinite(numbers).any()) and (not is_other or name == "sd")
