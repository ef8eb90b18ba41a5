"""Writing a study, with every file that it names, as a folder that stands alone."""

import os
from collections.abc import Mapping
from itertools import count
from pathlib import Path

import tomli_w

from rorqual.study.config import DataFile
from rorqual.study.keys import Keys, copied, rename_files
from rorqual.study.library import LIBRARY, program_path
from rorqual.study.stan_source import load_source
from rorqual.study.text import read_bytes
from rorqual.support.errors import InputError
from rorqual.support.output import require_writable
from rorqual.support.paths import STAN_MODELS
from rorqual.support.signals import uninterrupted

# Marks the name of a table that is held in memory.
IN_MEMORY = "<DataFrame>/"


def programs_beside(program: Path) -> dict[str, Path]:
    """Copies of the bundled programs that lie beside the user's own."""
    beside = {file.name: program.with_name(file.name) for file in STAN_MODELS.glob("*.stan")}
    return {name: file for name, file in beside.items() if file.is_file() and file != program}


def study_files(keys: Keys, home: Path, frames: Mapping[str, bytes]) -> dict[str, bytes]:
    """By name in the new folder. `home` is what the keys' paths are relative to."""
    files: dict[str, bytes] = {}
    homes: list[Path] = []

    def add(name: str, content: bytes) -> str:
        stem, suffix = os.path.splitext(name)
        names = (f"{stem}-{n}{suffix}" if n > 1 else name for n in count(1))
        taken = {"study.toml", *(old.casefold() for old in files)}
        name = next(n for n in names if files.get(n) == content or n.casefold() not in taken)
        files[name] = content
        return name

    def rename(file: str, kind: str) -> str:
        if file in frames:
            return add(Path(file).name, frames[file])
        path = DataFile(file=file).path(home)
        if kind == "stan":
            path = program_path(path, file)
            homes.extend({path.parent} - set(homes))
            place = homes.index(path.parent)
            prefix = f"stan-{place + 1}/" if place else ""
            files.update({prefix + name: text for name, text in _stan_files(path).items()})
            return prefix + path.name
        if kind == "draws" and (path.is_dir() or path.suffix == ".nc"):
            saved = path / "fit.nc" if path.is_dir() else path
            try:
                return add(f"{path.stem}.nc", saved.read_bytes())
            except OSError as error:
                raise InputError(f"{saved}: cannot be read ({error})") from None
        return add(path.name, read_bytes(path))

    keys = copied(keys)
    rename_files(keys, rename)
    return {**files, "study.toml": tomli_w.dumps(keys).encode()}


def _stan_files(program: Path) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    for path in (program, *programs_beside(program).values()):
        source = load_source(path)
        own = [Path(file).resolve() for file in source.files if Path(file).is_absolute()]
        if path.is_relative_to(LIBRARY):
            files[path.name] = read_bytes(path)
        elif own and all(file.is_relative_to(program.parent.resolve()) for file in own):
            files |= {
                file.relative_to(program.parent.resolve()).as_posix(): read_bytes(file)
                for file in own
            }
        else:
            files[path.name] = source.text.encode()  # with its includes pasted in
    return files


def write_new(folder: Path, files: Mapping[str, bytes]) -> list[Path]:
    """All the files or none. If any of them exists already, none is written."""
    require_writable(folder)
    if taken := [name for name in files if os.path.lexists(folder / name)]:
        raise InputError(f"{folder / taken[0]}: exists already, and is never overwritten")
    written: list[Path] = []
    try:
        with uninterrupted():
            for name, content in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                with (folder / name).open("xb") as stream:
                    written.append(folder / name)
                    stream.write(content)
    except OSError as error:
        for file in written:
            file.unlink(missing_ok=True)
        raise InputError(f"{folder}: cannot write the study ({error})") from None
    return written
