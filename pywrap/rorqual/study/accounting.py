"""Accounting for every column: it is used, checked against the others, or set aside."""

import re
from collections.abc import Collection

import numpy as np

from rorqual.study import cells, headings, sums, totals, wide
from rorqual.study.groups import find_groups
from rorqual.study.header import year_in
from rorqual.study.layout import Layout
from rorqual.study.rows import separate_rows
from rorqual.study.schema import PRECISION
from rorqual.study.selection import Mentions
from rorqual.study.workbooks import NO_RESULT
from rorqual.support.errors import InputError, suggest


def account_for_columns(layout: Layout, mentions: Mentions) -> None:
    wide.detect_years_across(layout)
    wide.detect_ages_across(layout)
    separate_rows(layout)
    _refuse_formulas(layout)
    required = {column.name for column in layout.spec.columns if column.required}
    for name, position in list(layout.named.items()):
        if name not in required and not any(layout.texts(position)):
            del layout.named[name], layout.uses[position]  # an empty column is no column
    _doubt_index_column(layout)
    totals.find_counters(layout)
    if layout.years_across or "year" in layout.named or "year" not in required:
        find_groups(layout)
    wide.find_spread(layout, mentions)
    _find_precision(layout)
    _require_columns(layout)
    _refuse_unheaded(layout)
    if layout.spec.adds_up and not layout.spread:
        _check_beside_value(layout)
    _note_the_rest(layout)


def _refuse_formulas(layout: Layout) -> None:
    lost = [
        (number, position)
        for number, row in layout.rows
        for position, cell in enumerate(row)
        if cell == NO_RESULT
        and not layout.is_notes(position)
        and (position not in layout.uses or position in layout.named.values())
    ]
    if lost:
        more = f" (and {len(lost) - 1} more)" if lost[1:] else ""
        raise InputError(
            f"{layout.place(*lost[0])}: a formula with no stored value{more}; open the workbook in "
            "a spreadsheet program and save it, or replace the formulas by their values"
        )


def _doubt_index_column(layout: Layout) -> None:
    """A column headed "Index" may hold the values, but also the series or the row numbers."""
    value = layout.spec.value.name
    position = layout.named.get(value)
    if not layout.spec.is_index or position is None or value in layout.remedies.file.columns:
        return
    numeric = [i for i in layout.spare if layout.has_numbers(i)]
    rivals = [i for i in numeric if not headings.precision_of(layout.titles[i])]
    if headings.simplify(layout.titles[position]) == value or not rivals:
        return
    numbers = layout.numbers(position)
    if sums.is_row_numbers(numbers, headed_so=len(numbers) > 3 and numbers.min() <= 1):
        del layout.named[value]
        layout.uses[position] = "row numbers"
    elif not layout.has_numbers(position) or (
        sums.is_coded(numbers) and np.ptp(numbers) < 2 * len(set(numbers))
    ):
        mapping = {value: layout.handle(rivals[0])}
        if "series" not in layout.named:
            mapping["series"] = layout.handle(position)
        for i in numeric:
            if kind := headings.precision_of(layout.titles[i]):
                mapping.setdefault(kind[0], layout.handle(i))
        same = layout.remedies.data({value: layout.handle(position)})
        raise layout.refusal(
            f"{layout.name(position)} seems to tell which series a row belongs to, and not its "
            f"value. If {layout.name(rivals[0])} holds the values, {layout.remedies.data(mapping)}"
            + (f". If {layout.name(position)} does, {same}" if layout.has_numbers(position) else "")
        )


def _find_precision(layout: Layout) -> None:
    value = layout.named.get(layout.spec.value.name)
    if "cv" not in layout.spec.column_names or layout.spread:
        return
    of_value = {"", "estimate", "est", "abundance"}
    of_value |= set() if value is None else {" ".join(headings.words(layout.titles[value]))}
    found: dict[str, list[int]] = {}
    for position in filter(layout.has_numbers, layout.spare):
        kind = headings.precision_of(layout.titles[position])
        if (
            kind
            and kind[1] in of_value
            and kind[0] not in {*layout.named, *layout.remedies.file.columns}
        ):
            found.setdefault(kind[0], []).append(position)
    single = {name: positions[0] for name, positions in found.items() if len(positions) == 1}
    is_other_level = re.search(r"\b(?!95)\d\d ?%", layout.caption)
    if is_other_level or not {"lower", "upper"} <= {*single, *layout.named}:
        single = {name: i for name, i in single.items() if name in ("cv", "se")}
    layout.named |= single
    layout.uses |= {position: name for name, position in single.items()}


def _is_precision(columns: Collection[str]) -> bool:
    return "cv" in columns or "se" in columns or ("lower" in columns and "upper" in columns)


def _require_columns(layout: Layout) -> None:
    spec, own = layout.spec, layout.remedies.file.columns
    given = {*layout.named, *layout.groups}
    if layout.spread:
        given |= {spec.value.name, *set.intersection(*map(set, layout.spread.values()))}
    each = [layout.precision.get(i, {}).keys() for i in layout.spread]
    if _is_precision(given) or (each and all(map(_is_precision, each))):
        given |= {"cv"} - set(own)
    wanted = [c.name for c in spec.columns if c.required]
    absent = [name for name in dict.fromkeys([*wanted, *own]) if name not in given]
    absent = [name for name in absent if name in spec.column_names]
    if not absent:
        return
    if "year" in absent and spec.wide and spec.value.name in absent and layout.spare[2:]:
        absent = ["year"]  # the rest may well be a wide table
    spare = [i for i in layout.spare if not layout.is_notes(i)]
    titles = [layout.titles[i] for i in spare if layout.titles[i]]
    mapping: dict[str, str | int] = {}
    for name in absent:
        if (position := _likely_column(layout, name, spare)) is not None:
            mapping[name] = layout.handle(position)
            spare.remove(position)
    cause = "no column " + " or ".join(f"'{own.get(name, name)}'" for name in absent)
    hint = suggest(str(own.get(absent[0], absent[0])), titles)
    cause += (
        f"; {hint}"
        if hint.endswith("?")
        else f" among {', '.join(titles[:12])}."
        if titles
        else "."
    )
    if scaled := [title for title in titles if headings.has_other_unit(title)]:
        cause += f" '{scaled[0]}' is in another unit: convert it to animals, and head it so."
    if "cv" in absent and "cv" not in mapping:
        cause += " Give the precision as cv, as se, or as the 95% limits lower and upper."
    if len(mapping) == len(absent):
        cause += f" If these are the columns meant, {layout.remedies.data(mapping)}"
    elif not scaled:
        cause += " Add it, or name your own heading under columns in the study."
    raise layout.refusal(cause)


def _likely_column(layout: Layout, name: str, spare: list[int]) -> int | None:
    """Only a column whose cells would do, so that the advice is never to fit something else."""
    kind = next((c.kind for c in layout.spec.columns if c.name == name), name)

    def would_do(position: int) -> bool:
        title, texts = layout.titles[position], [t for t in layout.texts(position) if t]
        precision = headings.precision_of(title)
        if kind in ("cv", *PRECISION):
            return precision is not None and precision[0] == kind
        if kind == "year":
            return 2 * sum(year_in(text) is not None for text in texts) > len(texts)
        if kind == "sex":
            return all(map(cells.is_sex, texts))
        if kind == "age":
            return all(map(cells.looks_like_age, texts))
        if kind == "label":
            return not layout.has_numbers(position)
        is_other = headings.is_other_measure(title, not layout.spec.adds_up) and kind != "fraction"
        is_other |= headings.has_other_unit(title) or precision is not None
        return layout.has_numbers(position) and (not is_other or name == "sd")

    fitting = list(filter(would_do, spare))
    own = str(layout.remedies.file.columns.get(name, name))
    hint = suggest(own, (layout.titles[i] for i in fitting))
    near = [i for i in fitting if hint.endswith(f"'{layout.titles[i]}'?")]
    return next(
        iter(near or (fitting if len(fitting) == 1 or kind in ("year", "age") else [])), None
    )


def _refuse_unheaded(layout: Layout) -> None:
    values = list(layout.spread) or [layout.named[layout.spec.value.name]]
    used = {*values, *layout.named.values()}
    unheaded = [i for i in layout.spare if not layout.titles[i] and layout.has_numbers(i)]
    if layout.spec.adds_up:
        unheaded = [i for i in unheaded if not totals.restates(layout, i, values)]
    numeric = {*values, *(i for name, i in layout.named.items() if name in ("cv", *PRECISION))}
    for number, row in layout.rows:
        for position, cell in enumerate(row):
            # A few digits that stray into the notes are most often half of a number.
            is_half = (
                layout.delimiter == ","
                and position - 1 in numeric
                and position not in used
                and layout.is_notes(position)
                and position not in layout.uses
                and row[position - 1].isdigit()
                and cell.partition(".")[0].isdigit()
                and len(cell.partition(".")[0]) <= 3
                and cells.looks_numeric(cell)
            )
            if is_half or (position in unheaded and cells.looks_numeric(cell)):
                comma = "If a comma has split a number in two, remove the comma. "
                raise InputError(
                    f"{layout.place(number, position)}: '{cells.plain(cell)}' is under no heading "
                    f"for numbers. {comma if layout.delimiter == ',' else ''}If the column holds "
                    f"data, give it a heading. If not, {layout.ignoring(unheaded or [position])}"
                )


def _check_beside_value(layout: Layout) -> None:
    """In a table with one column of animals: its parts, and totals of it."""
    value = layout.named[layout.spec.value.name]
    numeric = [i for i in layout.spare if layout.has_numbers(i) and not layout.is_notes(i)]
    headed = [i for i in numeric if headings.total_of(layout.titles[i]) == set()]
    others = {i: layout.numbers(i) for i in numeric if i not in headed}
    for position in sums.parts_of(layout.numbers(value), others) if others else ():
        layout.uses[position] = f"a part of {layout.name(value)}; checked"
    for position in numeric:
        if position in layout.uses or totals.restates(layout, position, [value], fewest=0):
            continue
        if position in headed and _is_total_by_group(layout, position, value):
            layout.uses[position] = f"the total of {layout.name(value)} over rows; checked"
        # The study may pick one area from a table of several, or count a part of the animals.
        elif (
            position in headed
            and layout.spec.value.name == "catch"
            and "catch" not in layout.remedies.file.columns
        ):
            totals.check_totals(layout, [value], [position])


def _is_total_by_group(layout: Layout, position: int, value: int) -> bool:
    keys = [i for name, i in layout.named.items() if name in layout.spec.key and name != "age"]
    for by in ([layout.named["year"]], keys, []):
        groups = list(zip([""] * len(layout.rows), *map(layout.texts, by), strict=True))
        _, group = np.unique(["\0".join(texts) for texts in groups], return_inverse=True)
        added = np.bincount(group, np.nan_to_num(layout.numbers(value)))[group]
        if not sums.differs(layout.numbers(position), [added]).any():
            return True
    return False


def _note_the_rest(layout: Layout) -> None:
    texts, numbers = [], []
    for position in layout.spare:
        if layout.is_notes(position) or (not layout.titles[position]):
            layout.uses[position] = "notes"
        elif layout.has_numbers(position) and np.isfinite(layout.numbers(position)).any():
            layout.uses[position] = "NOT USED"
            numbers.append(position)
        else:
            layout.uses[position] = "text, not used"
            texts.append(position)
            own = layout.texts(position)
            if layout.spec.is_index and own[0] and 1 < len(set(own) - {""}) <= len(own) / 2:
                layout.warnings.append(
                    f"{layout.source}: {layout.name(position)} may mark where each series starts, "
                    "but is not used. If it does, fill it in on every row and head it series. "
                    f"If not, {layout.ignoring([position])}"
                )
    if texts:
        layout.notices.append(f"{layout.source}: columns not used: {layout.names(texts)}.")
    if numbers:
        amounts = ", ".join(
            f"{layout.name(i)} (total {np.nansum(layout.numbers(i)):,.10g})" for i in numbers
        )
        used = layout.names(list(layout.spread) or [layout.named[layout.spec.value.name]])
        layout.warnings.append(
            f"{layout.source}: the numbers in {used} are used, but not those in {amounts}. "
            f"If that is right, {layout.ignoring(numbers)}"
        )
