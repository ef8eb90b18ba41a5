"""A study folder: its TOML file, and the scenarios that it defines."""

import copy
import os
import tomllib
from collections.abc import Callable, Collection, Mapping
from html import escape
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from rorqual.study.config import (
    FORMAT,
    DataFile,
    Relations,
    ScenarioConfig,
    StudyConfig,
    checked,
)
from rorqual.study.frames import as_csv
from rorqual.study.keys import Keys, as_toml, composed, copied, overlay, rename_files
from rorqual.study.library import LIBRARY, expanded, program_path
from rorqual.study.matrices import years_of
from rorqual.study.prior_files import load_priors
from rorqual.study.reader import Reader
from rorqual.study.remedies import Remedies
from rorqual.study.saving import IN_MEMORY, programs_beside, study_files, write_new
from rorqual.study.scenario import Scenario
from rorqual.study.schema import Schema, TableSpec
from rorqual.study.screening import screen_years
from rorqual.study.selection import Choice
from rorqual.study.stan_source import StanSource, bundled_source, load_source
from rorqual.study.table import Table
from rorqual.study.text import read_text
from rorqual.support.arguments import as_path, require, require_text
from rorqual.support.errors import InputError, suggest
from rorqual.support.paths import STAN_MODELS, STUDIES

BASE = "base"
Tables = Mapping[str, "pd.DataFrame | pd.Series | str | Path | None"]


class Requirements(Protocol):
    """What a study needs to know of its model."""

    @property
    def schema(self) -> Schema: ...
    @property
    def stan_file(self) -> str: ...
    @property
    def methods(self) -> tuple[str, ...]: ...
    def needs(
        self,
        source: StanSource,
        settings: Mapping[str, Any],
        tables: Collection[str],
        stan_data: Collection[str],
    ) -> Any: ...
    def schema_for(self, needs: Any) -> Schema: ...


def bundled_studies() -> list[str]:
    return sorted(file.parent.name for file in STUDIES.glob("*/study.toml"))


def locate(study: str | Path) -> Path:
    """The TOML file of a folder, a file or a bundled name. The user's own files come first."""
    path = Path(study).expanduser()
    if path.is_file():
        return path
    if (path / "study.toml").is_file():
        return path / "study.toml"
    if str(study) in bundled_studies():
        return STUDIES / str(study) / "study.toml"
    if path.is_dir():
        raise InputError(f"{path}: this folder has no study.toml")
    raise InputError(
        f"{study}: no such folder, file or bundled study; {suggest(str(study), bundled_studies())}"
    )


class Study:
    """A study's keys, read. `problems` lists their faults; tables are read with each scenario."""

    def __init__(self, study: str | Path, find_model: Callable[[str], Requirements]) -> None:
        self.path = locate(study)
        whole_folder = self.path.name == "study.toml"
        self.name = self.path.resolve().parent.name if whole_folder else self.path.stem
        # The start of a message about a key.
        self.source = str(self.path)
        self.folder, self._find_model = self.path.parent, find_model
        self._home = self.folder.absolute()
        self._frames: dict[str, bytes] = {}
        self._in_python = False
        text, self._notices = read_text(self.path)
        try:
            keys = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{self.path}: not valid TOML: {error}") from None
        if (self.folder / "published.csv").exists() and isinstance(
            keys.get("comparison", {}), dict
        ):
            keys.setdefault("comparison", {}).setdefault("published", "published.csv")
        self._take(keys)

    @classmethod
    def new(
        cls, find_model: Callable[[str], Requirements], tables: Tables | None, keys: Keys
    ) -> "Study":
        """A study with no file. Its paths are relative to the current folder."""
        blank = cls.__new__(cls)
        blank.name, blank._home, blank._find_model = "study", Path.cwd(), find_model
        blank.path = blank._home / "study.toml"
        blank._keys, blank._frames, blank._notices = {"format": FORMAT}, {}, []
        return blank._changed("study", tables, keys)

    def with_changes(self, tables: Tables | None = None, **keys: Any) -> "Study":
        """A copy with other tables or keys. Keys merge as a scenario's do, and None removes one."""
        return self._changed(f"{self.name.removesuffix('-changed')}-changed", tables, keys)

    def save(self, folder: str | Path) -> None:
        """Write study.toml and every file that it names. Nothing is ever overwritten."""
        write_new(as_path("folder", folder), study_files(self._keys, self._home, self._frames))

    def _changed(self, name: str, tables: Tables | None, changes: Keys) -> "Study":
        require("tables", tables, Mapping | None, "a dict of DataFrames or paths, by table")
        study, keys, changes = copy.copy(self), copied(self._keys), as_toml(changes)
        study.name, study.source, study._in_python = name, f"Study '{name}'", True
        study.folder, study._frames = self._home, dict(self._frames)
        rename_files(changes, self._found)
        require_text(model=changes.get("model", keys.get("model")))
        specs = study._specs(overlay(copied(keys), changes), tables or {})
        for table, given in (tables or {}).items():
            if table not in specs:
                raise InputError(f"tables: unknown table {table!r}; {suggest(str(table), specs)}")
            # The sheet and headings of the old file do not hold for the new one.
            data = keys.setdefault("data", {})
            data.pop(table, None)
            if isinstance(given, pd.DataFrame | pd.Series):
                data[table] = f"{IN_MEMORY}{table}.csv"
                study._frames[data[table]] = as_csv(given, table, specs[table].value.name)
            elif given is not None:
                require(f"tables['{table}']", given, str | os.PathLike, "a DataFrame or a path")
                data[table] = str(Path(given).expanduser().absolute())
        study._take(overlay(keys, changes))
        if study.problems:
            raise InputError(*study.problems)
        study.scenario()
        return study

    def _specs(self, keys: Keys, tables: Collection[str]) -> dict[str, TableSpec]:
        """Those that a study with these keys could have."""
        keys = expanded(keys)
        self._model = self._find_model(keys["model"])
        wanted: Keys = {
            key: keys[key] for key in ("stan_file", "settings", "stan_data") if key in keys
        }
        wanted["data"] = {str(name): "" for name in tables}
        config = checked(ScenarioConfig, wanted, self.source, []) or ScenarioConfig()
        return {spec.name: spec for spec in self._schema(config, self.source).tables}

    def _found(self, file: str, _kind: str) -> str:
        """A file named in Python is sought in the study's folder, and then in the current one."""
        in_study, here = (DataFile(file=file).path(folder) for folder in (self._home, Path.cwd()))
        return str(here) if os.path.exists(here) and not os.path.exists(in_study) else file

    def _take(self, keys: Keys) -> None:
        self._keys = keys = expanded(keys)
        raw = copied(keys)
        if isinstance(raw.get("format"), int) and raw["format"] > FORMAT:
            raise InputError(
                f"{self.source}: format {raw['format']} is newer than this Rorqual reads "
                f"({FORMAT}); upgrade Rorqual"
            )
        self.problems: list[str] = []
        whole = {key: raw.pop(key) for key in StudyConfig.model_fields if key in raw}
        config = checked(StudyConfig, whole, self.source, self.problems)
        if config is None:
            checked(ScenarioConfig, raw, self.source, self.problems)
            raise InputError(*self.problems)
        if BASE in config.scenarios:
            raise InputError(
                f"{self.source}: '{BASE}' names the keys outside [scenarios]; rename it"
            )
        self.config, self._base = config, raw
        self.title, self.model = config.title or self.name, config.model
        try:
            self._model = self._find_model(config.model)
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from None
        self._readers: dict[tuple[Any, ...], Reader] = {}
        self.relations = {BASE: Relations()}
        for name, own in config.scenarios.items():
            own = {key: value for key, value in own.items() if key in Relations.model_fields}
            relations = checked(Relations, own, self._place(name), self.problems)
            self.relations[name] = relations or Relations()
        self._check_keys()

    @property
    def scenarios(self) -> list[str]:
        return list(self.relations)

    def describe(self, name: str) -> str:
        self._require_scenario(name)
        keys = self._base if name == BASE else self.config.scenarios[name]
        return str(keys.get("description", ""))

    def scenario(self, name: str = BASE) -> Scenario:
        """One scenario with its tables read and checked."""
        scenario, problems = self.examine(name)
        if problems or scenario is None:
            raise InputError(*problems)
        return scenario

    def examine(self, name: str) -> tuple[Scenario | None, list[str]]:
        """Every problem, and the scenario as far as it can be built despite them."""
        self._require_scenario(name)
        problems: list[str] = []
        place = self._place(name)
        if (configured := self._configure(name, problems)) is None:
            return None, problems
        config, schema, settings = configured
        found = len(problems)
        priors = load_priors(config.priors, schema.priors, self.folder, place, problems)
        notices = self._notices + [f"Declared input: {text}" for text in config.declared_inputs]
        whole = settings is not None and len(problems) == found
        tables: dict[str, Table] = {}
        for spec in (spec.beside(config.data) for spec in schema.tables):
            try:
                gaps_are_zero = settings is not None and settings.catch_gaps == "zero"
                years = years_of(tables.get(spec.years_of or ""))
                table = self._table(spec, config, gaps_are_zero, years, place, problems, notices)
                tables |= {spec.name: table} if table else {}
            except InputError as error:
                problems += error.problems
                whole = False
        try:
            remedies = {k: Remedies(k, file, self._in_python) for k, file in config.data.items()}
            tables = screen_years(tables, remedies) if whole else tables
        except InputError as error:
            problems += error.problems
            whole = False
        try:
            edited = self._edited_programs(config.stan_file, notices)
        except InputError as error:
            problems, edited = [*problems, *error.problems], {}
        scenario = Scenario(
            study=self.name,
            name=name,
            title=self.title,
            description=self.describe(name),
            model=self.model,
            method=config.method,
            level=config.level,
            source=place,
            settings=settings,
            priors=priors,
            tables=tables,
            sampler=config.sampler,
            optimiser=config.optimiser,
            stan_data=config.stan_data,
            start=config.start,
            edited=edited,
            notices=tuple(notices),
            citation=self.config.citation,
        )
        return scenario if whole else None, problems

    def _require_scenario(self, name: str) -> None:
        require_text(scenario=name)
        if name not in self.relations:
            raise InputError(
                f"{self.source}: no scenario '{name}'; {suggest(name, self.scenarios)}"
            )

    def _place(self, name: str) -> str:
        return self.source if name == BASE else f"{self.source}, scenario '{name}'"

    def _check_keys(self) -> None:
        """Every scenario's keys, with an inherited fault reported once."""
        causes = set()
        for name in self.scenarios:
            found: list[str] = []
            self._configure(name, found)
            for problem in found:
                cause = problem.removeprefix(self._place(name))
                if cause not in causes:
                    causes.add(cause)
                    self.problems.append(problem)

    def _merged(self, name: str, descendants: tuple[str, ...] = ()) -> dict[str, Any]:
        if name == BASE:
            return copied(self._base)
        relations = self.relations[name]
        for other in filter(None, (relations.extends, relations.variant_of)):
            if other not in self.relations:
                hint = suggest(other, self.scenarios)
                raise InputError(f"{self._place(name)}: no scenario '{other}' to extend; {hint}")
        parent = relations.extends or relations.variant_of or BASE
        if parent in (name, *descendants):
            raise InputError(f"{self._place(name)}: extends itself, by way of '{parent}'")
        merged = self._merged(parent, (*descendants, name))
        for dotted in relations.unset:
            *sections, key = dotted.split(".")
            section: Any = merged
            for part in sections:
                section = section.get(part) if isinstance(section, dict) else None
            if not isinstance(section, dict) or key not in section:
                raise InputError(f"{self._place(name)}: cannot unset '{dotted}', which is not set")
            del section[key]
        own = self.config.scenarios[name]
        return overlay(merged, {k: v for k, v in own.items() if k not in Relations.model_fields})

    def _configure(
        self, name: str, problems: list[str]
    ) -> tuple[ScenarioConfig, Schema, Any] | None:
        place = self._place(name)
        try:
            merged = self._merged(name)
        except InputError as error:
            problems += error.problems
            return None
        for key in set(merged) & {*StudyConfig.model_fields, *Relations.model_fields}:
            where = "a scenario" if key in Relations.model_fields else "the top of the file"
            problems.append(f"{place}: the key '{key}' belongs in {where}")
            del merged[key]
        for key in {"select", "exclude", "settings", "priors"} & set(merged):
            merged[key] = composed(merged[key], keys_only=key == "priors")
        config = checked(ScenarioConfig, merged, place, problems)
        if config is None:
            return None
        try:
            schema = self._schema(config, place)
        except InputError as error:
            problems += error.problems
            return None
        if config.method is not None and config.method not in self._model.methods:
            hint = suggest(config.method, self._model.methods)
            problems.append(f"{place}: this model has no method '{config.method}'; {hint}")
        specs = {spec.name: spec for spec in schema.tables}
        for section in ("data", "select", "exclude"):
            for table in sorted(set(getattr(config, section)) - set(specs)):
                hint = suggest(table, specs)
                problems.append(f"{place}: unknown key '{section}.{table}'; {hint}")
        for table in set(config.data) & set(specs):
            known = specs[table].column_names
            for column in specs[table].unknown(config.data[table].columns):
                key = f"data.{table}.columns.{column}"
                problems.append(f"{place}: unknown key '{key}'; {suggest(column, known)}")
        settings = checked(schema.settings, config.settings, place, problems, "settings.")
        return config, schema, settings

    def _schema(self, config: ScenarioConfig, place: str) -> Schema:
        """The model's own, with whatever the study's program declares."""
        model, known = self._model, {spec.name for spec in self._model.schema.tables}
        if config.stan_file is None and not known:
            raise InputError(f"{place}: the key 'stan_file' is required: it names the program")
        if config.stan_file is None or (known and set(config.data) <= known):
            return model.schema
        source = load_source(self._program(config.stan_file))
        try:
            return model.schema_for(
                model.needs(source, config.settings, config.data, config.stan_data)
            )
        except InputError as error:
            own = (f"{place}: {p}" if p.startswith("settings") else p for p in error.problems)
            raise InputError(*own) from None

    def _program(self, stan_file: str) -> Path:
        return program_path(DataFile(file=stan_file).path(self.folder), stan_file)

    def _table(
        self,
        spec: TableSpec,
        config: ScenarioConfig,
        gaps_are_zero: bool,
        years: tuple[int, ...],
        place: str,
        problems: list[str],
        notices: list[str],
    ) -> Table | None:
        file = config.data.get(spec.name)
        if file is None:
            if not spec.required:
                return None
            misspelt = set(config.data) - {table.name for table in self._model.schema.tables}
            missing = f"{place}: the key 'data.{spec.name}' is required"
            raise InputError(*([] if misspelt else [missing]))
        select, exclude = config.select.get(spec.name, {}), config.exclude.get(spec.name, [])
        source = self._frames.get(file.file, file.path(self.folder))
        key = (source, spec, gaps_are_zero, years)
        reading = self._readers.setdefault(key, Reader(*key)).read(
            Remedies(spec.name, file, self._in_python),
            Choice(select, exclude, config.settings, place),
        )
        if reading.table is None:
            raise InputError(*reading.problems)
        problems += reading.problems
        notices += reading.notices
        if reading.table.frame.empty and spec.required:
            raise InputError(f"{place}: no row of {reading.table.source} is left to use")
        return None if reading.table.frame.empty else reading.table

    def _edited_programs(self, stan_file: str | None, notices: list[str]) -> dict[str, StanSource]:
        """The user's program, and any copy of a follow-up program that lies beside it."""
        if stan_file is None:
            return {}
        path = self._program(stan_file)
        if path.is_relative_to(LIBRARY) and not self._home.is_relative_to(LIBRARY):
            notices.append(f"The program is the library's {path.name}.")
        if not (STAN_MODELS / self._model.stan_file).is_file():
            return {self._model.stan_file: load_source(path)}
        sources = {name: load_source(file) for name, file in programs_beside(path).items()}
        sources[self._model.stan_file] = load_source(path)
        return {
            name: source
            for name, source in sources.items()
            if source.code_digest != bundled_source(name).code_digest
        }

    def __repr__(self) -> str:
        return f"<Study {self.name}: {self.model}, {len(self.scenarios)} scenarios>"

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><td><code>{escape(name)}</code></td><td>{escape(self.describe(name))}</td></tr>"
            for name in self.scenarios
        )
        return (
            f"<p><b>{escape(self.title)}</b><br>Model <code>{escape(self.model)}</code>. "
            f"{escape(self.config.citation)}</p><details><summary>{len(self.scenarios)} "
            f"scenarios</summary><table>{rows}</table></details>"
        )
