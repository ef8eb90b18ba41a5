"""Prints pip constraints that hold each dependency to the lowest series that is declared."""

import re
import tomllib
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]

for requirement in PROJECT["dependencies"]:
    if found := re.match(r"([\w-]+)>=([\d.]+)", requirement):
        name, version = found.groups()
        print(f"{name}=={version if '.' in version else version + '.0'}.*")
