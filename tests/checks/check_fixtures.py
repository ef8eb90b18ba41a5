"""Fixtures of the tests of checks."""

from functools import cache

import pytest

import rorqual


@pytest.fixture(autouse=True)
def one_core(monkeypatch):
    """Refits run in this process, which spares starting workers."""
    monkeypatch.setenv("RORQUAL_CORES", "1")


@cache
def humpback(scenario):
    """Shared by the tests: do not change it."""
    return rorqual.fit("humpback-2006", scenario, "sir")
