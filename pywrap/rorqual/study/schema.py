"""What a model asks of a study: its tables, settings and priors."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from rorqual.study import limits

Year = Annotated[int, Field(ge=limits.FIRST_YEAR, le=limits.LAST_YEAR)]
Age = Annotated[int, Field(ge=0, le=limits.MAX_AGE)]

# year      a calendar year; a season such as 1978/79 is its first year
# count     zero or more
# positive  above zero
# cv        above zero, and not a percentage
# fraction  from 0 to 1
# number    any finite number
# label     text
# sex       "male" or "female"
# age       7, 7-9 or 20+; the clean table also has age_min, age_max and is_plus
#           (for 20+, age_min = age_max = 20 and is_plus is true);
#           for a column true_age, they are true_age_min, true_age_max and true_age_is_plus
Kind = Literal["year", "count", "positive", "cv", "fraction", "number", "label", "sex", "age"]
PRECISION = ("se", "lower", "upper")


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    required: bool = True
    # Fills an optional column that the file lacks; without it, numbers are NaN and labels "".
    default: str | None = None
    # What a blank cell means: an error, a row dropped with a notice, or NaN ("" for labels).
    blank: Literal["error", "drop", "keep"] = "error"
    aliases: tuple[str, ...] = ()
    # A table that stands in for this column: where the study has it, the column is optional.
    unless_table: str | None = None
    # True for whole numbers that are labels instead, if the cells are text.
    may_be_label: bool = False


@dataclass(frozen=True)
class TableSpec:
    name: str
    columns: tuple[Column, ...]
    # No two rows may share these columns' values. Clean tables are sorted by them.
    key: tuple[str, ...]
    required: bool = True
    # (header column, value column) of the wide form: ("age", "catch") is a year-by-age matrix.
    wide: tuple[str, str] | None = None
    # False for a file with no entry under [data], whose columns are never added up.
    in_study: bool = True
    # True for a table that also serves the projected years, so that last_data_year leaves it whole.
    is_known_ahead: bool = False
    # For a matrix of years by years: the table whose years it has, if the file gives none.
    years_of: str | None = None
    # True where rows may share a key without the study saying so.
    repeats: bool = False

    def with_labels(self, names: Collection[str]) -> "TableSpec":
        """Once it is known that these columns hold text."""
        new = [c.name for c in self.columns if c.may_be_label and c.name in names]
        columns = tuple(replace(c, kind="label") if c.name in new else c for c in self.columns)
        return replace(self, columns=columns, key=(*new, *self.key))

    def beside(self, tables: Collection[str]) -> "TableSpec":
        """As it is in a study that has these tables."""
        columns = tuple(
            replace(c, required=False, blank="keep") if c.unless_table in tables else c
            for c in self.columns
        )
        return replace(self, columns=columns)

    @property
    def value(self) -> Column:
        """The column that the table is about."""
        kinds = ("count", "positive", "fraction", "number")
        return next((c for c in self.columns if c.kind in kinds), self.columns[0])

    @property
    def adds_up(self) -> bool:
        """Whether it counts animals, so that its rows and columns can have totals."""
        return self.value.kind == "count"

    @property
    def series(self) -> str | None:
        """The label that headings give, if its wide form has a column for each series."""
        return self.wide[0] if self.wide and self.wide[0] in self.labels else None

    def unknown(self, columns: Mapping[str, str | int]) -> list[str]:
        """Of a study's names for columns. A position may also name a series."""
        others = sorted(set(columns) - set(self.column_names))
        return [name for name in others if not (self.series and isinstance(columns[name], int))]

    @property
    def is_index(self) -> bool:
        """Whether each series has a scale of its own, so that two must never be merged."""
        return self.series is not None and not self.adds_up

    @property
    def square(self) -> tuple[str, str] | None:
        """The columns that run down and across, if its wide form has ages or years both ways."""
        kinds = {column.name: column.kind for column in self.columns}
        across = self.wide[0] if self.wide else ""
        down = [name for name in self.key if name != across and kinds[name] == kinds.get(across)]
        return (down[0], across) if down and kinds[across] in ("age", "year") else None

    @property
    def is_age_by_age(self) -> bool:
        """Whether its wide form has ages both down and across."""
        return sum(column.kind == "age" for column in self.columns) == 2

    @property
    def column_names(self) -> list[str]:
        """With those that may stand in for a CV."""
        names = [column.name for column in self.columns]
        return [*names, *(PRECISION if "cv" in names else ())]

    @property
    def labels(self) -> list[str]:
        return [c.name for c in self.columns if c.kind == "label" and c.name in self.key]


def rising(values: list[int]) -> list[int]:
    if values != sorted(set(values)):
        raise ValueError("each value must be greater than the one before")
    return values


class Section(BaseModel):
    """A table of study.toml. Give each field a description, with its unit."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Settings(Section):
    """The settings that every model honours; the checks work through them."""

    last_data_year: Year | None = Field(
        None,
        description="Fit as if every table, catches too, ended in this year: a retrospective peel.",
    )
    last_survey_year: Year | None = Field(
        None,
        description="Surveys and indices after this year are predicted but not fitted. "
        "Catches and age data stay in. The general age models leave out surveys past their "
        "last catches.",
    )
    last_index_year: Year | None = Field(
        None,
        description="Relative indices after this year are predicted but not fitted. "
        "Absolute estimates stay in.",
    )
    catch_gaps: Literal["error", "zero"] = Field(
        "error", description="What a blank or absent year inside a catch series means."
    )


@dataclass(frozen=True)
class PriorSpec:
    description: str
    # The values that the quantity can take at all; a prior is cut to them.
    support: tuple[float, float]
    # Used when the study gives none. Without either, the quantity has no prior.
    default: str | None = None
    # The key holds a table of named priors, such as priors.loss.modern. None: it may.
    named: bool | None = False


@dataclass(frozen=True)
class Schema:
    tables: tuple[TableSpec, ...]
    settings: type[Settings]
    priors: Mapping[str, PriorSpec] = field(default_factory=dict)
