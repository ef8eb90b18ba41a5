"""A program without the generated quantities that nobody will read."""

import re
from dataclasses import replace
from functools import lru_cache

from rorqual.study.stan_source import StanSource, declared_by, statements_in
from rorqual.study.unedited import is_unedited

_ASSIGNED = re.compile(r"(\w+)[.\d\s]*(?:[-+*/]|\.[*/])?=(?!=)")
_of_unedited: set[str] = set()


@lru_cache(maxsize=16)
def trimmed(source: StanSource, wanted: frozenset[str]) -> StanSource:
    """Only the statements from which the wanted variables follow stay. Lines keep their numbers."""
    code, needed = source.code, set(wanted)
    kept: list[tuple[int, int]] = []
    statements = statements_in(code, *source.block("generated quantities") or (0, 0))
    for start, end in reversed(statements):
        text = code[start:end]
        if needed & changed_by(text):
            needed |= set(re.findall(r"[A-Za-z]\w*", text))
            kept.append((start, end))
    for start, end in set(statements) - set(kept):
        code = blanked(code, start, end)
    lean = replace(source, text=code)
    _of_unedited.update([lean.code_digest] if is_unedited(source) else [])
    return lean


def may_be_rewritten(source: StanSource) -> bool:
    """Rewriting goes by patterns in the text, which the tests hold only for our own programs."""
    return is_unedited(source) or source.code_digest in _of_unedited


def blanked(code: str, start: int, end: int) -> str:
    """Every line keeps its number, for Stan's messages."""
    return code[:start] + re.sub(r"[^\n]", " ", code[start:end]) + code[end:]


def changed_by(statement: str) -> set[str]:
    """The variables that it declares or assigns to, and perhaps a few other names."""
    bare, count = statement, 1
    while count:
        bare, count = re.subn(r"\[[^\[\]]*\]", " ", bare)
    return {*declared_by(statement), *_ASSIGNED.findall(bare)}
