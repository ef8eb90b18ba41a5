"""Breaks the product in places that matter to advice, and sees whether a test fails.

python -m benchmarks.calibration.mutations [NUMBER...]

Each fault of mutations.toml is made in a scratch copy of the checkout, and only the tests named
for it are run. They must first pass with no fault.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from benchmarks import evidence
from benchmarks.evidence import CHECKOUT

COPIED = ("pywrap", "stan_models", "data", "docs", "simulators", "tests")
FAULTS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def first_failure(copy: Path, tests: list[str]) -> str | None:
    command = [sys.executable, "-m", "pytest", "-n0", "-xq", "-rfE", "--tb=no"]
    run = subprocess.run(
        command + [f"tests/{test}" for test in tests],
        cwd=copy,
        env=os.environ | {"PYTHONPATH": str(copy / "pywrap")},
        capture_output=True,
        text=True,
    )
    if run.returncode == 0:
        return None
    # A fault that stops the tests from starting shows nothing about them.
    if not (failed := re.search(r"^FAILED \S+?::(\w+)", run.stdout, re.MULTILINE)):
        sys.exit(f"The tests did not run:\n{run.stdout}{run.stderr}")
    return failed[1]


def caught_by(copy: Path, fault: dict) -> str | None:
    file = copy / fault["file"]
    sound = file.read_text(encoding="utf-8")
    file.write_text(sound.replace(fault["sound"], fault["broken"]), encoding="utf-8")
    failure = first_failure(copy, fault["tests"])
    file.write_text(sound, encoding="utf-8")
    return failure


def main() -> None:
    parser = evidence.parser(__doc__)
    parser.add_argument("numbers", nargs="*", default=list(FAULTS))
    options = parser.parse_args()
    if unknown := set(options.numbers) - set(FAULTS):
        parser.error(f"no fault is numbered {', '.join(sorted(unknown))}")
    faults = {number: FAULTS[number] for number in options.numbers}
    for number, fault in faults.items():
        if (CHECKOUT / fault["file"]).read_text(encoding="utf-8").count(fault["sound"]) != 1:
            sys.exit(f"Fault {number}: {fault['file']} should have {fault['sound']!r} once.")
    missed = []
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in COPIED:
            shutil.copytree(CHECKOUT / name, copy / name)
        shutil.copy(CHECKOUT / "pyproject.toml", copy)
        tests = sorted({test for fault in faults.values() for test in fault["tests"]})
        if failure := first_failure(copy, tests):
            sys.exit(f"{failure} fails with no fault.")
        for number, fault in faults.items():
            if not (failure := caught_by(copy, fault)):
                missed.append(number)
            by = f"`{failure}`" if failure else "**None**"
            row = {"No.": number, "Fault": fault["fault"], "Caught by": by}
            evidence.show_table("mutations", [row], in_part=True)
    print(f"{len(faults) - len(missed)} of {len(faults)} were caught.")
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
