"""Bytes on disk to text, whatever program saved them."""

import codecs
import re
from pathlib import Path

from rorqual.study import limits
from rorqual.support.errors import InputError, suggest

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "cp949", "gbk"]


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            beside = [p.name for p in path.parent.glob("*") if p.suffix == path.suffix]
            hint = suggest(path.name, beside)
            cause = "is not a file" if path.exists() else "no such file"
            raise InputError(f"{path}: {cause}" + (f"; {hint}" if hint.endswith("?") else ""))
        if path.stat().st_size > limits.MAX_FILE_BYTES:
            raise InputError(f"{path}: larger than the limit of {limits.MAX_FILE_BYTES:,} bytes")
        return path.read_bytes()
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: cannot be read ({error})") from None


def decode(raw: bytes, source: str, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text with Unix line ends, and a notice if the encoding had to be guessed."""
    notices = []
    encoding = encoding or _evident_encoding(raw)
    if encoding is None:
        encoding = _guess_code_page(raw)
        notices.append(
            f"{source}: not UTF-8, so read as {encoding}. If names look wrong, save it as UTF-8."
        )
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise InputError(f"{source}: '{encoding}' is not a known encoding") from None
    except UnicodeError:
        raise InputError(f"{source}: not readable as {encoding} text; save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{source}: not a text file")
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a")), notices


def read_text(path: Path) -> tuple[str, list[str]]:
    return decode(read_bytes(path), str(path))


def _evident_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    if raw.count(0) > len(raw) / 4:
        return "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _guess_code_page(raw: bytes) -> str:
    # Scattered accents are too little for a statistical guess, and are nearly always Western.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", raw):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(raw, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
