"""What the words of a heading or a label say about the numbers under it."""

import re
import unicodedata
from functools import lru_cache

from rorqual.study import cells
from rorqual.study.grid import Cell


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split(" "))


TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|sum)\b.*|totale?|totaal|summe|gesamt|合計|計", re.I)
# Words that say only that animals were counted.
FILLER = _set(
    "catch catches caught n no number numbers of in at the whales animals individuals age ages "
    "aged year years season value values count counts landed landings taken"
)
PLACES = _set("area subarea region zone sector stratum ground site location locality division")
FLEETS = _set("fleet fishery gear nation country flag operation expedition station company")
METHODS = _set("survey method platform programme program series index cruise type vessel ship")
SEXES = _set("sex gender")
SOURCES = _set("source reference")
KINDS = PLACES | FLEETS | METHODS | SEXES
PARTS = PLACES | SEXES | _set("stock species")
EFFORT = _set("effort days hours")
COMPASS = _set("n ne e s sw w nw north east south west")
LOW = _set("low lower lo min minimum")
HIGH = _set("high higher upper hi max maximum")
MIDDLE = _set("best base mid middle medium central mean median reference")
_TOTALS = _set("total totals tot sum subtotal totale totaal totalt summe gesamt 合計 計")
_WHOLE = _set("all both combined overall")
_OF_ALL = _WHOLE | _set("grand annual yearly areas regions fleets sexes stations")
_NOTES = re.compile(r"(notes?|comments?|remarks?|sources?|references?)\d*")
# Only units that change no number: "Catch (thousands)" must not be read as "catch".
_HARMLESS_UNIT = re.compile(r"[(\[](n|no\.?|numbers?|whales|animals|individuals|years?|%)[)\]]")
_LOGS = r"\b(log|ln)(10|n|s|cpue|index|arithms?)?\b"
_UNITS = (
    r"\b(thousands?|hundreds?|millions?|tonn\w*|tons|kg|lbs?|bwu|mt|1,?000s)\b"
    r"|\bblue.whale units?\b|(?<=\bin )k?t\b"
    r"|[x\u00d7] ?1,?000|['(]000s?|\([tk]\)|\b10\^\d"
)
MEASURES = EFFORT | _set(
    "oil barrels bbl price cv length weight ratio percent percentage proportion % "
    "latitude longitude cumulative cumul cum quota"
)
# These may be part of a fleet's name, as in "Small boats", so they count only on their own.
_MEASURES_ALONE = PLACES | _set(
    "id row month day boats vessels ships catchers trips crew stock code limit tac lat lon"
)
INDICES = _set("cpue index indices abundance biomass sightings")
_OF_LIMITS = _set("% ci cl limit limits bound confidence conf interval q p x pct hdi hpd")
_PRECISION = {
    "cv": re.compile(r"cv|c v"),
    "se": re.compile(r"s ?[ed]|std?err|std?dev|(std?|standard) (err(or)?|dev(iation)?)|^std$"),
    "lower": re.compile(r"lower|low|lo|lcl|lci|lwr|ll|lb|l(?= \d\d)"),
    "upper": re.compile(r"upper|high|hi|ucl|uci|upr|ul|ub|u(?= \d\d)"),
}
_QUANTILE = re.compile(
    r"(?:[xqp]|hdi)?[ _.]?(?P<share>0\.\d+|\d\d?(?:\.5)?)(?P<mark> ?%|th\b)?\.? ?((per)?centile)?",
    re.I,
)


def words(title: Cell) -> list[str]:
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _unmarked(title))
    return re.findall(r"[^\W\d_]+|\d+|%", apart.casefold())


def _unmarked(title: Cell) -> str:
    return re.sub("[¹²³⁰⁴-⁹]", "", unicodedata.normalize("NFC", cells.plain(title)))


@lru_cache(maxsize=4096, typed=True)
def simplify(title: Cell) -> str:
    return re.sub(r"[\W_]+", "", _HARMLESS_UNIT.sub("", _unmarked(title).casefold()))


def without(title: str, unwanted: frozenset[str]) -> str:
    """The title in its own spelling, less some words."""
    parts = re.split(r"[\s_.,:/]+", title)
    return " ".join(p for p in parts if not set(words(p)) <= unwanted)


def has(title: str, vocabulary: frozenset[str]) -> bool:
    return any(word in vocabulary or word.removesuffix("s") in vocabulary for word in words(title))


def is_notes(title: str) -> bool:
    return bool(_NOTES.fullmatch(simplify(title)))


def is_kind(title: str) -> bool:
    """Whether it is headed as an area, a fleet, a method or a sex."""
    own = set(words(title)) - _set("name id no number code of management whaling iwc")
    return bool(own) and all(has(word, KINDS) for word in own)


def unit_in(text: str, only_logs: bool = False, in_prose: bool = False) -> bool:
    """Whether it speaks of a unit that is not the animal."""
    spaced = " ".join(words(text))
    if re.search(r"\blog(arithm|s?\b.(scale|of|transf|units))" if in_prose else _LOGS, spaced):
        return not re.search(r"\b(se|sd|errors?|cvs?)\b", spaced)
    suffixed = not in_prose and re.fullmatch(r"((catch|landings|estimate|abundance) )[tk]", spaced)
    return not only_logs and bool(suffixed or re.search(_UNITS, f"{text} {spaced}", re.I))


def states_unit(text: str) -> bool:
    """As "(tonnes)" and "in thousands" do, where "3 tonnes of oil" only mentions one."""
    unit = rf"(^|[(\[:=,]|\bin) ?(metric )?({_UNITS})( ?$|[)\].,;]| of (animals|whales))"
    return bool(re.search(rf"{unit}|\([tk]\)|\('?000|\bin thousands|log.scale", text, re.I))


def is_grand_total(title: str) -> bool:
    return total_of(title) == set() and "subtotal" not in simplify(title)


def total_of(title: str) -> set[str] | None:
    """None unless it is headed as a total; else the words that say of what, none for all."""
    own = set(words(title))
    rest = own - _TOTALS - _OF_ALL - FILLER
    return rest if own & _TOTALS or (own & _WHOLE and not rest) else None


def is_other_measure(title: str, index_is_fine: bool = False, surely: bool = False) -> bool:
    """Whether it is headed as something that is neither a catch nor, if so asked, an index.

    Without `surely`, words count that may as well name a place or a fleet.
    """
    own = set(words(title))
    if index_is_fine:
        own -= EFFORT if "per" in own or "/" in title else set()
        if (kind := precision_of(title)) and not kind[1] and not surely:
            return True
    elif own & INDICES or own == {"estimate"}:
        return True
    core = own - FILLER
    is_doubtful = own & {"se", "sd"} or (core and core <= _MEASURES_ALONE)
    return bool(own & MEASURES or (is_doubtful and not surely) or unit_in(title, index_is_fine))


def _quantile(title: str) -> float | None:
    """In percent. A bare 5 or an X10 may be the number of an area."""
    if not (found := _QUANTILE.fullmatch(title)) or title.isdigit():
        return None
    share = float(found["share"])
    share = round(100 * share, 6) if share < 1 and not found["mark"] else share
    is_usual = share in (2.5, 5, 95, 97.5) or (share in (10, 90) and title[0] in "pq0")
    return share if is_usual or (found["mark"] and share != 50) else None


def is_log_error(title: str) -> bool:
    return bool(re.search(_LOGS, " ".join(words(title)))) and has(title, _set("se sd sigma"))


def precision_of(title: str) -> tuple[str, str] | None:
    """Which of cv, se, lower and upper it names, and the rest of its words."""
    if share := _quantile(title):
        return "lower" if share < 50 else "upper", ""
    text = " ".join(words(title))
    for name, pattern in _PRECISION.items():
        if found := re.search(rf"\b(?:{pattern.pattern})\b", text):
            if re.search(_LOGS, text) or (name == "se" and "%" in text):
                return None
            rest = (text[: found.start()] + text[found.end() :]).split()
            if name in ("lower", "upper") and level_in(title):
                rest = [word for word in rest if not word.isdigit()]
            return name, " ".join(w for w in rest if w not in _OF_LIMITS and w not in FILLER)
    return None


def level_in(title: str) -> float | None:
    """In percent, of a limit headed with its level or with its quantile."""
    if quantile := _quantile(title):
        return round(abs(100 - 2 * quantile), 6)
    for text in re.findall(r"(?<!\d)(?<!\d\.)(\d\d?(?:\.\d+)?)(?!\d)", title):
        share = float(text) * (100 if text.startswith("0.") and "%" not in title else 1)
        if share in (2.5, 97.5) or (share <= 25 and "%" in title):
            return round(abs(100 - 2 * share), 6)
        if share in (80, 90, 95, 99) or (share >= 50 and "%" in title):
            return share
    return None
