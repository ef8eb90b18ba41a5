"""How many cores this process may use."""

import os

from rorqual.support.errors import InputError


def usable_cores() -> int:
    if wanted := os.environ.get("RORQUAL_CORES"):
        if not wanted.isdecimal() or int(wanted) < 1:
            raise InputError(f"RORQUAL_CORES should be a whole number above zero, not '{wanted}'")
        return int(wanted)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
