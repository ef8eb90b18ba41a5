"""Terminal output. Users' text is never read as markup."""

import logging
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from rorqual.support.chain_progress import shown_on

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _text(value: object, style: str = "") -> Text:
    return Text(_CONTROL.sub("?", str(value)), style)


def say(line: str = "", style: str = "") -> None:
    Console().print(_text(line, style), soft_wrap=True)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """The first `left` columns hold text, and the rest numbers."""
    grid = Table(box=None, pad_edge=False)
    for position, heading in enumerate(headings):
        justify = "left" if position < left else "right"
        grid.add_column(_text(heading), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        grid.add_row(*map(_text, row))
    Console(width=None if sys.stdout.isatty() else 200).print(grid)


def _for_progress() -> Console:
    """A notebook sets FORCE_COLOR, which would fill captured output with a spinner's frames."""
    return Console(stderr=True, force_terminal=None if sys.stderr.isatty() else False)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal; a line at each tenth in a log."""
    console = _for_progress()
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
    )
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    with _messages(console), bar:
        task = bar.add_task("", visible=False)

        def update(what: str, done: int, total: int) -> None:
            bar.update(task, description=what, completed=done, total=total, visible=True)
            if not console.is_terminal and done * 10 // total != (done - 1) * 10 // total:
                print(f"{what}: {done} of {total}", file=sys.stderr, flush=True)

        yield update


@contextmanager
def working(what: str) -> Iterator[None]:
    """A spinner, with the progress of any chains, and the library's own messages above it."""
    console = _for_progress()
    with _messages(console), console.status(_text(what)) as status:

        def show(line: str) -> None:
            status.update(_text(line or what))

        with shown_on(show if console.is_terminal else None):
            yield


@contextmanager
def _messages(console: Console) -> Iterator[None]:
    logger = logging.getLogger("rorqual")

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            console.print(_text(record.getMessage()), soft_wrap=True)

    logger.addHandler(handler := Handler())
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
