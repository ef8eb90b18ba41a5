"""A study folder: its TOML file, and the scenarios that it defines."""

import copy
import tomllib
from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import Any, Protocol

from rorqual.errors import InputError, suggest
from rorqual.paths import STAN_MODELS, STUDIES
from rorqual.study.config import (
    FORMAT,
    DataFile,
    Relations,
    ScenarioConfig,
    StudyConfig,
    checked,
)
from rorqual.study.prior_files import load_priors
from rorqual.study.reader import Reading, read_table
from rorqual.study.scenario import Scenario
from rorqual.study.schema import Schema, TableSpec
from rorqual.study.selection import choose_rows
from rorqual.study.stan_source import StanSource, bundled_source, load_source
from rorqual.study.table import Table
from rorqual.study.text import read_text

BASE = "base"


class Requirements(Protocol):
    """What a study needs to know of its model."""

    @property
    def schema(self) -> Schema: ...
    @property
    def stan_file(self) -> str: ...
    @property
    def methods(self) -> tuple[str, ...]: ...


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
    """A study file, read. `problems` lists its faults; tables are read with each scenario."""

    def __init__(self, study: str | Path, find_model: Callable[[str], Requirements]) -> None:
        self.path = locate(study)
        self._folder = self.path.parent
        whole_folder = self.path.name == "study.toml"
        self.name = self.path.resolve().parent.name if whole_folder else self.path.stem
        text, self._notices = read_text(self.path)
        try:
            raw = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{self.path}: not valid TOML: {error}") from None
        if isinstance(raw.get("format"), int) and raw["format"] > FORMAT:
            raise InputError(
                f"{self.path}: format {raw['format']} is newer than this Rorqual reads "
                f"({FORMAT}); upgrade Rorqual"
            )
        self.problems: list[str] = []
        whole = {key: raw.pop(key) for key in StudyConfig.model_fields if key in raw}
        config = checked(StudyConfig, whole, str(self.path), self.problems)
        if config is None:
            checked(ScenarioConfig, raw, str(self.path), self.problems)
            raise InputError(*self.problems)
        if BASE in config.scenarios:
            raise InputError(f"{self.path}: '{BASE}' names the keys outside [scenarios]; rename it")
        self.config, self._base = config, raw
        self.title, self.model = config.title or self.name, config.model
        try:
            self._model = find_model(config.model)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        self._readings: dict[tuple[str, str, bool], Reading] = {}
        self.relations = {BASE: Relations()}
        for name, keys in config.scenarios.items():
            own = {key: value for key, value in keys.items() if key in Relations.model_fields}
            relations = checked(Relations, own, self._place(name), self.problems)
            self.relations[name] = relations or Relations()
        self._check_keys()

    @property
    def scenarios(self) -> list[str]:
        return list(self.relations)

    def describe(self, name: str) -> str:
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
        if name not in self.relations:
            raise InputError(f"{self.path}: no scenario '{name}'; {suggest(name, self.scenarios)}")
        problems: list[str] = []
        place = self._place(name)
        config, settings = self._configure(name, problems)
        if config is None:
            return None, problems
        specs = self._model.schema.priors
        found = len(problems)
        priors = load_priors(config.priors, specs, self._folder, place, problems)
        notices = self._notices + [f"Declared input: {text}" for text in config.declared_inputs]
        whole = settings is not None and len(problems) == found
        tables: dict[str, Table] = {}
        for spec in self._model.schema.tables:
            try:
                gaps_are_zero = settings is not None and settings.catch_gaps == "zero"
                table = self._table(spec, config, gaps_are_zero, place, problems, notices)
                tables |= {spec.name: table} if table else {}
            except InputError as error:
                problems += error.problems
                whole = False
        try:
            edited = self._edited_programs(config.stan_file)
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

    def _place(self, name: str) -> str:
        return str(self.path) if name == BASE else f"{self.path}, scenario '{name}'"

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
            return copy.deepcopy(self._base)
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
        return _overlay(merged, {k: v for k, v in own.items() if k not in Relations.model_fields})

    def _configure(self, name: str, problems: list[str]) -> tuple[ScenarioConfig | None, Any]:
        place, schema = self._place(name), self._model.schema
        try:
            merged = self._merged(name)
        except InputError as error:
            problems += error.problems
            return None, None
        for key in set(merged) & {*StudyConfig.model_fields, *Relations.model_fields}:
            where = "a scenario" if key in Relations.model_fields else "the top of the file"
            problems.append(f"{place}: the key '{key}' belongs in {where}")
            del merged[key]
        config = checked(ScenarioConfig, merged, place, problems)
        if config is None:
            return None, None
        if config.method is not None and config.method not in self._model.methods:
            hint = suggest(config.method, self._model.methods)
            problems.append(f"{place}: this model has no method '{config.method}'; {hint}")
        specs = {spec.name: spec for spec in schema.tables}
        for section in ("data", "select", "exclude"):
            for table in sorted(set(getattr(config, section)) - set(specs)):
                hint = suggest(table, specs)
                problems.append(f"{place}: unknown key '{section}.{table}'; {hint}")
        for table in set(config.data) & set(specs):
            known = [column.name for column in specs[table].columns]
            for column in sorted(set(config.data[table].columns) - set(known)):
                key = f"data.{table}.columns.{column}"
                problems.append(f"{place}: unknown key '{key}'; {suggest(column, known)}")
        return config, checked(schema.settings, config.settings, place, problems, "settings.")

    def _table(
        self,
        spec: TableSpec,
        config: ScenarioConfig,
        gaps_are_zero: bool,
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
        key = (spec.name, file.model_dump_json(), gaps_are_zero)
        if key not in self._readings:
            self._readings[key] = read_table(self._folder, file, spec, gaps_are_zero)
        reading = self._readings[key]
        if reading.table is None:
            raise InputError(*reading.problems)
        problems += reading.problems
        notices += reading.notices
        select, exclude = config.select.get(spec.name, {}), config.exclude.get(spec.name, [])
        table = choose_rows(reading.table, spec, select, exclude, place)
        if table.frame.empty and spec.required:
            raise InputError(f"{place}: no row of {table.source} is left to use")
        return None if table.frame.empty else table

    def _edited_programs(self, stan_file: str | None) -> dict[str, StanSource]:
        """The user's program, and any copy of a follow-up program that lies beside it."""
        if stan_file is None:
            return {}
        path = DataFile(file=stan_file).path(self._folder)
        beside = {file.name: path.with_name(file.name) for file in STAN_MODELS.glob("*.stan")}
        paths = {name: file for name, file in beside.items() if file.is_file() and file != path}
        sources = {name: load_source(file) for name, file in paths.items()}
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


def _overlay(under: dict[str, Any], over: dict[str, Any], path: str = "") -> dict[str, Any]:
    for key, value in over.items():
        if path == "data" and isinstance(under.get(key), str) and isinstance(value, dict):
            under[key] = {"file": under[key]}
        if isinstance(value, dict) and isinstance(under.get(key), dict):
            _overlay(under[key], value, f"{path}.{key}".lstrip("."))
        else:
            under[key] = copy.deepcopy(value)
    return under
