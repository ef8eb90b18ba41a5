"""What the results of compare, pool and project share: tables, figures, a page, and saving."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from rorqual.inference.fit import FitData
from rorqual.report.pages import render
from rorqual.report.pictures import Figures, as_svg, gallery, marked
from rorqual.support.arguments import as_path, require_flag
from rorqual.support.output import staged, starts_with, together, write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Grid:
    """A table for people. The first `left` columns hold text, and the rest numbers."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    left: int = 1


def not_converged(fits: Mapping[str, FitData]) -> list[str]:
    return [
        f"'{name}' did not converge; do not use its numbers. {fit.warnings[0]}"
        for name, fit in fits.items()
        if not fit.converged
    ]


class Results(ABC):
    # The stem of every file, so that results can share a folder with a fit and with each other.
    _STEM: ClassVar[str]
    # How the first of the files opens, which tells it from a file of the user's.
    _OPENING: ClassVar[str]
    # Files that one run writes and the next may not.
    _OPTIONAL: ClassVar[tuple[str, ...]] = ()
    _PAGE: ClassVar[str] = "results.html"
    notes: list[str]

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _failures(self) -> list[str]: ...

    @abstractmethod
    def _grids(self) -> Iterable[Grid]: ...

    @abstractmethod
    def _tables(self) -> dict[str, pd.DataFrame]: ...

    @abstractmethod
    def _figures(self) -> Figures: ...

    @property
    def converged(self) -> bool:
        """Whether every fit behind these numbers converged."""
        return not self._failures()

    def figures(self) -> dict[str, "Figure"]:
        return {name: f for name, (_, f) in marked(self._figures(), self.converged).items()}

    def save(self, folder: str | Path, *, report: bool = True) -> None:
        """Write the tables and notes, and with `report` the figures and a page: all or none."""
        require_flag(report=report)
        with together(folder := as_path("folder", folder)):
            self._stage(folder, report)

    def _stage(self, folder: Path, report: bool) -> None:
        stem, tables = self._STEM, self._tables()
        files = {name: f"{stem}_{name}.csv" if name else f"{stem}.csv" for name in tables}
        ours = starts_with(folder / files[next(iter(tables))], self._OPENING)
        stale = [f"{stem}.html", *(f"{stem}_{name}" for name in self._OPTIONAL)]
        with staged(folder, ours, stale if ours else ()) as scratch:
            for name, table in tables.items():
                whole = {} if "converged" in table else {"converged": self.converged}
                write_csv(table.assign(**whole), scratch / files[name])
            lines = [self._title(), *self._failures(), *self.notes, ""]
            (scratch / f"{stem}_notes.txt").write_text("\n".join(lines), encoding="utf-8")
            self._write_more(scratch)
            if report:
                pictures = as_svg(self._figures(), self.converged)
                for name, (_, svg) in pictures.items():
                    (scratch / f"{stem}_{name}.svg").write_bytes(svg)
                page = render(self._PAGE, **self._context(), figures=gallery(pictures))
                (scratch / f"{stem}.html").write_text(page, encoding="utf-8")

    def _write_more(self, scratch: Path) -> None:  # noqa: B027
        pass

    def _context(self) -> dict[str, Any]:
        return {
            "title": self._title(),
            "failures": self._failures(),
            "notes": self.notes,
            "grids": list(self._grids()),
        }

    def _repr_html_(self) -> str:
        return render("results_card.html", **self._context())

    def __repr__(self) -> str:
        grids = [
            f"\n{g.title}\n{pd.DataFrame(g.rows, columns=g.headings).to_string(index=False)}"
            for g in self._grids()
        ]
        return "\n".join([self._title(), *self._failures(), *grids, "", *self.notes])
