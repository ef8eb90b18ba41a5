"""Accounting for every column: it is used, checked against the others, or set aside."""

import numpy as np

from rorqual.study import cells, headings, sums, totals, wide
from rorqual.study.groups import find_groups
from rorqual.study.header import STACK
from rorqual.study.layout import Layout
from rorqual.study.missing import precision_offers, require_columns, value_offers
from rorqual.study.remedies import sentences
from rorqual.study.rows import separate_rows
from rorqual.study.schema import PRECISION
from rorqual.study.statements import level_stated
from rorqual.study.workbooks import NO_RESULT
from rorqual.support.errors import InputError


def account_for_columns(layout: Layout) -> None:
    wide.detect_axes(layout)
    separate_rows(layout)
    wide.refuse_too_wide(layout)
    _refuse_formulas(layout)
    required = {column.name for column in layout.spec.columns if column.required}
    for name, position in list(layout.named.items()):
        if name not in required and not any(layout.texts(position)):
            layout.release(name)  # an empty column is no column
    _doubt_index_column(layout)
    totals.find_counters(layout)
    _refuse_blocks(layout)
    if layout.years_across or "year" in layout.named or "year" not in required:
        find_groups(layout)
    wide.find_spread(layout)
    _find_precision(layout)
    require_columns(layout)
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


def _refuse_blocks(layout: Layout) -> None:
    """A second column of other years, headed as R and pandas rename a repeated heading."""
    if (year := layout.named.get("year")) is not None:
        title = headings.simplify(layout.titles[year])
        for i in filter(layout.is_years, layout.spare):
            is_twin = headings.simplify(layout.titles[i]).rstrip("0123456789") == title != ""
            if is_twin and not set(layout.texts(i)) & set(layout.texts(year)) - {""}:
                raise layout.refusal(f"{layout.name(i)} holds other years; {STACK}")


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
        mapping = {} if "series" in layout.named else {"series": layout.handle(position)}
        is_varied = len(set(numbers[np.isfinite(numbers)])) > 1
        raise layout.refusal(
            f"{layout.name(position)} seems to tell which series a row is of, and not its value",
            *value_offers(layout, rivals, mapping) or ["Head the column of values 'value'"],
            *value_offers(layout, [position] if is_varied else [], {}),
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
    if not {"lower", "upper"} <= {*single, *layout.named}:
        single = {name: i for name, i in single.items() if name in ("cv", "se")}
    layout.named |= single
    layout.uses |= {position: name for name, position in single.items()}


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
                is_series = is_half and layout.titles[position] and _may_take_series(layout)
                cause = sentences(
                    f"'{cells.plain(cell)}' is under no heading for numbers",
                    "If a comma has split a number in two, remove the comma"
                    if layout.delimiter == ","
                    else "",
                    layout.selecting(f"it is a {layout.spec.series} too", [*values, position])
                    if is_series
                    else "If the column holds data, give it a heading",
                    layout.ignoring("it is no data", unheaded or [position]),
                )
                raise InputError(f"{layout.place(number, position)}: {cause}")


def _may_take_series(layout: Layout) -> bool:
    """Whether `select` could make series of the columns beside the one of values."""
    spec = layout.spec
    is_named = spec.series in layout.named or spec.value.name in layout.remedies.file.columns
    return bool(spec.series and spec.in_study) and not (layout.spread or layout.groups or is_named)


def _check_beside_value(layout: Layout) -> None:
    """In a table with one column of animals: its parts, and totals of it."""
    value = layout.named[layout.spec.value.name]
    numeric = [i for i in layout.spare if layout.has_numbers(i) and not layout.is_notes(i)]
    headed = [i for i in numeric if headings.total_of(layout.titles[i]) == set()]
    others = {i: layout.numbers(i) for i in numeric if i not in headed}
    for position in sums.parts_of(layout.numbers(value), others) if others else ():
        layout.uses[position] = f"a part of {layout.name(value)}; checked"
    for position in numeric:
        is_option = not layout.spec.in_study
        if position in layout.uses or is_option or totals.restates(layout, position, [value], 0):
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
    for by in ([i for name, i in layout.named.items() if name == "year"], keys, []):
        groups = list(zip([""] * len(layout.rows), *map(layout.texts, by), strict=True))
        _, group = np.unique(["\0".join(texts) for texts in groups], return_inverse=True)
        added = np.bincount(group, np.nan_to_num(layout.numbers(value)))[group]
        if not sums.differs(layout.numbers(position), [added]).any():
            return True
    return False


def _has_limits(layout: Layout) -> bool:
    return any("lower" in own for own in (layout.named, *layout.precision.values()))


def _note_the_rest(layout: Layout) -> None:
    texts, numbers = [], []
    for position in layout.spare:
        is_data = np.isfinite(layout.numbers(position)).mean() > 0.5
        if _has_limits(layout) and level_stated(layout.titles[position], layout.texts(position)[0]):
            layout.uses[position] = "the level of the limits"
        elif (layout.is_notes(position) and not is_data) or not layout.titles[position]:
            layout.uses[position] = "notes"
        elif layout.has_numbers(position) and np.isfinite(layout.numbers(position)).any():
            layout.uses[position] = "NOT USED"
            numbers.append(position)
        else:
            layout.uses[position] = "text, not used"
            texts.append(position)
            own = layout.texts(position)
            if layout.spec.is_index and own[0] and 1 < len(set(own) - {""}) <= len(own) / 2:
                layout.warn(
                    f"{layout.name(position)} may mark where each series starts, but is not used",
                    "If it does, fill it in on every row and head it series",
                    layout.ignoring("not", [position]),
                )
    if texts:
        layout.notices.append(f"{layout.source}: columns not used: {layout.names(texts)}.")
    if numbers:
        _warn_of_unused(layout, numbers)


def _warn_of_unused(layout: Layout, unused: list[int]) -> None:
    spec, titles = layout.spec, layout.titles
    used = list(layout.spread) or [layout.named[spec.value.name]]
    amounts = (f"{layout.name(i)} (total {np.nansum(layout.numbers(i)):,.10g})" for i in unused)
    parts = [
        f"the numbers in {layout.names(used)} are used, but not those in {', '.join(amounts)}",
        layout.ignoring("that is right", unused),
    ]
    constant = [i for i in unused if len(set(layout.texts(i))) == 1]
    for i in constant:
        if _has_limits(layout) and level_stated("level", layout.texts(i)[0]):
            parts.append(f"If {layout.name(i)} is the level of the limits, head it 'level'")
    if "cv" in spec.column_names and not {"cv", *PRECISION} & set(layout.named):
        parts += [] if layout.spread else precision_offers(layout, unused)
    more = [i for i in unused if not headings.is_other_measure(titles[i], spec.is_index)]
    more = [i for i in more if not spec.is_index or i not in constant]
    more = [i for i in more if not headings.is_log_error(titles[i])]
    if spec.is_index and any(headings.has(titles[i], headings.EFFORT) for i in unused):
        parts.append("If the index is not yet divided by the effort, divide it")
    elif spec.series and not spec.in_study:
        parts.append(f"If each column is an {spec.series}, head none of them '{spec.value.name}'")
    elif more and titles[used[0]] and _may_take_series(layout):
        condition = f"{layout.names(more)} is a {spec.series} too"
        # With two indices, no line could say whose the precision is.
        parts.append(
            f"If {condition}, give it rows of its own, told apart in a column '{spec.series}'"
            if {"cv", *PRECISION} & set(layout.named)
            else layout.selecting(condition, used + more)
        )
    layout.warn(*parts)
