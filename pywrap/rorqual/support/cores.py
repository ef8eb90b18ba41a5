"""How many cores this process may use."""

import os

from rorqual.support.errors import InputError


def usable_cores() -> int:
    if wanted := os.environ.get("RORQUAL_CORES"):
        if not wanted.isdecimal() or int(wanted) < 1:
            raise InputError(f"RORQUAL_CORES should be a whole number above zero, not '{wanted}'")
        return int(wanted)
    import loky

    return loky.cpu_count()  # the least of the machine's, the affinity's and a container's quota
