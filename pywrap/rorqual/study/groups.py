"""Columns that the model does not ask for, but that split the rows into groups."""

from collections.abc import Iterable

import numpy as np

from rorqual.study import cells, headings, sums
from rorqual.study.headings import FLEETS, METHODS, PLACES, SEXES
from rorqual.study.layout import Layout
from rorqual.study.remedies import listed


def find_groups(layout: Layout) -> None:
    """Each such column becomes one of the table's labels if it can. All are reviewed later."""
    spec = layout.spec
    if not {"year", "age"} & set(spec.key):
        return
    keys = [layout.named[name] for name in spec.key if name in layout.named]
    repeats = _count(layout, keys) < len(layout.rows)
    layout.labels = [i for i in layout.spare if _could_group(layout, i, repeats)]
    layout.labels.sort(
        key=lambda i: (not _is_known(layout, i), layout.is_notes(i), _count(layout, [i]))
    )
    are_enough = _count(layout, [*keys, *layout.labels]) == len(layout.rows)
    for position in layout.labels:
        labels = [i for i in keys if i not in (layout.named.get("year"), layout.named.get("age"))]
        target, is_known = _target(layout, position), _is_known(layout, position)
        is_free = target is not None and target not in {*layout.named, *layout.groups}
        if _count(layout, [*keys, position]) > _count(layout, keys):
            if not is_known and not are_enough:
                continue
            if spec.repeats and not target:
                layout.uses[position] = "a label of the rows"
                layout.notices.append(
                    f"{layout.source}: {_splits(layout, position)}. The program does not ask for "
                    "it, so each row that is selected counts alike."
                )
                continue
            is_named = is_known or (layout.years_across and not layout.lowest[position])
            if not target or (spec.adds_up and not is_named and target != spec.series):
                _refuse(layout, position, target if is_free else None)
            is_adopted = True
        elif _count(layout, [*labels, position]) == _count(layout, labels):
            # Areas matter to a model that has them, even where each fleet or survey keeps to one.
            is_place = is_known and target in ("area", "region")
            is_adopted = is_place and _count(layout, [position]) > 1
        elif spec.is_index:
            is_adopted = is_free and is_known
        else:
            is_whole = target != "series" or all(layout.texts(position))
            is_adopted = is_free and is_whole and not spec.adds_up and not layout.is_notes(position)
        layout.uses[position] = "a label of the rows"
        if is_adopted and target:
            keys.append(position)
            layout.groups.setdefault(target, []).append(position)
            layout.uses[position] = f"{target}, as it splits the rows into groups"
            layout.notices.append(
                f"{layout.source}: {_splits(layout, position)}, so it is taken as the {target}."
            )


def _count(layout: Layout, positions: Iterable[int]) -> int:
    """How many different rows these columns make."""
    return len(set(zip(*map(layout.texts, positions), strict=True))) or 1


def _is_known(layout: Layout, position: int) -> bool:
    return headings.is_kind(layout.lowest[position] or layout.titles[position])


def _could_group(layout: Layout, position: int, repeats: bool) -> bool:
    texts = layout.texts(position)
    filled = [text for text in texts if text]
    if layout.has_numbers(position) and all(
        cells.looks_numeric(text) or cells.is_missing(text) for text in filled
    ):
        return _is_group_number(layout, position, repeats)
    if _is_known(layout, position):
        return True
    if layout.has_numbers(position) and layout.spec.value.name not in layout.named:
        return False
    if layout.is_notes(position) and not headings.has(layout.titles[position], headings.SOURCES):
        return False
    is_full, may_be_unique = len(filled) == len(texts), layout.years_across or repeats
    return is_full and (may_be_unique or len(set(filled)) <= max(len(texts) * 2 / 3, 1))


def _is_group_number(layout: Layout, position: int, repeats: bool) -> bool:
    values, is_long = layout.numbers(position), layout.spec.value.name in layout.named
    if (values % 1).any() or values.max() >= 1000 or position in layout.dated:
        return False
    # "Vessel" names one, but "Vessels" counts them.
    if _is_known(layout, position) and not layout.titles[position].casefold().endswith("s"):
        is_few = len(set(values)) < len(values)
        return (repeats or is_few) if is_long else (repeats and sums.is_coded(values))
    in_blocks = values[0] in (0, 1) and set(np.diff(values)) == {0, 1}
    return is_long and sums.is_coded(values) and (repeats or (in_blocks and layout.spec.is_index))


def _target(layout: Layout, position: int) -> str | None:
    """The label that the column could be."""
    title, labels = layout.titles[position], layout.spec.labels
    free = [name for name in labels if name not in layout.named and name not in layout.groups]
    last = layout.spec.series or ("series" if "series" in labels else None)
    if headings.has(title, PLACES):
        wanted = ["area", "region"]
    elif headings.has(title, FLEETS | METHODS):
        wanted = ["fleet"]
    else:
        wanted = [] if last or headings.has(title, SEXES) else free
    return next((name for name in wanted if name in free), last)


def _splits(layout: Layout, position: int) -> str:
    values = listed(dict.fromkeys(filter(None, layout.texts(position))), 6)
    return f"{layout.name(position)} splits the rows into groups ({values})"


def _refuse(layout: Layout, position: int, target: str | None) -> None:
    mapping = {target or "": layout.handle(position)}
    raise layout.refusal(
        f"{_splits(layout, position)}, which share years",
        "If they are alternatives, keep one and remove the column",
        layout.remedies.offer(f"each is a {target} of its own", mapping)
        if target
        else "If they are parts, add them up, since this table has no place for them",
    )
