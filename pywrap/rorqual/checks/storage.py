"""The checks kept beside a saved fit. They are tied to it by its id."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from rorqual.checks.verdicts import Outcome, Verdict
from rorqual.inference.encoding import decode, encode
from rorqual.inference.fit import FitData
from rorqual.inference.storage import fit_id, saved_run
from rorqual.support.output import starts_with

FOLDER, INDEX, FORMAT = "checks", "checks.json", 1


def journal_file(folder: Path, fit: FitData) -> Path:
    return folder / ".refits" / f"{fit_id(fit)}.jsonl"


def write_index(
    scratch: Path, fit: FitData, outcomes: Mapping[str, Outcome], figures: Mapping[str, str]
) -> None:
    """Last, when the other files are there. `figures` has the title of each by its file."""
    checks = {
        name: {"verdicts": [asdict(v) for v in outcome.verdicts], "tables": outcome.tables}
        for name, outcome in outcomes.items()
    }
    files = sorted(path.name for path in scratch.iterdir())
    index = {
        "format": FORMAT,
        "fit": fit_id(fit),
        "files": files,
        "figures": figures,
        "checks": checks,
    }
    (scratch / INDEX).write_text(json.dumps(encode(index)), encoding="utf-8")


def _index(folder: Path) -> dict[str, Any]:
    file = folder / FOLDER / INDEX
    if not starts_with(file, f'{{"format": {FORMAT}, "fit"'):
        return {}
    try:
        return decode(file.read_text(encoding="utf-8"))
    except (ValueError, KeyError, TypeError):
        return {}


def saved_outcomes(folder: Path, fit: FitData) -> dict[str, Outcome]:
    """Those in a fit's folder, if they were made on this very fit."""
    index = _index(folder)
    if not index or index["fit"] != fit_id(fit):
        return {}
    return {
        name: Outcome([Verdict(**row) for row in saved["verdicts"]], saved["tables"])
        for name, saved in index["checks"].items()
    }


def saved_files(folder: Path) -> list[str]:
    """The files under checks/ that we wrote. Any others are the user's."""
    index = _index(folder)
    names = {INDEX, *index["files"]} if index else set()
    return [path.name for path in (folder / FOLDER).glob("*") if path.name in names]


def saved_figures(folder: Path) -> dict[str, tuple[str, bytes]]:
    """By file: the title and the SVG."""
    present = saved_files(folder)
    return {
        name: (title, (folder / FOLDER / name).read_bytes())
        for name, title in _index(folder).get("figures", {}).items()
        if name in present
    }


def files_of_another_fit(folder: Path, fit: FitData) -> list[str]:
    """The checks and kept refits in a fit's folder that were not made on this fit."""
    checks = [] if saved_outcomes(folder, fit) else saved_files(folder)
    own = journal_file(folder, fit)
    return [
        *(f"{FOLDER}/{name}" for name in checks),
        *(f"{own.parent.name}/{path.name}" for path in own.parent.glob("*.jsonl") if path != own),
    ]


def holds_later_fit(folder: Path, fit: FitData, since: float = math.inf) -> bool:
    """Whether it has another fit that was made after this one, or saved after the time `since`."""
    run = saved_run(folder)
    if run is None or run.get("id") == fit_id(fit):
        return False
    is_newer = str(run.get("time", "")) > fit.provenance["time"]
    return is_newer or last_saved(folder) > since


def last_saved(folder: Path) -> float:
    file = folder / "run.json"
    return file.stat().st_mtime if file.is_file() else 0
