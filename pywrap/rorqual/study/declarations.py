"""What a Stan program declares: each variable's type, sizes, bounds and comment."""

import ast
import math
import operator
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from rorqual.study.stan_source import StanSource, statements_in
from rorqual.support.errors import InputError

OUTPUT_BLOCKS = ("parameters", "transformed parameters", "generated quantities")
_TYPE = re.compile(r"\s*(int|real|simplex|\w*(?:vector|matrix|ordered)|cholesky_factor_\w+)\b")
_CONTINUED = re.compile(r".*(?:\n[ \t]*// \.\.\..*)*")
_SQUARE = ("cov_matrix", "corr_matrix", "cholesky_factor_corr")
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.floordiv,
    ast.Gt: operator.gt,
    ast.Eq: operator.eq,
}


@dataclass(frozen=True)
class Declaration:
    name: str
    type: str
    # Without spaces, in the order of the indices.
    sizes: tuple[str, ...]
    lower: str
    upper: str
    # At the end of its line.
    comment: str
    # The file and the line.
    place: str

    @property
    def is_int(self) -> bool:
        return self.type == "int"

    @property
    def bounds(self) -> tuple[float | None, float | None]:
        """Those that are written as numbers."""
        return _number(self.lower), _number(self.upper)

    @property
    def title(self) -> str:
        return self.comment.partition("@")[0].strip()

    def tag(self, name: str) -> str | None:
        """What follows @name in the comment."""
        found = re.search(rf"@{name}\b([^@]*)", self.comment)
        return found[1].strip() if found else None

    @property
    def stated_range(self) -> tuple[float | None, float | None] | None:
        """What follows @range, with None for an infinite end."""
        if not (stated := self.tag("range")):
            return None
        ends = [_number(end) for end in stated.replace(",", " ").split()]
        if len(ends) != 2 or None in ends:
            raise InputError(f"{self.place}: @range takes two numbers, not '{stated}'")
        lower, upper = (None if end in (-math.inf, math.inf) else end for end in ends)
        return lower, upper

    def shape(self, data: Mapping[str, Any]) -> tuple[int | None, ...]:
        return tuple(size_of(size, data) for size in self.sizes)


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def size_of(expression: str, data: Mapping[str, Any]) -> int | None:
    """None unless it is plain arithmetic on these data."""

    def value(node: ast.expr) -> Any:
        if isinstance(node, ast.BinOp):
            return _OPERATORS[type(node.op)](value(node.left), value(node.right))
        if isinstance(node, ast.Compare):
            return int(_OPERATORS[type(node.ops[0])](value(node.left), value(node.comparators[0])))
        if isinstance(node, ast.Subscript):
            return value(node.value)[value(node.slice) - 1]
        return data[node.id] if isinstance(node, ast.Name) else ast.literal_eval(node)

    try:
        return operator.index(value(ast.parse(expression.replace("%/%", "/"), mode="eval").body))
    except (SyntaxError, LookupError, TypeError, ValueError, ZeroDivisionError):
        return None


@lru_cache(maxsize=64)
def declarations(source: StanSource, *blocks: str) -> dict[str, Declaration]:
    """Local variables, tuples and complex numbers are left out."""
    found: dict[str, Declaration] = {}
    code = source.code
    for block in blocks:
        for start, end in statements_in(code, *source.block(block) or (0, 0)):
            if not (parsed := _parse(code[start : end - 1])):
                continue
            kind, sizes, bounds, names = parsed
            first = end - len(code[start:end].lstrip())
            place = source.locate(code.count("\n", 0, first) + 1)
            comments = (_comment_from(source.text, at) for at in (end, first))
            comment = next(filter(None, comments), "")
            lower, upper = (bounds.get(side, "") for side in ("lower", "upper"))
            found |= {
                name: Declaration(name, kind, sizes, lower, upper, comment, place) for name in names
            }
    return found


def _comment_from(text: str, at: int) -> str:
    """That of this line, with any further lines of it, which open with three dots."""
    first, *further = (_CONTINUED.match(text, at) or [""])[0].split("\n")
    return "".join([first.partition("//")[2], *(x.partition("...")[2] for x in further)]).strip()


def _parse(text: str) -> tuple[str, tuple[str, ...], dict[str, str], list[str]] | None:
    outer: list[str] = []
    if array := re.match(r"\s*array\b", text):
        outer, text = _enclosed(text[array.end() :], "[]")
    if not (kind := _TYPE.match(text)):
        return None
    bounds, text = _enclosed(text[kind.end() :], "<>")
    inner, text = _enclosed(text, "[]")
    names = [re.split(r"\W", part.strip())[0] for part in _split(text)[0]]
    sizes = (*outer, *inner, *(inner if kind[1] in _SQUARE else ()))
    return kind[1], sizes, dict(bound.split("=", 1) for bound in bounds if "=" in bound), names


def _enclosed(text: str, marks: str) -> tuple[list[str], str]:
    """The items between these marks, if the text opens with them, and the rest."""
    if not text.lstrip().startswith(marks[0]):
        return [], text
    items, rest = _split(text.lstrip()[1:], marks[1])
    return ["".join(item.split()) for item in items], rest


def _split(text: str, closing: str = "") -> tuple[list[str], str]:
    items, depth, start = [], 0, 0
    for at, mark in enumerate(text):
        if depth == 0 and mark in (",", closing):
            items.append(text[start:at])
            start = at + 1
            if mark == closing:
                return items, text[start:]
        depth += (mark in "([{") - (mark in ")]}")
    return [*items, text[start:]], ""
