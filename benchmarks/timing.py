"""CPU time and memory, for every benchmark."""

import resource
from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")


def _cpu_seconds() -> float:
    used = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(own.ru_utime + own.ru_stime for own in used)


def cpu_timed(work: Callable[..., Result], *arguments: Any, **keys: Any) -> tuple[Result, float]:
    """With its seconds, which include those of CmdStan's processes."""
    before = _cpu_seconds()
    return work(*arguments, **keys), _cpu_seconds() - before


def peak_memory() -> str:
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000:.0f} MB"
