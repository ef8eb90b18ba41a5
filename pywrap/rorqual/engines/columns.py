"""Where each variable is in a row of Stan's outputs."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

Layout = dict[str, tuple[slice, tuple[int, ...]]]


@dataclass(frozen=True)
class Columns:
    """Each part of a tuple or complex number is a variable: `pair:1`, `z:real`."""

    names: tuple[str, ...]
    layout: Layout
    # Stan interleaves the parts of an array of tuples. Its order to ours, if they differ.
    order: np.ndarray | None


@lru_cache(maxsize=8)
def arrange(stan_names: tuple[str, ...]) -> Columns:
    variables: dict[str, list[tuple[tuple[int, ...], int]]] = {}
    for position, column in enumerate(stan_names):
        name, *indices = column.split(".")
        if ":" in column or column.endswith((".real", ".imag")):
            name = re.sub(r"\.\d+", "", column).replace(".", ":")
            indices = re.findall(r"\.(\d+)", column)
        variables.setdefault(name, []).append((tuple(map(int, indices)), position))
    names: list[str] = []
    order: list[int] = []
    layout: Layout = {}
    for name, cells in variables.items():
        cells.sort(key=lambda cell: cell[0][::-1])  # column-major, as Stan writes a plain array
        layout[name] = slice(len(order), len(order) + len(cells)), cells[-1][0]
        order += [position for _, position in cells]
        names += [".".join([name, *map(str, indices)]) for indices, _ in cells]
    return Columns(tuple(names), layout, None if order == sorted(order) else np.array(order))
