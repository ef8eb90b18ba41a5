"""How much more memory this process can have."""

from contextlib import suppress
from pathlib import Path

import psutil

# A container's limit, under each version of Linux's control groups.
_QUOTAS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))


def usable_memory() -> int:
    """In bytes: the least that the machine, a container and `ulimit -v` leave."""
    process = psutil.Process()
    held = process.memory_info()
    left = [psutil.virtual_memory().total - held.rss]
    for file in _QUOTAS:
        with suppress(OSError, ValueError):  # absent, or "max"
            left.append(int(file.read_text()) - held.rss)
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        left.append(cap - held.vms)
    return max(min(left), 0)
