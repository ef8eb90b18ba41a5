"""Runs the commands and examples of the manual, each page in an empty folder.

A block that follows a line such as "Save this as `study.toml`:" is written to that file. The tests
apply the recipes, read each other block of TOML as a study's keys, and hold Stan to its file.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
PAGES = ["README.md", *(f"docs/{page.name}" for page in sorted(CHECKOUT.glob("docs/*.md")))]
BLOCK = re.compile(r"(?:as\s`([^`]+)`:\n\n)?^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
RUNNERS = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}


def run_page(page: str, folder: Path) -> None:
    for file, language, code in BLOCK.findall((CHECKOUT / page).read_text(encoding="utf-8")):
        if file:
            (folder / file).parent.mkdir(exist_ok=True)
            (folder / file).write_text(code, encoding="utf-8")
        elif code.startswith("pip install"):
            # These need environments of their own, so the CI script runs them, word for word.
            if f"'{code.strip()}'" not in (CHECKOUT / ".ci" / "run").read_text():
                sys.exit(f"{page}: .ci/run does not run {code}")
        elif language in RUNNERS:
            print(f"{page}: {code.splitlines()[0]}", flush=True)
            subprocess.run([*RUNNERS[language], code], cwd=folder, check=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or PAGES:
        with tempfile.TemporaryDirectory() as scratch:
            run_page(name, Path(scratch))
