"""Refusing, before the work, a sample that memory would not hold."""

from rorqual.study import limits
from rorqual.study.scenario import Scenario
from rorqual.support.errors import InputError
from rorqual.support.memory import usable_memory

# At the peak each number is held several times over: by the engine, the summary and the saved file.
BYTES_PER_VALUE = 4 * 8


def has_room(values: int) -> bool:
    return values <= limits.MAX_STORED_VALUES and values * BYTES_PER_VALUE <= usable_memory()


def require_room(scenario: Scenario, values: int, what: str = "draws") -> None:
    """`what` is the key under [sampler] that asks for so many values."""
    if has_room(values):
        return
    limit = f"{usable_memory() / 1e9:.2g} GB that this run can have"
    if values > limits.MAX_STORED_VALUES:
        limit = f"{limits.MAX_STORED_VALUES:,} numbers"
    raise InputError(
        f"{scenario.source}: the sample would hold {values:,} numbers and need about "
        f"{values * BYTES_PER_VALUE / 1e9:.3g} GB, past the limit of {limit}; ask for fewer {what} "
        "under [sampler]"
    )
