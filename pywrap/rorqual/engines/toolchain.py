"""Finding CmdStan, and running its makefile with the compiler that belongs to it."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

from rorqual.support.errors import FitError, InputError
from rorqual.support.paths import cache_folder

EXE = ".exe" if os.name == "nt" else ""
OLDEST = (2, 37)
# Present in an installation of ours until it has compiled a program.
UNFINISHED = "rorqual-unfinished"
_CONDA_HOMES = ("bin/cmdstan", "Library/bin/cmdstan")
_CONDA_COMPILERS = ("*-conda-linux-gnu-c++", "*-apple-darwin*-clang++", "*-w64-mingw32-g++.exe")
_COMPILER_VARIABLES = ("CXX", "CC", "CXXFLAGS", "CPPFLAGS", "LDFLAGS", "LDLIBS")


def cmdstan_version(home: Path) -> str:
    makefile = (home / "makefile").read_text(errors="replace")
    found = re.search(r"CMDSTAN_VERSION\s*:?=\s*(\S+)", makefile)
    return found[1] if found else "unknown"


def _release(home: Path) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", cmdstan_version(home))))


def is_recent(home: Path) -> bool:
    return _release(home) >= OLDEST


def _is_built(home: Path) -> bool:
    needed = (home / "makefile", home / "bin" / f"stanc{EXE}")
    unfinished = (conda_prefix(home) or home) / UNFINISHED
    return all(map(os.path.isfile, needed)) and not os.path.exists(unfinished)


def conda_homes(prefix: Path) -> list[Path]:
    return [prefix / place for place in _CONDA_HOMES]


def conda_prefix(home: Path) -> Path | None:
    """The conda environment that this CmdStan was installed in as a package."""
    for prefix in home.parents[1:3]:
        if home in conda_homes(prefix) and os.path.isdir(prefix / "conda-meta"):
            return prefix
    return None


def _installations() -> list[Path]:
    """The newest in each place, with the places in order of preference."""
    given = os.environ.get("CMDSTAN")
    if given and not _is_built(Path(given).resolve()):
        raise InputError(
            f"CMDSTAN is set to {given}, which is not a built CmdStan; "
            "unset it, or use --engine embedded"
        )
    ours = cache_folder() / "cmdstan"
    places = (
        [Path(given)] if given else [],
        [*ours.glob("cmdstan-*"), *(h for p in ours.glob("conda-forge-*") for h in conda_homes(p))],
        conda_homes(Path(os.environ.get("CONDA_PREFIX") or sys.prefix)),
        conda_homes(Path(sys.prefix)),
        (Path.home() / ".cmdstan").glob("cmdstan-*"),
    )
    built = ([home.resolve() for home in homes if _is_built(home)] for homes in places)
    return [max(homes, key=_release) for homes in built if homes]


def find_cmdstan() -> Path | None:
    return next(filter(is_recent, _installations()), None)


def _too_old(home: Path) -> str:
    return f"CmdStan {cmdstan_version(home)} in {home} is older than {OLDEST[0]}.{OLDEST[1]}"


def upgrade_advice() -> str | None:
    """For when `find_cmdstan` finds none."""
    if found := [home for home in _installations() if not is_recent(home)]:
        return f"{_too_old(found[0])}; run 'rorqual install-cmdstan' to upgrade"
    return None


def outdated_setting() -> str | None:
    """Why CMDSTAN is passed over, if it is."""
    given = os.environ.get("CMDSTAN")
    return _too_old(Path(given)) if given and not is_recent(Path(given)) else None


def suits_make(path: Path) -> bool:
    return bool(re.fullmatch(r"[\w/.:+@-]+", path.as_posix()))


@contextmanager
def build_folder() -> Iterator[Path]:
    """A scratch folder with a path that make can handle: no spaces."""
    parents = [Path(tempfile.gettempdir()), cache_folder(), Path("/tmp")]
    parent = next((p for p in parents if suits_make(p) and p.is_dir()), parents[0])
    with tempfile.TemporaryDirectory(prefix="rorqual-", dir=parent) as folder:
        yield Path(folder)


class MakeFailed(FitError):
    """Its message is what the failing step wrote."""


class Toolchain:
    """make and the C++ compiler for one CmdStan."""

    def __init__(self, home: Path) -> None:
        self.home, self.environment = home, dict(os.environ)
        self.libraries = [home / "stan" / "lib" / "stan_math" / "lib" / "tbb"]
        self.environment.pop("MAKEFLAGS", None)
        if prefix := conda_prefix(home):
            self._enter(prefix)
        # RTools has had make since 4.2, and conda-forge has no other.
        names = [self.environment.get("MAKE"), "make", "mingw32-make"]
        self.make = next(filter(None, map(self._which, filter(None, names))), None)

    def _enter(self, prefix: Path) -> None:
        """Do what activation would. conda's libraries do not link with the system's compiler."""
        places = ("bin", "Library/bin", "Library/usr/bin", "Library/mingw-w64/bin")
        self.libraries = [prefix / place for place in places if (prefix / place).is_dir()]
        self.environment["PATH"] = os.pathsep.join(
            [*map(str, self.libraries), self.environment.get("PATH", os.defpath)]
        )
        own = [c for name in _CONDA_COMPILERS for at in self.libraries for c in at.glob(name)]
        if own:
            for name in (*_COMPILER_VARIABLES, "MAKE"):
                self.environment.pop(name, None)
            self.environment["CXX"] = own[0].name

    def expose_libraries(self) -> None:
        """Elsewhere a program knows where its libraries are; on Windows it searches the path."""
        if os.name == "nt":
            path = os.environ.get("PATH", "").split(os.pathsep)
            absent = [str(folder) for folder in self.libraries if str(folder) not in path]
            os.environ["PATH"] = os.pathsep.join([*absent, *path])

    def _which(self, command: str) -> str | None:
        return shutil.which(command, path=self.environment.get("PATH"))

    @property
    def _options(self) -> str:
        file = self.home / "make" / "local"
        return file.read_text(errors="replace") if file.is_file() else ""

    @property
    def identity(self) -> list[str]:
        """All that sets its programs apart from another toolchain's."""
        flags = [self.environment.get(name, "") for name in _COMPILER_VARIABLES]
        return [cmdstan_version(self.home), str(self.home), self._options, *flags]

    def require_compiler(self) -> None:
        named = self.environment.get("CXX", "").split()[:1]
        found = "CXX" in self._options or any(map(self._which, named or ["g++", "clang++"]))
        if not found or not self.make:
            advice = {
                "darwin": "install the command line tools (xcode-select --install)",
                "win32": "install RTools (python -m cmdstanpy.install_cxx_toolchain)",
            }.get(sys.platform, "install g++ and make (sudo apt install build-essential)")
            raise FitError(
                f"this CmdStan needs a C++ compiler and make; {advice}, or run "
                "'rorqual install-cmdstan' for conda-forge's, which brings its own."
                f"{embedded_stands_in()}"
            )

    def run(self, arguments: Sequence[str], waiting: Callable[[], None] = lambda: None) -> None:
        """Run make, and call `waiting` each second until it ends."""
        self.require_compiler()
        with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as errors:
            process = subprocess.Popen(
                [str(self.make), *arguments],
                cwd=self.home,
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=errors,
            )
            try:
                while process.poll() is None:
                    try:
                        process.wait(1)
                    except subprocess.TimeoutExpired:
                        waiting()
            finally:
                if process.poll() is None:
                    _end_with_children(process)
            if process.returncode:
                errors.seek(0)
                raise MakeFailed(errors.read())


def embedded_stands_in() -> str:
    """As the end of a message. It is not installed on every platform."""
    return " The embedded engine works now." if find_spec("stanli") else ""


def _end_with_children(process: subprocess.Popen[bytes]) -> None:
    import psutil

    with suppress(psutil.Error):
        for child in psutil.Process(process.pid).children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
    process.kill()
    process.wait()
