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
LOW = _set("low lower lo min minimum")
HIGH = _set("high higher upper hi max maximum")
MIDDLE = _set("best base mid middle medium central mean median reference")
_TOTALS = _set("total totals tot sum subtotal totale totaal totalt summe gesamt 合計 計")
_WHOLE = _set("all both combined overall")
_OF_ALL = _WHOLE | _set("grand annual yearly areas regions fleets sexes stations")
_NOTES = re.compile(r"(notes?|comments?|remarks?|sources?|references?)\d*")
# Only units that change no number: "Catch (thousands)" must not be read as "catch".
_HARMLESS_UNIT = re.compile(r"[(\[](n|no\.?|numbers?|whales|animals|individuals|years?|%)[)\]]")
_OTHER_UNIT = re.compile(
    r"\b(thousands?|hundreds?|millions?|tonnes?|tons|kg|1,?000s)\b|[x\u00d7] ?1,?000|['(]000|\(t\)",
    re.I,
)
_MEASURES = _set(
    "effort oil barrels bbl price cv se sd length weight ratio percent percentage proportion % "
    "latitude longitude cumulative cumul cum quota days hours"
)
# These may be part of a fleet's name, as in "Small boats", so they count only on their own.
_MEASURES_ALONE = PLACES | _set(
    "id row month day boats vessels ships catchers trips crew stock code limit tac lat lon"
)
_INDICES = _set("cpue index indices abundance biomass sightings")
_OF_LIMITS = _set("95 % ci cl limit limits bound confidence conf interval")
_PRECISION = {
    "cv": re.compile(r"cv|c v"),
    "se": re.compile(r"se|s e|stderr|(std|standard) err(or)?"),
    "lower": re.compile(r"lower|lcl|lci|lwr|ll|l(?= 95)"),
    "upper": re.compile(r"upper|ucl|uci|upr|ul|u(?= 95)"),
}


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


def has_other_unit(title: str) -> bool:
    return bool(_OTHER_UNIT.search(title))


def total_of(title: str) -> set[str] | None:
    """None unless it is headed as a total; else the words that say of what, none for all."""
    own = set(words(title))
    rest = own - _TOTALS - _OF_ALL - FILLER
    return rest if own & _TOTALS or (own & _WHOLE and not rest) else None


def is_other_measure(title: str, index_is_fine: bool = False) -> bool:
    """Whether it is headed as something that is neither a catch nor, if so asked, an index."""
    own = set(words(title))
    core = own - FILLER
    if index_is_fine:
        own -= {"days", "hours", "effort"} if "per" in own or "/" in title else set()
    elif own & _INDICES or own == {"estimate"}:
        return True
    return bool(own & _MEASURES) or (bool(core) and core <= _MEASURES_ALONE)


def precision_of(title: str) -> tuple[str, str] | None:
    """Which of cv, se, lower and upper it names, and the rest of its words."""
    text = " ".join(words(title))
    if re.search(r"\b(log|ln|80|90|99)\b", text):
        return None
    for name, pattern in _PRECISION.items():
        if found := re.search(rf"\b(?:{pattern.pattern})\b", text):
            if name == "se" and "%" in text:
                return None
            rest = (text[: found.start()] + text[found.end() :]).split()
            return name, " ".join(w for w in rest if w not in _OF_LIMITS and w not in FILLER)
    return None
