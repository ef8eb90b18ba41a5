"""Wide tables: a column for each series, sex, age or year."""

import re

import numpy as np

from rorqual.study import cells, headings, limits, totals
from rorqual.study.cells import year_in
from rorqual.study.headings import FILLER
from rorqual.study.layout import Layout
from rorqual.study.remedies import MOST_OFFERS, sentences

_SEX_WORDS = frozenset({"m", "male", "males", "f", "female", "females"})
_AGE_IN_HEADING = re.compile(r"(?<![\d.])\d{1,3}(?: ?\+| ?- ?\d+)?(?![\d.])|(?<=\D\.)\d{1,3}$")
_PLUS_GROUP = re.compile(r"\+|>|≥|\d\.$|plus|older|over|\bgp\b|\bpg\b", re.I)


def detect_axes(layout: Layout) -> None:
    """Years across, a square matrix, or years down under a blank corner."""
    spec = layout.spec
    is_wide = spec.wide and spec.value.name not in layout.named
    fits = cells.looks_like_age if spec.is_age_by_age else year_in
    titles = layout.lowest if spec.square else layout.titles
    across = [i for i, title in enumerate(titles) if i not in layout.uses and fits(title)]
    year = layout.named.get("year")
    if is_wide and len(across) > 1 and spec.square:
        _spread_square(layout, across, *spec.square)
    elif (
        is_wide and len(across) > 1 and (year is None or not any(map(year_in, layout.column(year))))
    ):
        if year is not None:  # the word heads the row of years, and not its column
            layout.release("year")
            layout.lowest[year] = ""
        layout.dated = across
        before = [i for i in layout.spare if i < across[0]]
        if "age" in spec.key and "age" not in layout.named and before:
            layout.take("age", before[-1])
    elif year is None and "year" in spec.key and "year" not in layout.remedies.file.columns:
        is_corner = any(layout.titles) and layout.titles[0] in ("", "X")
        if is_corner and list(filter(layout.is_years, layout.spare)) == [0]:
            layout.take("year", 0)


def _spread_square(layout: Layout, columns: list[int], down: str, across: str) -> None:
    """Whatever its corner says, the first of its key runs down."""
    if across in layout.named:
        layout.release(across)
    if down not in layout.named and (before := [i for i in layout.spare if i < columns[0]]):
        layout.take(down, before[-1])
    for position in columns:
        dated = year_in(title := layout.lowest[position])
        layout.spread[position] = {across: dated[1] if dated else title}
        layout.uses[position] = f"{layout.spec.value.name}: {across} {title}"
    for position in layout.spare:
        if headings.total_of(layout.titles[position]) == set():
            layout.uses[position] = "a total, not used"


def numeric_columns(layout: Layout) -> list[int]:
    headed = (i for i in layout.spare if layout.titles[i] and not layout.is_notes(i))
    return list(filter(layout.has_numbers, headed))


def find_spread(layout: Layout) -> None:
    spec, value = layout.spec, layout.spec.value.name
    if not spec.wide or layout.spread or value in layout.remedies.file.columns:
        return
    if "year" in spec.key and "year" not in layout.named and not layout.years_across:
        return
    if value in layout.named:
        # Where the study selects the columns beside it, "Catch" is one series among them.
        is_long = spec.series in {*layout.named, *layout.groups}
        if (
            is_long
            or not spec.in_study
            or not any(map(layout.is_selected, numeric_columns(layout)))
        ):
            return
        layout.release(value)
    numeric = numeric_columns(layout)
    heading = "year" if layout.years_across else spec.wide[0]
    if heading in layout.named and "sex" in spec.key:
        heading = "sex"
    if heading in spec.labels:
        _spread_series(layout, numeric)
    elif heading not in layout.named:
        _spread_known(layout, heading, numeric)
    elif len(numeric) == 1 and headings.total_of(layout.titles[numeric[0]]) == set():
        layout.take(value, numeric[0])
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
    return sentences(
        cause,
        "If it holds animals that belong here, share them out among the other columns",
        layout.ignoring("not", odd),
    )


def _spread_series(layout: Layout, numeric: list[int]) -> None:
    """Every column is a series. Which may be used is decided on the records."""
    spec, titles = layout.spec, layout.titles
    if spec.is_index:
        for position in (i for i in numeric[::-1] if not layout.is_selected(i)):
            is_searched = len(layout.rows) > 2 or headings.total_of(titles[position]) == set()
            others = [i for i in numeric if i not in layout.uses]
            totals.restates(layout, position, others, fewest=2 if is_searched else 0)
        numeric = _pair_precision(layout, [i for i in numeric if i not in layout.uses])
    if len(numeric) == 1 and not layout.is_selected(numeric[0]):
        title = titles[numeric[0]]
        is_meant = spec.is_index or layout.remedies.file.ignore or headings.total_of(title) == set()
        if is_meant and not headings.is_other_measure(title, spec.is_index):
            layout.take(spec.value.name, numeric[0])
            layout.named |= layout.precision.pop(numeric[0], {})
        return
    for position in numeric:
        name = headings.without(titles[position], frozenset({"value"})) if spec.is_index else ""
        is_plain = not name or not headings.has(titles[position], frozenset({"value"}))
        layout.spread[position] = {str(spec.series): titles[position] if is_plain else name}


def refuse_too_wide(layout: Layout) -> None:
    """Before any column is compared with the others. Each series may have a total or limits."""
    spec = layout.spec
    is_wide = spec.series and not layout.years_across and spec.value.name not in layout.named
    if is_wide and len(numeric_columns(layout)) > (5 if spec.is_index else 2) * limits.MAX_LABELS:
        raise layout.refusal(f"more than {limits.MAX_LABELS} names of {spec.series}; use fewer")


def _pair_precision(layout: Layout, numeric: list[int]) -> list[int]:
    """Give each CV, SE or limit to the index that it names or follows. Returns the indices."""
    titles = layout.titles
    if "cv" in layout.named and "cv" not in layout.remedies.file.columns:
        numeric = sorted([*numeric, layout.named.pop("cv")])
    found = {i: headings.precision_of(titles[i]) for i in numeric if not layout.is_selected(i)}
    names = {
        " ".join(w for w in headings.words(titles[i]) if w not in FILLER): i
        for i in numeric
        if not found.get(i)
    }
    # "Upper Bay" is a place, unless there is an index called "Bay".
    kinds = {
        i: own
        for i, own in found.items()
        if own
        and (own[1] in ("", *names) or own[1].isdigit() or not _may_be_place(titles[i], own[0]))
    }
    values, unclear = [i for i in numeric if i not in kinds], []
    for position, (kind, rest) in kinds.items() if values else ():
        before = max((i for i in values if i < position), default=values[0])
        owner = names.get(rest, before) if rest else before
        if layout.precision.setdefault(owner, {}).setdefault(kind, position) != position:
            unclear.append(position)
    for owner, own in list(layout.precision.items()):
        ends = [own[kind] for kind in ("lower", "upper") if kind in own]
        steps = np.diff([layout.numbers(i) for i in (*ends[:1], owner, *ends[1:])], axis=0)
        if len(ends) == 1 or (steps < 0).any(axis=0).mean() > 0.5:  # so they are no limits
            values += [own.pop(kind) for kind in ("lower", "upper") if kind in own]
        layout.uses |= {i: f"{kind} of {layout.name(owner)}" for kind, i in own.items()}
    layout.precision = {owner: own for owner, own in layout.precision.items() if own}
    _doubt_pairs(
        layout, values, {i: own for i, own in kinds.items() if i not in values}, unclear, names
    )
    return sorted(values)


def _may_be_place(title: str, kind: str) -> bool:
    return kind in ("lower", "upper") or title.startswith("SE ")


def _doubt_pairs(
    layout: Layout,
    values: list[int],
    kinds: dict[int, tuple[str, str]],
    unclear: list[int],
    names: dict[str, int],
) -> None:
    titles, offer, value = layout.titles, layout.remedies.offer, layout.spec.value.name
    guessed = [i for i, (_, rest) in kinds.items() if not rest or rest not in names]
    is_unclear = bool(unclear or (guessed and len(layout.precision) < len(values)))
    generic = FILLER | headings.MIDDLE | headings.INDICES | {"estimate", "est", "density", "rate"}
    placelike = [
        i
        for i, (kind, rest) in kinds.items()
        if len(layout.precision) == 1
        and headings.without(titles[next(iter(layout.precision))], generic)
        and (
            (kind == "se" and i in guessed and headings.has(titles[i], frozenset({"se", "sd"})))
            or (rest and re.match(r"(SE|Upper|Lower|Low|High)\b", titles[i], re.I))
        )
    ]
    if not is_unclear and not placelike:
        return
    doubted = unclear or guessed if is_unclear else placelike
    parts = [
        f"it is not clear which index {layout.names(doubted)} belongs to"
        if is_unclear
        else f"{layout.names(doubted)} is taken as a precision, but may be an index of its own"
    ]
    if others := [i for i in doubted if kinds[i][0] != "cv" and (placelike or len(kinds) == 1)]:
        parts.append(layout.selecting(f"{layout.names(others)} is an index", values + others))
    for i in values[:MOST_OFFERS] if not unclear else ():
        mapping = {value: layout.handle(i)} | {own[0]: layout.handle(k) for k, own in kinds.items()}
        aside = [layout.handle(k) for k in values if k != i]
        parts.append(offer(f"it is of {layout.name(i)}, the only index", mapping, aside))
    if len(values) > 1:
        parts.append(
            f"If there are several, name each in its heading, as in '{titles[values[0]]} SE'"
        )
    if is_unclear or any(headings.has(titles[i], headings.COMPASS) for i in values):
        raise layout.refusal(*parts)
    layout.warn(*parts)
