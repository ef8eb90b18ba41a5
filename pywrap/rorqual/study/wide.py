"""Wide tables: a column for each series, sex, age or year."""

import re

import numpy as np

from rorqual.study import cells, headings, sums, totals
from rorqual.study.header import year_in
from rorqual.study.headings import FILLER
from rorqual.study.layout import Layout
from rorqual.study.selection import Mentions

_SEX_WORDS = frozenset({"m", "male", "males", "f", "female", "females"})
_AGE_IN_HEADING = re.compile(r"(?<![\d.])\d{1,3}(?: ?\+| ?- ?\d+)?(?![\d.])|(?<=\D\.)\d{1,3}$")
_PLUS_GROUP = re.compile(r"\+|>|≥|\d\.$|plus|older|over|\bgp\b|\bpg\b", re.I)


def detect_years_across(layout: Layout) -> None:
    spec = layout.spec
    dated = [i for i, title in enumerate(layout.titles) if i not in layout.uses and year_in(title)]
    if not spec.wide or spec.value.name in layout.named or len(dated) < 2:
        return
    if (year := layout.named.get("year")) is not None:
        if any(map(year_in, layout.column(year))):
            return
        # The word heads the row of years, and not its column.
        del layout.named["year"], layout.uses[year]
        layout.lowest[year] = ""
    layout.years_across = True
    before = [i for i in range(dated[0]) if i not in layout.uses and layout.has_data(i)]
    if "age" in spec.key and "age" not in layout.named and before:
        layout.named["age"], layout.uses[before[-1]] = before[-1], "age"


def detect_ages_across(layout: Layout) -> None:
    """A square table. Whatever its corner says, the first age of its key runs down."""
    spec = layout.spec
    if not spec.is_age_by_age or spec.value.name in layout.named:
        return
    down, across = spec.key
    aged = [i for i, title in enumerate(layout.lowest) if cells.looks_like_age(title)]
    if len(aged := [i for i in aged if i not in layout.uses]) < 2:
        return
    if (corner := layout.named.pop(across, None)) is not None:
        del layout.uses[corner]
    before = [i for i in layout.spare if i < aged[0]]
    if down not in layout.named and before:
        layout.named[down], layout.uses[before[-1]] = before[-1], down
    for position in aged:
        layout.spread[position] = {across: layout.lowest[position]}
        layout.uses[position] = f"{spec.value.name}: {across} {layout.lowest[position]}"
    for position in layout.spare:
        if headings.total_of(layout.titles[position]) == set():
            layout.uses[position] = "a total; the probabilities are summed afresh"


def find_spread(layout: Layout, mentions: Mentions) -> None:
    spec = layout.spec
    if not spec.wide or spec.value.name in {*layout.named, *layout.remedies.file.columns}:
        return
    if "year" not in layout.named and not layout.years_across:
        return
    numeric = [
        i
        for i in layout.spare
        if layout.has_numbers(i) and layout.titles[i] and not layout.is_notes(i)
    ]
    heading = "year" if layout.years_across else spec.wide[0]
    if heading in layout.named and "sex" in spec.key:
        heading = "sex"
    if heading in spec.labels:
        _spread_series(layout, numeric, mentions)
    elif heading not in layout.named:
        _spread_known(layout, heading, numeric)
    elif len(numeric) == 1 and headings.total_of(layout.titles[numeric[0]]) == set():
        layout.named[spec.value.name], layout.uses[numeric[0]] = numeric[0], spec.value.name
    for position, given in layout.spread.items():
        what = ", ".join(f"{name} {text}" for name, text in given.items())
        layout.uses[position] = f"{spec.value.name}: {what}"


def _spread_known(layout: Layout, heading: str, numeric: list[int]) -> None:
    """Headings that must each be an age, a sex or a year."""
    for position, title in enumerate(layout.titles):
        is_free = title and position not in layout.uses
        if is_free and (given := _read_heading(layout, position, heading)):
            layout.spread[position] = given
    if not layout.spread:
        return
    # "Pregnant females" beside "Females" is no region, nor "Length 2" beside the ages an area.
    labels = set(layout.spec.labels)
    if plain := {i: given for i, given in layout.spread.items() if not labels & set(given)}:
        layout.spread = plain
    values, others = list(layout.spread), [i for i in numeric if i not in layout.spread]
    headed = [i for i in others if headings.total_of(layout.titles[i]) is not None]
    odd = [i for i in others if i not in headed and not totals.restates(layout, i, values)]
    if odd:
        raise layout.refusal(_odd_columns(layout, heading, odd))
    totals.check_totals(layout, values, headed)


def _read_heading(layout: Layout, position: int, heading: str) -> dict[str, str] | None:
    """What a heading such as "Coast males 7" gives: an age or year, a sex, and a label."""
    title, spec = layout.titles[position], layout.spec
    if headings.total_of(title) is not None or headings.is_other_measure(title, spec.is_index):
        return None
    if heading == "age" and cells.looks_like_age(title):
        return {"age": title}
    rest, given = title, {}
    if heading.endswith("year") and (dated := year_in(title)):
        rest, given = dated[0], {heading: dated[1]}
    elif heading == "age" and (ages := list(_AGE_IN_HEADING.finditer(title))):
        rest, given = f"{title[: ages[-1].start()]} {title[ages[-1].end() :]}", {"age": ages[-1][0]}
        if _PLUS_GROUP.search(rest) or "<" in rest:
            return None
    if "sex" in spec.key and "sex" not in layout.named:
        sexes = list(filter(cells.is_sex, [*headings.words(rest), *re.findall("[♂♀]", rest)]))
        if len(sexes) == 1:
            given["sex"], rest = sexes[0], headings.without(rest, _SEX_WORDS)
    if heading not in given:
        return None
    if rest := headings.without(rest, FILLER | {"yr", "yrs", "old"}):
        free = [name for name in spec.labels if name not in {*layout.named, *layout.groups}]
        if not free or (headings.has(rest, _SEX_WORDS) and "series" not in free):
            return None
        given[free[0]] = rest
    return given


def _odd_columns(layout: Layout, heading: str, odd: list[int]) -> str:
    kind = {"age": "an age", "sex": "a sex", "year": "a year"}[heading]
    cause = f"{layout.names(odd)} is not {kind} and not a total"
    if heading == "age" and len(odd) == 1 and _PLUS_GROUP.search(layout.titles[odd[0]]):
        before = [given["age"] for i, given in layout.spread.items() if i < odd[0]]
        if oldest := re.findall(r"\d+", before[-1] if before else ""):
            return f"{cause}. If it is the plus group, change its heading to {int(oldest[-1]) + 1}+"
    action = "share them out among the other columns"
    return (
        f"{cause}. If it holds animals that belong here, {action}. If not, {layout.ignoring(odd)}"
    )


def _spread_series(layout: Layout, numeric: list[int], mentions: Mentions) -> None:
    spec, titles = layout.spec, layout.titles
    assert spec.wide
    if len(numeric) > 1:
        for position in numeric[::-1]:
            others = [i for i in numeric if i not in layout.uses]
            parts = [i for i in others if headings.total_of(titles[i]) is None]
            is_searched = spec.is_index and len(layout.rows) > 2 and position in parts
            totals.restates(layout, position, parts, fewest=2 if is_searched else 0)
        numeric = [i for i in numeric if i not in layout.uses]
    odd = [
        i
        for i in numeric
        if (headings.is_other_measure(layout.joined[i], spec.is_index) or _has_unit(layout, i))
        and not mentions.settles(spec.wide[0], titles[i])
        and (spec.in_study or _has_unit(layout, i))
        and not (spec.is_index and headings.precision_of(titles[i]))
    ]
    if odd and len(odd) < len(numeric):
        raise layout.refusal(
            f"no column '{spec.value.name}', and {layout.names(odd)} cannot be a series of it; "
            f"{layout.ignoring(odd)}"
        )
    if spec.is_index and numeric and not odd:
        numeric = _pair_precision(layout, numeric)
    if odd or not numeric:
        return
    headed = [i for i in numeric if _is_total(layout, i, numeric)]
    grand = [i for i in headed if not headings.total_of(titles[i])]
    if len(headed) == len(numeric):
        headed = grand if len(grand) < len(numeric) else []
    values = [i for i in numeric if i not in headed]
    if len(numeric) == 1:
        if grand or layout.remedies.file.ignore or spec.is_index:
            layout.named[spec.value.name], layout.uses[numeric[0]] = numeric[0], spec.value.name
            layout.named |= layout.precision.pop(numeric[0], {})
        return
    if headed:
        values = _without_subtotals(layout, values, grand)
        totals.check_totals(layout, values, headed)
    for position in values:
        name = headings.without(titles[position], frozenset({"value"})) if spec.is_index else ""
        is_plain = not name or not headings.has(titles[position], frozenset({"value"}))
        layout.spread[position] = {spec.wide[0]: titles[position] if is_plain else name}


def _without_subtotals(layout: Layout, values: list[int], grand: list[int]) -> list[int]:
    """A total under another name is not one of the parts, unless the grand total says so."""
    columns = [layout.numbers(i) for i in values]
    if not grand or not sums.differs(layout.numbers(grand[0]), columns).any():
        return values
    return [i for i in values if not totals.restates(layout, i, values)]


def _has_unit(layout: Layout, position: int) -> bool:
    return layout.spec.adds_up and headings.has_other_unit(layout.joined[position])


def _is_total(layout: Layout, position: int, numeric: list[int]) -> bool:
    """ "Pelagic total" beside "Coastal" is a series, but beside "Pelagic IV" a total."""
    title = layout.titles[position]
    of = headings.total_of(title)
    if not of:
        return of is not None
    others = [i for i in numeric if headings.total_of(layout.titles[i]) is None]
    if headings.TOTAL.fullmatch(title) or any(
        of <= set(headings.words(layout.joined[i])) for i in others
    ):
        return True
    added = np.nansum([layout.numbers(i) for i in others], axis=0)
    return len(others) > 1 and not (layout.numbers(position) < added).any()


def _pair_precision(layout: Layout, numeric: list[int]) -> list[int]:
    """Give each CV, SE or limit to the index that it names or follows. Returns the indices."""
    if "cv" in layout.named and "cv" not in layout.remedies.file.columns:
        numeric = sorted([*numeric, layout.named.pop("cv")])
    kinds = {i: found for i in numeric if (found := headings.precision_of(layout.titles[i]))}
    # "Upper Bay" is a place, unless there is an index called "Bay".
    names = {
        " ".join(w for w in headings.words(layout.titles[i]) if w not in FILLER): i
        for i in numeric
        if i not in kinds
    }
    for i, (kind, rest) in list(kinds.items()):
        is_place = kind in ("lower", "upper") or layout.titles[i].startswith("SE ")
        if is_place and rest and not rest.isdigit() and rest not in names:
            del kinds[i]
    values = [i for i in numeric if i not in kinds]
    guessed = []
    for position, (kind, rest) in kinds.items():
        owner = names.get(rest) if rest else None
        if owner is None:
            owner = max((i for i in values if i < position), default=values[0] if values else -1)
            guessed.append(position)
        if owner < 0 or kind in layout.precision.setdefault(owner, {}):
            guessed, layout.precision = [position], {}
            break
        layout.precision[owner][kind] = position
        layout.uses[position] = f"{kind} of {layout.name(owner)}"
    if guessed and values and len(layout.precision) < len(values):
        raise layout.refusal(
            f"it is not clear which index {layout.names(guessed)} belongs to; name the index in "
            f"the heading, as in '{layout.titles[values[0]]} CV', or {layout.ignoring(guessed)}"
        )
    return values
