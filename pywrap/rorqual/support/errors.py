"""The errors that users see: a message, never a traceback."""

import difflib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class RorqualError(Exception):
    """Base of every error that Rorqual raises on purpose."""


class InputError(RorqualError, ValueError):
    """Bad input. It holds one line for each problem found."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*dict.fromkeys(problems))

    @property
    def problems(self) -> tuple[str, ...]:
        return self.args

    def __str__(self) -> str:
        return "\n".join(self.problems)


class NeededToFit(InputError):
    """Input that falls short only of what a fit needs. The rules for limits can do without it."""


class FitError(RorqualError, RuntimeError):
    """The input was sound, but no result could be computed."""


@contextmanager
def only_to_fit() -> Iterator[None]:
    """Marks the refusals inside it as `NeededToFit`."""
    try:
        yield
    except InputError as error:
        raise NeededToFit(*error.problems) from None


@contextmanager
def collecting() -> Iterator[Callable[[Callable[[], Any]], Any]]:
    """Gives a function that runs a check; all that failed are raised together at the end."""
    errors: list[InputError] = []

    def attempt(check: Callable[[], Any]) -> Any:
        try:
            return check()
        except InputError as error:
            errors.append(error)
            return None

    yield attempt
    if errors:
        kind = NeededToFit if all(isinstance(e, NeededToFit) for e in errors) else InputError
        raise kind(*(problem for error in errors for problem in error.problems))


def suggest(word: str, known: Iterable[str]) -> str:
    """The nearest known word, or else the choices, as the end of a message."""
    choices = [str(choice) for choice in known]
    folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), folded, n=1)
    if nearest:
        return f"did you mean '{folded[nearest[0]]}'?"
    if not choices:
        return "there are none to choose from"
    more = ", ..." if len(choices) > 12 else ""
    return f"choose from {', '.join(choices[:12])}{more}"
