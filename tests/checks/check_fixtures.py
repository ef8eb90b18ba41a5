"""Fixtures of the tests of checks."""

from functools import cache

import rorqual


@cache
def humpback(scenario):
    """Shared by the tests: do not change it."""
    return rorqual.fit("humpback-2006", scenario, "sir")
