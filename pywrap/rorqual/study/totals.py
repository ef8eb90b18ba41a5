"""Columns that only restate others: row numbers, and totals of ages, sexes or years."""

import numpy as np

from rorqual.study import headings, sums
from rorqual.study.layout import Layout
from rorqual.study.remedies import sentences
from rorqual.support.errors import InputError

_COUNTERS = {"", "no", "n", "nr", "row", "rowno", "id", "index", "obs", "record", "level0", "x"}


def find_counters(layout: Layout) -> None:
    """Row numbers, and a second column of years, as at the end of each season."""
    year, spec = layout.named.get("year"), layout.spec
    first_headed = next((i for i, title in enumerate(layout.titles) if title), 0)
    for position in filter(layout.has_numbers, layout.spare):
        values, title = layout.numbers(position), headings.simplify(layout.titles[position])
        is_data = title.removeprefix("age").isdigit() or (title and not spec.in_study)
        if is_data or layout.is_selected(position) or (year is None and layout.is_years(position)):
            continue
        # Row labels that R or pandas wrote keep their gaps when rows were dropped.
        is_row_label = position < first_headed and len(set(values)) == len(values)
        is_headed_so = title in _COUNTERS and (len(values) > 2 or position < first_headed)
        if sums.is_row_numbers(values, is_headed_so and (bool(title) or position == 0)) or (
            (is_row_label or title == "rowlabels")
            and position == 0
            and not layout.years_across
            and not (values % 1).any()
            and (title or (np.diff(values) > 0).all() or spec.value.name in layout.named)
        ):
            layout.uses[position] = "row numbers"
            if title not in (*_COUNTERS, "rowlabels") and spec.series:
                layout.warn(
                    f"{layout.name(position)} counts the rows, so it is not used",
                    layout.ignoring("that is right", [position]),
                    f"If it is a {spec.series}, name it with the others under select",
                )
        elif year is not None and len(values) > 2 and values.min() > 1000:
            years = layout.read_roughly([text[:4] for text in layout.texts(year)])
            if set(values - years) in ({-1}, {0}, {1}):
                layout.uses[position] = "the year again"


def check_totals(layout: Layout, values: list[int], totals: list[int]) -> None:
    """Each of `totals` is headed as one, and must be the sum of all the values or of its own."""
    columns = {i: layout.numbers(i) for i in values}
    if totals and any(layout.has_unreadable(i) for i in values):
        # That cell is the cause, and is reported when it is read.
        layout.uses |= dict.fromkeys(totals, "a total")
        return
    for position in totals:
        total, title = layout.numbers(position), layout.titles[position]
        of = headings.total_of(title) or set()
        own = [i for i in values if of and of <= set(headings.words(layout.joined[i]))]
        is_partial = not own and (not headings.is_grand_total(title) or len(totals) > 1)
        for parts in (values, own, sums.parts_of(total, columns, 1) if is_partial else []):
            if parts and not sums.differs(total, [columns[i] for i in parts]).any():
                layout.uses[position] = f"the total of {layout.names(parts)}; checked"
                break
        else:
            raise _mismatch(layout, position, own or values)


def _mismatch(layout: Layout, position: int, parts: list[int]) -> InputError:
    total, columns = layout.numbers(position), [layout.numbers(i) for i in parts]
    added, wrong = np.nansum(columns, axis=0), sums.differs(total, columns)
    first, value = int(wrong.argmax()), layout.spec.value.name
    cause = (
        f"the total is {total[first]:,.10g}, but {layout.names(parts)} add up to "
        f"{added[first]:,.10g}. Over all rows the sums are {np.nansum(total):,.10g} and "
        f"{added[~np.isnan(total)].sum():,.10g}, and {wrong.sum()} of them differ"
    )
    right = "If the total is right, correct the others"
    if value in layout.named:
        others = {i: layout.numbers(i) for i in layout.spare if i != position}
        if rest := sums.parts_of(total - added, others, fewest=1):
            cause = f"this is the sum of {layout.names(parts + rest)}"
        mapping, aside = {value: layout.handle(position)}, map(layout.handle, parts + rest)
        right = layout.remedies.offer(f"the total is the {value}", mapping, aside)
    return InputError(
        f"{layout.place(layout.rows[first][0], position)}: "
        + sentences(cause, right, layout.ignoring(f"only {layout.names(parts)} count", [position]))
    )


def restates(layout: Layout, position: int, values: list[int], fewest: int = 2) -> bool:
    """Whether the column is a total or a running total of the values; if so it is accounted for."""
    own, columns = layout.numbers(position), {i: layout.numbers(i) for i in values if i != position}
    if parts := sums.parts_of(own, columns, fewest) if fewest else []:
        layout.uses[position] = f"the total of {layout.names(parts)}; checked"
    elif sums.runs_along(own, list(columns.values())):
        layout.uses[position] = "a running total; checked"
    return position in layout.uses
