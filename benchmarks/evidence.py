"""Tables of the docs that a script writes. A page marks the place of each:

<!-- table: NAME -->
<!-- end of table -->
"""

import argparse
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from filelock import FileLock

CHECKOUT = Path(__file__).parents[1]
PAGES = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/evidence/*.md"))]
TABLE = re.compile(r"<!-- table: (?P<name>\S+) -->(?P<rows>.*?)<!-- end of table -->", re.DOTALL)
Rows = Iterator[dict[str, object]]
_NUMBER = re.compile(r"[+-]?\d|$")


def parser(description: str | None) -> argparse.ArgumentParser:
    """A script's defaults are those of its tables in the docs."""
    found = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    found.add_argument("--write", action="store_true", help="put the tables in the docs")
    return found


def show_table(name: str, rows: Iterable[Mapping[str, object]], in_part: bool = False) -> None:
    """Prints the table, and under --write puts it in its page. Each row has its cells by heading.

    With `in_part` the page keeps those of its rows whose first cell is in none of these.
    """
    rows = list(rows)
    header = list(dict.fromkeys(heading for row in rows for heading in row))
    lines = [_line(row.get(heading, "") for heading in header) for row in rows]
    print(*_table(header, lines), "", sep="\n", flush=True)
    if "--write" not in sys.argv:
        return
    with FileLock(CHECKOUT / ".evidence.lock"):  # scripts may run side by side
        page, text, place = _place_of(name)
        old = place["rows"].strip().splitlines()
        if in_part and old[:1] == [_line(header)]:
            groups = _grouped(old[2:]) | _grouped(lines)
            lines = [line for group in groups.values() for line in group]
        table = "\n".join(["", "", *_table(header, lines), "", ""])
        text = text[: place.start("rows")] + table + text[place.end("rows") :]
        page.write_text(text, encoding="utf-8")


def interval(statistics: Mapping[str, float], form: str = ".3f") -> str:
    estimate, lower, upper = (format(statistics[k], form) for k in ("estimate", "lower", "upper"))
    return f"{estimate} ({lower} to {upper})"


def span(values: Iterable[float], form: str) -> str:
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(format(ordered[end], form) for end in (0, -1)))


def yes_no(flag: bool) -> str:
    return "yes" if flag else "**no**"


def _place_of(name: str) -> tuple[Path, str, re.Match[str]]:
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        for place in TABLE.finditer(text):
            if place["name"] == name:
                return page, text, place
    raise SystemExit(f"No page has <!-- table: {name} --> and then <!-- end of table -->.")


def _table(header: Sequence[str], lines: Sequence[str]) -> list[str]:
    columns = zip(*(line[2:-2].split(" | ") for line in lines), strict=True)
    rules = ["--:" if all(map(_NUMBER.match, cells)) else "---" for cells in columns]
    return [_line(header), f"|{'|'.join(['---', *rules[1:]])}|", *lines]


def _line(cells: Iterable[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def _grouped(lines: Iterable[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for line in lines:
        groups.setdefault(line.split("|")[1], []).append(line)
    return groups
