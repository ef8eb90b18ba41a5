"""Runs every notebook, or those named, in an empty folder. --write stores the outputs."""

import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).resolve().parents[1] / "notebooks"


def run(file: Path, write: bool) -> None:
    print(file.name, flush=True)
    notebook = nbformat.read(file, as_version=4)
    with tempfile.TemporaryDirectory() as scratch:
        resources = {"metadata": {"path": scratch}}
        NotebookClient(notebook, timeout=900, record_timing=False, resources=resources).execute()
    if write:
        for cell in notebook.cells:
            if cell.cell_type == "code":
                # Libraries' warnings name the files of the machine that ran them.
                cell.outputs = [out for out in cell.outputs if out.get("name") != "stderr"]
        nbformat.write(notebook, file)


if __name__ == "__main__":
    for path in sorted(NOTEBOOKS.glob("*.ipynb")):
        if path.stem in sys.argv or set(sys.argv[1:]) <= {"--write"}:
            run(path, "--write" in sys.argv)
