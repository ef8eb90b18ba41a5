"""The keys of study.toml that are the same for every model."""

from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import BaseModel, Field, ValidationError, field_validator

from rorqual.study.keys import copied
from rorqual.study.schema import Section
from rorqual.support.errors import suggest

FORMAT = 1
S = TypeVar("S", bound=BaseModel)
# A column's heading, or its position from 1.
Heading = Annotated[int, Field(ge=1)] | str


class DataFile(Section):
    file: str
    sheet: str | None = None
    columns: dict[str, Heading] = {}
    ignore: list[Heading] = []
    as_written: bool = False
    repeats: bool = False
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None

    @field_validator("columns", mode="before")
    @classmethod
    def _a_list_is_by_position(cls, columns: Any) -> Any:
        if not isinstance(columns, list) or not all(isinstance(name, str) for name in columns):
            return columns
        return {name: position for position, name in enumerate(columns, start=1) if name}

    def path(self, folder: Path) -> Path:
        # A study written on Windows must open elsewhere.
        return folder / Path(self.file.replace("\\", "/")).expanduser()


class Sampler(Section):
    """A key left out takes the model's default."""

    chains: Annotated[int, Field(ge=1, le=64)] | None = None
    warmup: Annotated[int, Field(ge=0, le=100_000)] | None = None
    draws: Annotated[int, Field(ge=10, le=100_000)] | None = None
    adapt_delta: Annotated[float, Field(gt=0, lt=1)] | None = None
    max_depth: Annotated[int, Field(ge=1, le=15)] | None = None
    metric: Literal["dense", "diagonal"] | None = None
    sir_points: Annotated[int, Field(ge=16, le=2**24)] | None = None


class Optimiser(Section):
    starts: Annotated[int, Field(ge=1, le=1000)] | None = None
    jitter: Annotated[float, Field(gt=0, le=10)] | None = None


class Tolerance(Section):
    absolute: Annotated[float, Field(ge=0)] = 0
    relative: Annotated[float, Field(ge=0)] = 0


class ToleranceRule(Section):
    quantities: list[str]
    estimate: Tolerance | None = None
    limit: Tolerance | None = None
    sd: Tolerance | None = None
    cv: Tolerance | None = None


class Comparison(Section):
    published: str | DataFile = "published.csv"
    rows: Literal["quantity", "scenario"] = "quantity"
    headline: str | None = None
    tolerances: dict[str, ToleranceRule] = {}
    # By the name that the column `cause` gives: why a value differs.
    causes: dict[str, str] = {}
    # What can move a value as far as the column `leeway` says.
    leeway: str = "the study's departures from the paper"


class StudyConfig(Section):
    """Keys that hold for the whole study."""

    format: int = FORMAT
    title: str = ""
    citation: str = ""
    model: str
    comparison: Comparison = Comparison()
    scenarios: dict[str, dict[str, Any]] = {}


class ScenarioConfig(Section):
    """Keys that a scenario may override."""

    method: str | None = None
    level: Annotated[float, Field(gt=0, lt=1)] = 0.95
    stan_file: str | None = None
    description: str = ""
    declared_inputs: list[str] = []
    data: dict[str, DataFile] = {}
    select: dict[str, dict[str, list[Any]]] = {}
    exclude: dict[str, list[dict[str, Any]]] = {}
    settings: dict[str, Any] = {}
    priors: dict[str, Any] = {}
    stan_data: dict[str, Any] = {}
    start: dict[str, float | list[float] | list[list[float]]] = {}
    sampler: Sampler = Sampler()
    optimiser: Optimiser = Optimiser()

    @field_validator("data", mode="before")
    @classmethod
    def _name_alone_is_a_file(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return {key: {"file": v} if isinstance(v, str) else v for key, v in data.items()}

    @field_validator("select", mode="before")
    @classmethod
    def _one_value_is_a_list(cls, select: Any) -> Any:
        if not isinstance(select, dict) or not all(isinstance(v, dict) for v in select.values()):
            return select
        return {
            table: {key: v if isinstance(v, list) else [v] for key, v in columns.items()}
            for table, columns in select.items()
        }


class Relations(Section):
    """Keys that tie a scenario to another. They are not inherited."""

    extends: str | None = None
    unset: list[str] = []
    variant_of: str | None = None
    explains: list[str] = ["*"]
    reads: dict[str, str] = {}


def checked(
    kind: type[S], raw: dict[str, Any], place: str, problems: list[str], prefix: str = ""
) -> S | None:
    """Validate, adding a line to `problems` for each fault.

    Faulty keys are then left out, so that the caller can go on to find the other problems.
    """
    try:
        return kind.model_validate(raw)
    except ValidationError as error:
        faults = error.errors()
    rest = copied(raw)
    reported = set()
    # An unknown key first: it is usually why another is missing.
    for fault in sorted(faults, key=lambda fault: fault["type"] != "extra_forbidden"):
        path = _existing_path(raw, fault["loc"])
        key = prefix + ".".join(map(str, path))
        if fault["type"] == "extra_forbidden":
            hint = suggest(str(path[-1]), _keys_beside(kind, fault["loc"][:-1]))
            problems.append(f"{place}: unknown key '{key}'; {hint}")
            reported.add((*path[:-1], hint.partition("'")[2].rstrip("'?")))
        elif fault["type"] == "missing":
            if (*path, fault["loc"][-1]) not in reported:
                name = prefix + ".".join(map(str, (*path, fault["loc"][-1])))
                problems.append(f"{place}: the key '{name}' is required")
            continue
        elif path not in reported:
            cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
            given = "" if isinstance(fault["input"], dict) else f" (it is {fault['input']!r})"
            problems.append(f"{place}: {key.rstrip('.')}: {cause}{given}")
        reported.add(path)
        _remove(rest, path)
    try:
        return kind.model_validate(rest)
    except ValidationError:
        return None


def _existing_path(raw: Any, location: tuple[Any, ...]) -> tuple[Any, ...]:
    """The location without the parts that pydantic adds for the members of a union."""
    path = []
    for part in location:
        if (isinstance(raw, dict) and part in raw) or (
            isinstance(raw, list) and isinstance(part, int)
        ):
            raw = raw[part]
            path.append(part)
    return tuple(path)


def _remove(raw: Any, path: tuple[Any, ...]) -> None:
    for part in path[:-1]:
        raw = raw.get(part, {}) if isinstance(raw, dict) else raw[part]
    if path and isinstance(raw, dict):
        raw.pop(path[-1], None)


def sections_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [section for inner in get_args(annotation) for section in sections_in(inner)]


def _keys_beside(kind: type[BaseModel], location: tuple[Any, ...]) -> list[str]:
    kinds = [kind]
    for part in location:
        fields = [k.model_fields[part] for k in kinds if part in k.model_fields]
        kinds = [section for f in fields for section in sections_in(f.annotation)] or kinds
    keys = [key for k in kinds for key in k.model_fields]
    if kinds == [ScenarioConfig]:
        keys += [*StudyConfig.model_fields, *Relations.model_fields]
    return keys
