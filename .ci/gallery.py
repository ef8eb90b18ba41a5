"""Draws the figures of docs/library.md: python .ci/gallery.py [NAME...]"""

import sys
from pathlib import Path

import rorqual
from rorqual import plots
from rorqual.study.library import LIBRARY, library_names

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "library"

if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name in sys.argv[1:] or library_names():
        fit = rorqual.fit(LIBRARY / name)
        plots.figure(fit, next(iter(plots.available(fit)))).savefig(FOLDER / f"{name}.png", dpi=90)
        print(name, fit.converged, fit.warnings)
