"""A Stan program with its includes pasted in, and the origin of each line."""

import hashlib
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from rorqual.compat.editions import include_folders
from rorqual.study.text import read_text
from rorqual.support.errors import InputError
from rorqual.support.paths import STAN_MODELS

_INCLUDE = re.compile(r"""\s*#include\s+(?:"([^"]+)"|'([^']+)'|<([^>]+)>|(\S+))""")
_SCALARS = ("int", "real", "complex")
_DECLARATION = re.compile(
    r"(?P<array>array\s+)?(?P<type>int|real|complex|tuple|simplex|cholesky_factor_co(?:rr|v)"
    r"|\w*(?:vector|matrix|ordered))(?:\s*<[^>]*>\s*|\s+)(?P<names>[A-Za-z].*)",
    re.DOTALL,
)
# What comes before a brace that opens a block, and not an array's values.
_BEFORE_BLOCK = re.compile(r"(^|\)|\belse)\s*$")
_ELSE = re.compile(r"\s*else\b")
_COMMENT_OR_STRING = re.compile(r'//[^\n]*|/\*.*?\*/|"[^"\n]*"', re.DOTALL)


@lru_cache(maxsize=64)
def without_comments(text: str) -> str:
    """Comments blanked, with every line and column kept in place."""
    return _COMMENT_OR_STRING.sub(
        lambda found: found[0] if found[0][0] == '"' else re.sub(r"[^\n]", " ", found[0]), text
    )


@lru_cache(maxsize=16)
def _blocks(code: str) -> dict[str, tuple[int, int]]:
    code = re.sub(r'"[^"\n]*"', lambda found: " " * len(found[0]), code)
    blocks, depth, after, start, title = {}, 0, 0, 0, ""
    for brace in re.finditer(r"[{}]", code):
        if brace[0] == "{" and depth == 0:
            title, start = " ".join(code[after : brace.start()].split()), brace.end()
        depth += 1 if brace[0] == "{" else -1
        if depth == 0:
            blocks[title], after = (start, brace.start()), brace.end()
    return blocks


def statements_in(code: str, start: int, end: int) -> list[tuple[int, int]]:
    found, depth, is_block = [], 0, False
    for mark in re.compile(r'"[^"\n]*"|[{}();]').finditer(code, start, end):
        if depth == 0 and mark[0] == "{":
            is_block = bool(_BEFORE_BLOCK.search(code[start : mark.start()]))
        depth += (mark[0] in "{(") - (mark[0] in "})")
        ends = mark[0] == ";" or (mark[0] == "}" and is_block)
        if depth == 0 and ends and not _ELSE.match(code, mark.end()):
            found.append((start, mark.end()))
            start = mark.end()
    return found


@lru_cache(maxsize=16)
def declared_by(block: str) -> dict[str, bool]:
    """The variables of these statements, bar local ones, and whether each is one number."""
    text, count = re.sub(r'"[^"\n]*"', "", block), 1
    while count:
        text, count = re.subn(r"\[[^\[\]]*\]|\([^()]*\)", " ", text)
    # Braces hold local variables, or the values of an array.
    while "{" in text and (flatter := re.sub(r"\{[^{}]*\}", ";", text)) != text:
        text = flatter
    found = {}
    for statement in text.split(";"):
        if declaration := _DECLARATION.fullmatch(statement.strip()):
            for name in re.findall(r"(?:^|,)\s*([A-Za-z]\w*)", declaration["names"]):
                found[name] = not declaration["array"] and declaration["type"] in _SCALARS
    return found


@lru_cache(maxsize=16)
def _words(code: str) -> frozenset[str]:
    return frozenset(re.findall(r"\w+", code))


@lru_cache(maxsize=32)
def _code_digest(code: str) -> str:
    return hashlib.sha256("".join(code.split()).encode()).hexdigest()


@dataclass(frozen=True)
class StanSource:
    text: str
    # Runs of lines: (first line in `text`, file, first line in that file).
    origins: tuple[tuple[int, str, int], ...]

    @property
    def code(self) -> str:
        return without_comments(self.text)

    @property
    def words(self) -> frozenset[str]:
        return _words(self.code)

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()

    @property
    def code_digest(self) -> str:
        """Blind to comments and spacing."""
        return _code_digest(self.code)

    @property
    def files(self) -> list[str]:
        return list(dict.fromkeys(file for _, file, _ in self.origins))

    def _origin(self, line: int) -> tuple[str, int]:
        start, file, first = max(run for run in self.origins if run[0] <= max(line, 1))
        return file, first + line - start

    def locate(self, line: int) -> str:
        return "{}, line {}".format(*self._origin(line))

    def compact(self) -> "StanSource":
        """Without comments, indents or blank lines. Each line still knows its origin."""
        lines: list[str] = []
        origins = [(0, self.files[0], 0)]
        for number, line in enumerate(self.code.split("\n"), start=1):
            if line.strip():
                lines.append(line.strip())
                origins.append((len(lines), *self._origin(number)))
        return StanSource("\n".join(lines), tuple(origins))

    def block(self, name: str) -> tuple[int, int] | None:
        """Where a top-level block's text starts and ends, inside its braces."""
        return _blocks(self.code).get(name)

    def declared(self, block: str) -> list[str]:
        """The variables of a block that holds only declarations."""
        start, end = self.block(block) or (0, 0)
        text, count = self.code[start:end], 1
        while count:
            text, count = re.subn(r"\[[^\[\]]*\]|\([^()]*\)", " ", text)
        parts = re.split(r"[;,]", re.sub(r"<[^;]*>", " ", text))
        return [part.split()[-1] for part in parts if part.strip()]

    def declared_in(self, block: str) -> dict[str, bool]:
        """The variables of a block that holds statements too, and whether each is one number."""
        start, end = self.block(block) or (0, 0)
        return dict(declared_by(self.code[start:end]))

    def outputs(self) -> dict[str, bool]:
        """The derived variables that Stan writes."""
        return self.declared_in("transformed parameters") | self.declared_in("generated quantities")


def load_source(path: Path) -> StanSource:
    """Includes are sought beside the including file, beside the program, then in the package."""
    lines: list[str] = []
    origins: list[tuple[int, str, int]] = []
    pasted: set[Path] = set()
    packaged = include_folders(path.name, without_comments(read_text(path)[0]))

    def paste(file: Path, including: tuple[Path, ...]) -> None:
        text = read_text(file)[0]
        shown = file.relative_to(STAN_MODELS.parent) if file.is_relative_to(STAN_MODELS) else file
        origins.append((len(lines) + 1, str(shown), 1))
        both = zip(text.split("\n"), without_comments(text).split("\n"), strict=True)
        for number, (line, code) in enumerate(both, start=1):
            include = _INCLUDE.match(code)
            if not include:
                lines.append(line)
                continue
            name = next(group for group in include.groups() if group)
            places = [folder / name for folder in (file.parent, path.parent, *packaged)]
            target = next((place for place in places if place.is_file()), None)
            if target is None:
                raise InputError(f"{file}, line {number}: cannot find the included file '{name}'")
            if target.resolve() in including:
                raise InputError(f"{file}, line {number}: '{name}' includes itself")
            # Two files may need the same functions, which can be defined only once.
            if target.parent.name != "functions" or target.resolve() not in pasted:
                pasted.add(target.resolve())
                paste(target, (*including, target.resolve()))
            lines.append(code[include.end() :].strip())
            origins.append((len(lines), str(shown), number))

    paste(path, (path.resolve(),))
    return StanSource("\n".join(lines), tuple(origins))


_bundled: dict[str, tuple[StanSource, list[tuple[int, int]]]] = {}


def bundled_source(name: str) -> StanSource:
    """Read again only if a file has changed, as it may in a checkout."""
    if name not in _bundled or _stamps(_bundled[name][0]) != _bundled[name][1]:
        source = load_source(STAN_MODELS / name)
        _bundled[name] = source, _stamps(source)
    return _bundled[name][0]


def _stamps(source: StanSource) -> list[tuple[int, int]]:
    files = [STAN_MODELS.parent / file for file in source.files]
    return [(file.stat().st_mtime_ns, file.stat().st_size) for file in files if file.is_file()]
