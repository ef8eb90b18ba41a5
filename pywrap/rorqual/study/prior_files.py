"""The [priors] of a scenario, and the files of draws that they may name."""

import json
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rorqual.study.config import DataFile
from rorqual.study.priors import Prior, PriorError, parse_prior
from rorqual.study.reader import read_table
from rorqual.study.schema import Column, PriorSpec, TableSpec
from rorqual.support.errors import InputError, suggest


def load_priors(
    given: dict[str, Any],
    specs: Mapping[str, PriorSpec],
    folder: Path,
    place: str,
    problems: list[str],
) -> dict[str, Prior]:
    defaults: dict[str, Any] = {
        key: spec.default for key, spec in specs.items() if spec.default and not spec.named
    }
    priors = {}
    for key, entry in (defaults | given).items():
        if key not in specs:
            problems.append(f"{place}: unknown key 'priors.{key}'; {suggest(key, specs)}")
            continue
        if specs[key].named and not isinstance(entry, dict):
            problems.append(f'{place}: priors.{key} holds named priors: {key}.NAME = "..."')
            continue
        is_named = specs[key].named is not False and isinstance(entry, dict)
        texts = {f"{key}.{k}": v for k, v in entry.items()} if is_named else {key: entry}
        for name, text in texts.items():
            try:
                prior = parse_prior(str(text), partial(_read_draws, folder, key))
                priors[name] = prior.truncated(*specs[key].support)
            except (PriorError, InputError) as error:
                problems += [f"{place}: priors.{name}: {line}" for line in str(error).split("\n")]
    return priors


def _read_draws(folder: Path, key: str, file: str, column: str | None) -> np.ndarray:
    column = column or key
    path = DataFile(file=file).path(folder)
    if path.is_dir() or path.suffix == ".nc":
        return _posterior_draws(path / "fit.nc" if path.is_dir() else path, column)
    spec = TableSpec("draws", (Column(column, "number"),), key=(), in_study=False)
    reading = read_table(folder, DataFile(file=file), spec)
    if reading.problems or reading.table is None:
        raise InputError(*reading.problems)
    return reading.table.frame[column].to_numpy()


def _posterior_draws(path: Path, name: str) -> np.ndarray:
    import xarray

    try:
        with xarray.open_dataset(path, group="posterior", engine="h5netcdf") as posterior:
            variable, _, cell = name.removesuffix("]").partition("[")
            known = [str(key) for key in posterior.data_vars if posterior[key].ndim == 2]
            draws = posterior[name] if name in known else None
            if draws is None and variable in posterior.data_vars:
                own = posterior[variable].stack(cell=posterior[variable].dims[2:])
                cells = [",".join(map(str, labels)) for labels in own["cell"].to_numpy()]
                known = [f"{variable}[{labels}]" for labels in cells]
                # Stocks that share a value, or one stock, need no label.
                is_one = not cell and (own == own[..., :1].to_numpy()).all()
                draws = (
                    own[..., 0 if is_one else cells.index(cell)]
                    if is_one or cell in cells
                    else None
                )
            if draws is None:
                raise PriorError(f"{path} has no quantity '{name}'; {suggest(name, known)}")
            if not json.loads(posterior.attrs.get("converged", "true")):
                raise PriorError(f"{path} holds a fit that did not converge")
            return draws.to_numpy().ravel()
    except OSError:
        raise PriorError(f"{path} is not a saved fit with posterior draws") from None
