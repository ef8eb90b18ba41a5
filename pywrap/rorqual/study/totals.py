"""Checking the columns that restate others."""

import numpy as np

from rorqual.study import headings, sums
from rorqual.study.layout import Layout
from rorqual.support.errors import InputError

_COUNTERS = {"", "no", "n", "nr", "row", "rowno", "id", "index", "obs", "record", "level0"}


def find_counters(layout: Layout) -> None:
    """Row numbers, and a second column of years, as at the end of each season."""
    year = layout.named.get("year")
    first_headed = next((i for i, title in enumerate(layout.titles) if title), 0)
    for position in filter(layout.has_numbers, layout.spare):
        values, title = layout.numbers(position), headings.simplify(layout.titles[position])
        if title.isdigit() or title.removeprefix("age").isdigit():
            continue
        # Row labels that R or pandas wrote keep their gaps when rows were dropped.
        is_row_label = position < first_headed and len(set(values)) == len(values)
        is_headed_so = title in _COUNTERS and (len(values) > 2 or position < first_headed)
        if sums.is_row_numbers(values, is_headed_so and (bool(title) or position == 0)) or (
            is_row_label
            and position == 0
            and not layout.years_across
            and not (values % 1).any()
            and ((np.diff(values) > 0).all() or layout.spec.value.name in layout.named)
        ):
            layout.uses[position] = "row numbers"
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
        some = sums.parts_of(total, columns, fewest=1)
        is_partial = bool(of) or "subtotal" in headings.simplify(title) or len(totals) > 1
        if not sums.differs(total, list(columns.values())).any():
            parts, layout.is_confirmed = values, not np.isnan(total).any()
        elif own and not sums.differs(total, [columns[i] for i in own]).any():
            parts = own
        elif some and is_partial and not own:
            parts = some
        else:
            raise _mismatch(layout, position, own or values, [] if own else some, totals)
        layout.uses[position] = f"the total of {layout.names(parts)}; checked"


def _mismatch(
    layout: Layout, position: int, parts: list[int], some: list[int], totals: list[int]
) -> InputError:
    total, columns = layout.numbers(position), [layout.numbers(i) for i in parts]
    added, wrong = np.nansum(columns, axis=0), sums.differs(total, columns)
    first, spec = int(wrong.argmax()), layout.spec
    remedy = f"Correct the numbers or, if the total is wrong, {layout.ignoring([position])}"
    is_free = spec.wide is None or spec.wide[0] in spec.labels or spec.value.name in layout.named
    if some:
        rest = [i for i in parts if i not in some]
        remedy = f"It leaves out {layout.names(rest)}. If that is no catch, {layout.ignoring(rest)}"
    elif is_free and not layout.years_across and len(totals) == 1:
        mapping = {spec.value.name: layout.handle(position)}
        remedy = (
            f"If the total is right, {layout.remedies.data(mapping, map(layout.handle, parts))}. "
            f"If it is wrong, {layout.ignoring([position])}"
        )
    return InputError(
        f"{layout.place(layout.rows[first][0], position)}: the total is {total[first]:,.10g}, but "
        f"{layout.names(parts)} add up to {added[first]:,.10g}. Over all rows the sums are "
        f"{np.nansum(total):,.10g} and {added[~np.isnan(total)].sum():,.10g}, and "
        f"{wrong.sum()} of them differ. {remedy}"
    )


def restates(layout: Layout, position: int, values: list[int], fewest: int = 2) -> bool:
    """Whether the column is a total or a running total of the values; if so it is accounted for."""
    own, columns = layout.numbers(position), {i: layout.numbers(i) for i in values if i != position}
    if not columns:
        return False
    if parts := sums.parts_of(own, columns, fewest) if fewest else []:
        layout.uses[position] = f"the total of {layout.names(parts)}; checked"
    elif any(
        sums.is_running_total(own, steps)
        for steps in (np.nansum(list(columns.values()), axis=0), *columns.values())
    ):
        layout.uses[position] = "a running total; checked"
    return position in layout.uses
