"""Installing CmdStan in the user's cache."""

import asyncio
import os
import re
import shutil
import socket
import time
import urllib.request
from collections.abc import Awaitable, Callable
from pathlib import Path

from rorqual.engines.toolchain import (
    UNFINISHED,
    MakeFailed,
    Toolchain,
    cmdstan_version,
    conda_homes,
    embedded_stands_in,
    find_cmdstan,
    is_recent,
    suits_make,
)
from rorqual.support.cores import usable_cores
from rorqual.support.errors import FitError, InputError, suggest
from rorqual.support.paths import cache_folder

__all__ = ["SOURCES", "cmdstan_version", "find_cmdstan", "install_cmdstan"]

SOURCES = ("auto", "conda-forge", "official", "pypi")  # the last is an old name for conda-forge
RELEASE = "2.39"
_RELEASES = "https://github.com/stan-dev/cmdstan/releases/latest"
_TRIAL = "parameters { real x; } model { target += -square(x - 3); }"

Progress = Callable[[str], None]


def install_cmdstan(source: str | None, progress: Progress) -> Path:
    """Safe to rerun after an interruption: what was downloaded is kept until all is done."""
    from filelock import FileLock, Timeout

    source = source or os.environ.get("RORQUAL_CMDSTAN_SOURCE") or "auto"
    if source not in SOURCES:
        raise InputError(f"unknown source '{source}'; {suggest(source, SOURCES[:-1])}")
    root = cache_folder().resolve() / "cmdstan"
    try:
        root.mkdir(parents=True, exist_ok=True)
        lock = FileLock(root / "install.lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            progress("Waiting for another run of the installer")
            lock.acquire()
        try:
            return _working_installation(progress) or _install(source, root, progress)
        finally:
            lock.release()
    except OSError as error:
        raise FitError(
            f"cannot install CmdStan in {root} ({error}); set RORQUAL_CACHE to a folder that you "
            "can write to, with 1.5 GB free"
        ) from None


def _working_installation(progress: Progress) -> Path | None:
    if (home := find_cmdstan()) is None:
        return None
    try:
        _prove(home, progress)
    except FitError as error:
        if (given := os.environ.get("CMDSTAN")) and Path(given).resolve() == home:
            raise FitError(f"{error}\nCMDSTAN names it; unset that to install another") from None
        progress(f"The CmdStan in {home} does not work, so another is installed: {error}")
        return None
    return home


def _install(source: str, root: Path, progress: Progress) -> Path:
    if source == "official":
        folder = home = _official(root, progress)
    else:
        folder = root / f"conda-forge-{RELEASE}"
        home = _conda_forge(folder, root / "download", progress)
    _prove(home, progress)
    (folder / UNFINISHED).unlink()
    shutil.rmtree(root / "download", ignore_errors=True)
    return home


def _prove(home: Path, progress: Progress) -> None:
    """Compile a program, and have CmdStan find its maximum."""
    import numpy as np

    from rorqual.engines.base import causes_of
    from rorqual.engines.cmdstan import CmdStan
    from rorqual.engines.program import Program
    from rorqual.study.stan_source import StanSource

    engine, source = CmdStan(home), StanSource(_TRIAL, ((1, "trial.stan", 1),))
    progress(f"Checking that {engine.version} compiles and runs a program")
    engine.executable(source).unlink(missing_ok=True)  # an earlier success proves nothing
    found = engine.search(Program(source, {}, engine=engine), np.zeros(1))
    if not abs(found.point[0] - 3) < 1e-3:
        raise FitError(
            f"{engine.version} compiled a program, but cannot run it{causes_of([found])}"
        )


def _conda_forge(prefix: Path, download: Path, progress: Progress) -> Path:
    """In its final place, because conda writes the path into the files."""
    download.mkdir(exist_ok=True)
    shutil.rmtree(download / "discarded", ignore_errors=True)
    if prefix.exists():
        prefix.rename(download / "discarded")  # at once, so that no part is taken for the whole
    prefix.mkdir()
    (prefix / UNFINISHED).touch()
    try:
        asyncio.run(_then_settle(_fetch_packages(prefix, download, progress)))
    except Exception as error:  # rattler's errors have no common base
        raise FitError(
            f"CmdStan could not be installed from conda-forge: {' '.join(str(error).split())}\n"
            f"Run this again to go on, or try --source official.{embedded_stands_in()}"
        ) from None
    home = next(home for home in conda_homes(prefix) if home.is_dir())
    if not suits_make(prefix):
        _allow_spaces(prefix, home)
    return home


async def _then_settle(work: Awaitable[None]) -> None:
    """rattler's threads call into Python just after they answer, and crash it if it is exiting."""
    try:
        await work
    finally:
        await asyncio.sleep(0.25)


async def _fetch_packages(prefix: Path, download: Path, progress: Progress) -> None:
    import rattler

    progress(f"Looking for CmdStan {RELEASE} on conda-forge")
    records = await rattler.solve(
        ["conda-forge"],
        [f"cmdstan {RELEASE}.*"],
        gateway=rattler.Gateway(cache_dir=download / "index"),
        virtual_packages=rattler.VirtualPackage.detect(),
    )
    size = sum(record.size or 0 for record in records) / 1e6
    progress(f"Downloading CmdStan and its compiler: {len(records)} packages, {size:.0f} MB")
    packages = download / "packages"
    work = asyncio.ensure_future(
        rattler.install(records, target_prefix=prefix, cache_dir=packages, show_progress=False)
    )
    while not (await asyncio.wait([work], timeout=10))[0]:
        done = len(list(packages.glob("[!.]*/info/index.json")))
        progress(f"Downloading: {min(done, len(records))} of {len(records)} packages")
    work.result()


def _allow_spaces(prefix: Path, home: Path) -> None:
    """conda wrote the path, unquoted, where the shell and GCC would split it."""
    include = Path(os.path.relpath(home.parents[1] / "include", home)).as_posix()
    with (home / "make" / "local").open("a", encoding="utf-8") as options:
        options.write(f"\nCXXFLAGS_TBB=-I {include}\n")
    plain = os.fsencode(prefix)
    for specs in prefix.glob("lib/gcc/*/*/specs"):
        escaped = re.sub(rb"([ \t%{}|;:\\])", rb"\\\1", plain)
        specs.write_bytes(specs.read_bytes().replace(plain, escaped))


def _official(root: Path, progress: Progress) -> Path:
    if not suits_make(root):
        raise InputError(
            f"the official CmdStan cannot be built in {root}, since make cannot handle that path; "
            "use --source conda-forge, or set RORQUAL_CACHE to a folder with no spaces"
        )
    Toolchain(root).require_compiler()
    unfinished = [flag.parent for flag in root.glob(f"cmdstan-*/{UNFINISHED}")]
    home = next(filter(is_recent, unfinished), None) or _fetch_release(root, progress)
    progress("Building CmdStan, which takes a few minutes")
    start, minutes = time.monotonic(), 0

    def waiting() -> None:
        nonlocal minutes
        if time.monotonic() - start > 60 * (minutes + 1):
            minutes += 1
            progress(f"Still building CmdStan: {minutes} min")

    try:
        Toolchain(home).run(["build", f"-j{usable_cores()}"], waiting)
    except MakeFailed as error:
        raise FitError(f"'make build' failed in {home}:\n{str(error)[-1500:]}") from None
    return home


def _fetch_release(root: Path, progress: Progress) -> Path:
    from cmdstanpy.install_cmdstan import retrieve_version
    from cmdstanpy.utils import pushd

    staging = root / "download" / "official"
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir(parents=True)
    progress("Looking for the official release")
    patience = socket.getdefaulttimeout()
    socket.setdefaulttimeout(30)  # cmdstanpy's download has no time-out of its own
    try:
        with urllib.request.urlopen(_RELEASES) as response:
            version = response.url.rpartition("/v")[2]
        with pushd(str(staging)):
            retrieve_version(version, progress=False)
    except (OSError, RuntimeError, ValueError) as error:
        raise FitError(
            f"the official release could not be downloaded ({error}); try --source conda-forge"
        ) from None
    finally:
        socket.setdefaulttimeout(patience)
    tree = next(staging.glob("cmdstan-*"))
    (tree / UNFINISHED).touch()
    shutil.rmtree(root / tree.name, ignore_errors=True)
    return tree.rename(root / tree.name)
