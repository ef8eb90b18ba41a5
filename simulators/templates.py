"""Writes the tables of the library's simulated studies: python -m simulators.templates NAME..."""

import importlib
import sys

import numpy as np

from rorqual.study.library import LIBRARY

SEED = 1

if __name__ == "__main__":
    for name in sys.argv[1:]:
        stock = importlib.import_module(f"simulators.{name}").simulate(np.random.default_rng(SEED))
        for table, frame in stock.tables.items():
            frame.to_csv(LIBRARY / name / f"{table}.csv", index=False, lineterminator="\n")
        print(name, {label: float(f"{value:.3g}") for label, value in stock.truth.items()})
