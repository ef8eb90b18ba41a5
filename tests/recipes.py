"""The recipes of the manual, applied as printed."""

import re
import tomllib
from pathlib import Path

from editing import configure, replace_in

DOCS = Path(__file__).parents[1] / "docs"
PLAIN, GENERAL = (
    (DOCS / name).read_text(encoding="utf-8") for name in ("editing-stan.md", "editing-general.md")
)


def apply_recipe(folder, model, title):
    """A recipe's hunks for another model's files are passed over."""
    section = re.split(r"\n#+ ", (PLAIN + GENERAL).split(f"### {title}\n")[1])[0]
    for name, hunks in re.findall(r"```diff\n--- (\S+)\n(.*?)```", section, re.DOTALL):
        file = folder / name.replace("MODEL", model)
        for hunk in hunks.split("@@\n") if file.exists() else ():
            old, new = (
                "".join(f"\n{line[1:]}" for line in hunk.splitlines() if line[:1] in keep)
                for keep in (" -", " +")
            )
            replace_in(file, old, new)
    for text in re.findall(r"```toml\n(.*?)```", section, re.DOTALL):
        for heading, keys in tomllib.loads(text).items():
            configure(folder, {f"{heading}.{name}": value for name, value in keys.items()})
    return folder
