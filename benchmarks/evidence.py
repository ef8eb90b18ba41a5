"""Tables of docs/evidence/ that a script writes. A page marks the place of each:

<!-- table: NAME -->
<!-- end of table -->
"""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

PAGES = Path(__file__).parents[1] / "docs" / "evidence"


def show_table(
    page: str,
    name: str,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    write: bool,
    by_first_cell: bool = False,
) -> None:
    """Prints the table, and with `write` puts it in the page.

    With `by_first_cell` the page keeps its rows that start otherwise, so a run may be partial.
    """
    head = [_line(header), "|---" * len(header) + "|"]
    lines = [_line(row) for row in rows]
    print(*head, *lines, sep="\n", flush=True)
    if not write:
        return
    file, opening, closing = PAGES / page, f"<!-- table: {name} -->", "<!-- end of table -->"
    text = file.read_text(encoding="utf-8") if file.exists() else ""
    found = re.search(f"{re.escape(opening)}((?:(?!<!--).)*){closing}", text, re.DOTALL)
    if not found:
        raise SystemExit(f"{file} needs the lines {opening} and {closing}")
    old = found[1].strip().splitlines()
    if by_first_cell and old[:2] == head:
        groups = _grouped(old[2:]) | _grouped(lines)
        lines = [line for group in groups.values() for line in group]
    table = "\n".join(["", "", *head, *lines, "", ""])
    file.write_text(text[: found.start(1)] + table + text[found.end(1) :], encoding="utf-8")


def _line(cells: Sequence[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def _grouped(lines: Iterable[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for line in lines:
        groups.setdefault(line.split("|")[1], []).append(line)
    return groups
