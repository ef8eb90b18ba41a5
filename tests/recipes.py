"""The recipes of docs/editing-stan.md, applied as printed."""

import re
import tomllib
from pathlib import Path

from editing import configure, replace_in

MANUAL = (Path(__file__).parents[1] / "docs" / "editing-stan.md").read_text(encoding="utf-8")


def apply_recipe(folder, model, title):
    """A recipe's hunks for another model's files are passed over."""
    section = MANUAL.split(f"### {title}\n")[1].split("\n#")[0]
    for name, hunks in re.findall(r"```diff\n--- (\S+)\n(.*?)```", section, re.DOTALL):
        file = folder / name.replace("MODEL", model)
        for hunk in hunks.split("@@\n") if file.exists() else ():
            old, new = (
                "".join(f"\n{line[1:]}" for line in hunk.splitlines() if line[:1] in keep)
                for keep in (" -", " +")
            )
            replace_in(file, old, new)
    for text in re.findall(r"```toml\n(.*?)```", section, re.DOTALL):
        data = tomllib.loads(text)["stan_data"]
        configure(folder, {f"stan_data.{name}": value for name, value in data.items()})
    return folder
