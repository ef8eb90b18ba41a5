"""Stan source in the form that stanli builds from. Translating takes longer than most fits."""

import hashlib
import os
import re
import tempfile
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import stanli

from rorqual.engines.trimming import blanked, may_be_rewritten
from rorqual.study.stan_source import StanSource, declared_by, statements_in
from rorqual.support.paths import cache_folder

_MOST_KEPT = 200
_NAME = re.compile(r"[A-Za-z]\w*")
# A call of `x ~ own()`, or of own_lupdf, reaches the function own_lpdf.
_SUFFIX = re.compile(r"_(lu?p[dm]f|lc?cdf)$")


@lru_cache(maxsize=32)
def translate(code: str) -> str:
    """Kept in the user's cache, if that can be written, behind a digest that shows any damage."""
    file = cache_folder() / "translated" / _digest(stanli.build_id() + code)
    with suppress(OSError, UnicodeError):
        digest, _, kept = file.read_text(encoding="utf-8").partition("\n")
        if digest == _digest(kept):
            return kept
    translated = stanli.stan_to_mir(code)
    with suppress(OSError):
        _keep(file, f"{_digest(translated)}\n{translated}")
    return translated


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _keep(file: Path, text: str) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    handle, scratch = tempfile.mkstemp(dir=file.parent)
    with open(handle, "w", encoding="utf-8") as stream:
        stream.write(text)
    os.replace(scratch, file)
    for old in sorted(file.parent.iterdir(), key=os.path.getmtime)[:-_MOST_KEPT]:
        old.unlink()


@lru_cache(maxsize=16)
def parameters_alone(source: StanSource) -> str:
    """The program cut after its parameters, with only what their declarations need."""
    code = source.code
    start, end = source.block("parameters") or (0, -1)
    code, declarations = code[: end + 1], code[start:end]
    if not may_be_rewritten(source):
        return code
    if (block := source.block("transformed data")) and not (
        source.declared_in("transformed data").keys() & set(_NAME.findall(declarations))
    ):
        code = blanked(code, *block)
    code = _without_unused_data(source, code)
    if not (block := source.block("functions")) or block[1] > len(code):
        return code
    unused, wanted = _functions(code, *block), _stems(code[block[1] :])
    while used := [function for function in unused if function[0] in wanted]:
        unused = [function for function in unused if function not in used]
        wanted = set().union(*(_stems(code[first:last]) for _, first, last in used))
    for _, first, last in unused:
        code = blanked(code, first, last)
    return code


def _without_unused_data(source: StanSource, code: str) -> str:
    start, end = source.block("data") or (0, 0)
    # A function sees no data but its arguments, so only what follows the block can use any.
    wanted = set(_NAME.findall(code[end:]))
    for first, last in reversed(statements_in(code, start, end)):
        declared = declared_by(code[first:last]).keys()
        if declared and not declared & wanted:
            code = blanked(code, first, last)
        else:
            wanted |= set(_NAME.findall(code[first:last]))
    return code


@lru_cache(maxsize=16)
def without_inlining(source: StanSource) -> str:
    """The same program, in a form that is up to twice as quick to build.

    stanc pastes a function into each of its calls, and every build then reads all the copies. It
    leaves alone a function that is overloaded, so each gets an overload that nothing calls. stanli
    cannot do without the pasting for those that the parameters' bounds use.
    """
    code, block = source.code, source.block("functions")
    if not block or not may_be_rewritten(source):
        return code
    names = {name for name, _, _ in _functions(code, *block)} - _stems(parameters_alone(source))
    spare = (f"real {name}(array[,,,,,] int none) {{ return 0; }}" for name in sorted(names))
    return code[: block[1]] + " ".join(spare) + code[block[1] :]


def _stems(code: str) -> set[str]:
    return {_SUFFIX.sub("", name) for name in _NAME.findall(code)}


def _functions(code: str, start: int, end: int) -> list[tuple[str, int, int]]:
    """The stem of each one's name, and where its text starts and ends."""
    found, depth, first = [], 0, start
    for mark in re.compile(r'"[^"\n]*"|[{};]').finditer(code, start, end):
        depth += (mark[0] == "{") - (mark[0] == "}")
        if depth == 0 and mark[0] in "};":
            name = re.search(r"\b(?!tuple\b)(\w+)\s*\(", code[first : mark.end()])
            found += [(_SUFFIX.sub("", name[1]), first, mark.end())] if name else []
            first = mark.end()
    return found
