"""Columns that the model does not ask for, but that split the rows into groups."""

from collections.abc import Iterable

import numpy as np

from rorqual.study import cells, headings, sums
from rorqual.study.headings import FLEETS, METHODS, PLACES, SEXES
from rorqual.study.layout import Layout
from rorqual.study.remedies import listed

_KINDS = PLACES | FLEETS | METHODS | SEXES


def find_groups(layout: Layout) -> None:
    """Each such column becomes a label, or is the cause of a refusal or a warning."""
    spec = layout.spec
    if not spec.key or not {"year", "age"} & set(spec.key):
        return
    keys = [layout.named[name] for name in spec.key if name in layout.named]
    repeats = _count(layout, keys) < len(layout.rows)
    candidates = [i for i in layout.spare if _could_group(layout, i, repeats)]
    candidates.sort(
        key=lambda i: (not _is_known(layout, i), layout.is_notes(i), _count(layout, [i]))
    )
    for position in candidates:
        labels = [i for i in keys if i not in (layout.named.get("year"), layout.named.get("age"))]
        if _count(layout, [*keys, position]) > _count(layout, keys):
            if _is_known(layout, position) or _count(layout, [*keys, *candidates]) == len(
                layout.rows
            ):
                _tell_apart(layout, position)
                keys.append(position)
        elif _is_missing_area(layout, position, labels):
            _adopt(layout, position, str(_target(layout, position)))
            keys.append(position)
        elif _count(layout, [*labels, position]) == _count(layout, labels):
            layout.uses[position] = "a label that splits no series"
        elif spec.adds_up:
            layout.uses[position] = "a label of the rows, which are all used"
        elif _weigh_split(layout, position):
            keys.append(position)


def _count(layout: Layout, positions: Iterable[int]) -> int:
    """How many different rows these columns make."""
    return len(set(zip(*map(layout.texts, positions), strict=True))) or 1


def _is_missing_area(layout: Layout, position: int, labels: list[int]) -> bool:
    """Areas matter to a model that has them, even where each fleet or survey keeps to one."""
    follows = (
        _count(layout, [*labels, position])
        == _count(layout, labels)
        >= _count(layout, [position])
        > 1
    )
    is_place = _is_known(layout, position) and headings.has(layout.titles[position], PLACES)
    return follows and is_place and _target(layout, position) in ("area", "region")


def _is_known(layout: Layout, position: int) -> bool:
    own = set(headings.words(layout.lowest[position] or layout.titles[position]))
    own -= {"name", "id", "no", "number", "code", "of", "management", "whaling", "iwc"}
    return bool(own) and all(headings.has(word, _KINDS) for word in own)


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
    is_source = headings.has(layout.titles[position], frozenset({"source", "reference"}))
    if layout.is_notes(position) and not is_source:
        return False
    may_be_unique = layout.years_across or (repeats and not layout.spec.adds_up)
    is_full = len(filled) == len(texts)
    return is_full and (may_be_unique or len(set(filled)) <= max(len(texts) * 2 / 3, 1))


def _is_group_number(layout: Layout, position: int, repeats: bool) -> bool:
    values, is_long = layout.numbers(position), layout.spec.value.name in layout.named
    if (values % 1).any() or values.max() >= 1000:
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
    if headings.has(title, PLACES):
        wanted = ["area", "region"]
    elif headings.has(title, FLEETS | METHODS):
        wanted = ["fleet"]
    else:
        wanted = [] if "series" in labels or headings.has(title, SEXES) else free
    return next((name for name in wanted if name in free), "series" if "series" in labels else None)


def _adopt(layout: Layout, position: int, target: str) -> None:
    layout.groups.setdefault(target, []).append(position)
    layout.uses[position] = f"{target}, as it splits the rows into groups"
    layout.notices.append(
        f"{layout.source}: {layout.name(position)} splits the rows into groups "
        f"({_values(layout, position)}), so it is taken as the {target}."
    )


def _values(layout: Layout, position: int) -> str:
    return listed(dict.fromkeys(filter(None, layout.texts(position))), 6)


def _splits(layout: Layout, position: int) -> str:
    return f"{layout.name(position)} splits the rows into groups ({_values(layout, position)})"


def _is_part_of_stock(layout: Layout, position: int, target: str | None) -> bool:
    """An estimate for one area would be fitted as if it were of the whole stock."""
    is_absolute = not layout.spec.adds_up and not layout.spec.is_index
    parts = PLACES | SEXES | {"stock", "species"}
    return is_absolute and target == "series" and headings.has(layout.titles[position], parts)


def _tell_apart(layout: Layout, position: int) -> None:
    """For a column without which rows would be duplicates."""
    target = _target(layout, position)
    is_part = _is_part_of_stock(layout, position, target)
    is_sure = _is_known(layout, position) or not layout.spec.adds_up
    if (
        target
        and not is_part
        and (is_sure or (layout.years_across and not layout.lowest[position]))
    ):
        _adopt(layout, position, target)
        return
    if target is None or target in layout.named or target in layout.groups:
        action = "Add the groups up, or keep one" if layout.spec.adds_up or is_part else "Keep one"
        cause = f"which this table has no place for. {action}, and remove the column"
    else:
        meaning = "are all to be added up" if layout.spec.adds_up else "each cover the whole stock"
        other = "parts of the stock, add them up" if is_part else "alternatives, keep one"
        mapping = layout.remedies.data({target: layout.handle(position)})
        cause = f"which share years. If they are {other}. If they {meaning}, {mapping}"
    raise layout.refusal(f"{_splits(layout, position)}, {cause}")


def _weigh_split(layout: Layout, position: int) -> bool:
    """For a column that splits a series of observations in time. Is it now a label?"""
    target, is_known = _target(layout, position), _is_known(layout, position)
    is_free = target is not None and target not in layout.named and target not in layout.groups
    aside = f"If it makes no difference, {layout.ignoring([position])}"
    if not layout.spec.is_index:
        if _is_part_of_stock(layout, position, target):
            layout.warnings.append(
                f"{layout.source}: {_splits(layout, position)}, but each estimate is fitted as "
                f"one of the whole stock. {aside}"
            )
        elif layout.is_notes(position):
            return False
        is_free &= target != "series" or all(layout.texts(position))
    elif not is_known and (layout.is_notes(position) or not is_free):
        layout.warnings.append(
            f"{layout.source}: {_splits(layout, position)}, which are fitted with one q. {aside}"
        )
        is_free = False
    elif not (is_known and is_free):
        own = "give each a series name of its own"
        if is_free:
            own = layout.remedies.data({str(target): layout.handle(position)})
        raise layout.refusal(
            f"{_splits(layout, position)}. If each has a scale of its own, {own}. {aside}"
        )
    if is_free:
        _adopt(layout, position, str(target))
    else:
        layout.uses[position] = "a label of the rows, which are all used"
    return is_free
