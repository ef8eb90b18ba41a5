"""The functions that users call."""

from pathlib import Path

from rorqual.errors import InputError
from rorqual.inference.fit import FitData
from rorqual.inference.run import run
from rorqual.models import find_model
from rorqual.study.study import BASE, Study


def load_study(study: str | Path | Study) -> Study:
    """Read a bundled study by name, a study folder, or a TOML file."""
    loaded = study if isinstance(study, Study) else Study(study, find_model)
    if loaded.problems:
        raise InputError(*loaded.problems)
    return loaded


def fit(
    study: str | Path | Study,
    scenario: str | None = None,
    method: str | None = None,
    *,
    engine: str | None = None,
    seed: int = 1,
) -> FitData:
    return run(load_study(study).scenario(scenario or BASE), method, engine, seed)
