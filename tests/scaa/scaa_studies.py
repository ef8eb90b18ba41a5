"""Small studies for the catch-at-age tests, written to a folder as a user would write them."""

import shutil
import tomllib
from pathlib import Path

import pandas as pd
import tomli_w

import rorqual
from rorqual.engines.program import Program
from rorqual.inference.run import prepare
from rorqual.models import scaa
from rorqual.study.stan_source import bundled_source

TEMPLATE = Path(scaa.__file__).parent / "template"


def template_table(name):
    return pd.read_csv(TEMPLATE / f"{name}.csv")


def edited_template(folder, settings=None, priors=None, **tables):
    """The template with other tables and settings. None removes a table or a setting."""
    shutil.copytree(TEMPLATE, folder, dirs_exist_ok=True)
    config = tomllib.loads((folder / "study.toml").read_text())
    del config["scenarios"]
    config["priors"] = priors or {}
    changed = config["settings"] | (settings or {})
    config["settings"] = {key: value for key, value in changed.items() if value is not None}
    for name, frame in tables.items():
        if frame is None:
            del config["data"][name]
        else:
            frame.to_csv(folder / f"{name}.csv", index=False)
            config["data"][name] = f"{name}.csv"
    (folder / "study.toml").write_text(tomli_w.dumps(config))
    return rorqual.load_study(folder)


def prepared(study, method="mle", scenario="base"):
    return prepare(study.scenario(scenario), method)


def program_of(problem, **data):
    return Program(bundled_source(problem.stan_file), problem.data | data)


def outputs_at(problem, parameters, **data):
    """Every Stan output at these parameters; the rest stay at their starts."""
    program = program_of(problem, **data)
    return program.values(program.point(problem.start | parameters))
