"""A Stan program with its includes pasted in, and the origin of each line."""

import hashlib
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from rorqual.errors import InputError
from rorqual.paths import STAN_MODELS
from rorqual.study.text import read_text

_INCLUDE = re.compile(r"""\s*#include\s+(?:"([^"]+)"|'([^']+)'|<([^>]+)>|(\S+))""")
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


@dataclass(frozen=True)
class StanSource:
    text: str
    # Runs of lines: (first line in `text`, file, first line in that file).
    origins: tuple[tuple[int, str, int], ...]

    @property
    def code(self) -> str:
        return without_comments(self.text)

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()

    @property
    def code_digest(self) -> str:
        """Blind to comments and spacing."""
        return hashlib.sha256("".join(self.code.split()).encode()).hexdigest()

    @property
    def files(self) -> list[str]:
        return list(dict.fromkeys(file for _, file, _ in self.origins))

    def locate(self, line: int) -> str:
        start, file, first = max(run for run in self.origins if run[0] <= max(line, 1))
        return f"{file}, line {first + line - start}"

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


def load_source(path: Path) -> StanSource:
    """Includes are sought beside the including file, beside the program, then in the package."""
    lines: list[str] = []
    origins: list[tuple[int, str, int]] = []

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
            places = [folder / name for folder in (file.parent, path.parent, STAN_MODELS)]
            target = next((place for place in places if place.is_file()), None)
            if target is None:
                raise InputError(f"{file}, line {number}: cannot find the included file '{name}'")
            if target.resolve() in including:
                raise InputError(f"{file}, line {number}: '{name}' includes itself")
            paste(target, (*including, target.resolve()))
            lines.append(code[include.end() :].strip())
            origins.append((len(lines), str(shown), number))

    paste(path, (path.resolve(),))
    return StanSource("\n".join(lines), tuple(origins))


def bundled_source(name: str) -> StanSource:
    return load_source(STAN_MODELS / name)
