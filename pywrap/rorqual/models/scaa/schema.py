"""The tables, settings and priors of a catch-at-age study."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rorqual.models.ageing_error import AGEING_ERROR, AgeingCV
from rorqual.models.contract.surveys import ESTIMATE, INDEX, YEAR
from rorqual.study import limits
from rorqual.study.schema import Column, PriorSpec, Schema, Section, Settings, TableSpec, Year

# In the order of the Stan program.
SEXES = ("female", "male")
# The label of the one region or stock in a study that names none.
UNNAMED = "all"
# Far narrower than whole ages can tell from a step, so that a step shows as a flat ridge in the
# likelihood and is reported as unidentified, not as a width pinned to this bound.
MIN_WIDTH = 0.01
MAX_MSYR = 0.2
MAX_TREND = 1.0
MAX_BIRTH_SD = 2.0


class Selectivity(Section):
    """One period's logistic curves."""

    name: str | None = Field(
        None, min_length=1, description="Starts the label of each curve; by default, the years."
    )
    first_year: Year | None = Field(None, description="First year covered; by default, no limit.")
    last_year: Year | None = Field(None, description="Last year covered; by default, no limit.")
    regions: list[str] | None = Field(
        None, min_length=1, description="The regions covered; by default, all."
    )
    sex: Literal["female", "male"] | None = Field(
        None, description="The sex covered; by default, both."
    )
    by: list[Literal["region", "sex"]] = Field(
        ["region"], description="What gets a curve of its own; [] is one curve for all."
    )
    a50: float | None = Field(
        None,
        ge=-limits.MAX_AGE,
        le=limits.MAX_AGE,
        description="Age at half selection, in years; if left out, estimated "
        "from 0 to twice plus_age.",
    )
    width: float | None = Field(
        None,
        ge=MIN_WIDTH,
        le=limits.MAX_AGE,
        description="Years in which the odds of selection rise by a factor e; "
        "if left out, estimated up to plus_age.",
    )
    trend: Annotated[float, Field(ge=-MAX_TREND, le=MAX_TREND)] | Literal["estimated"] = Field(
        0.0,
        description='Change in log selectivity per year of age past trend_age, or "estimated".',
    )
    trend_age: int | None = Field(
        None, ge=0, le=limits.MAX_AGE, description="The age past which the trend acts, in years."
    )

    @model_validator(mode="after")
    def _trend_has_an_age(self) -> Self:
        if self.trend != 0 and self.trend_age is None:
            raise ValueError("a trend needs trend_age, the age past which it acts")
        if self.trend_age is not None and "trend" not in self.model_fields_set:
            raise ValueError('trend_age needs a trend: a number, or "estimated"')
        return self


class ScaaSettings(Settings):
    plus_age: int = Field(
        ge=2, le=limits.MAX_AGE, description="The age of the plus group, in years."
    )
    natural_mortality: float | None = Field(
        None,
        gt=0,
        le=3,
        description="Instantaneous rate a year at every age, in place of a mortality table.",
    )
    maturity_a50: float = Field(
        gt=0, le=limits.MAX_AGE, description="Age at which half the females are mature, in years."
    )
    maturity_width: float = Field(
        gt=0, description="Years in which the odds of being mature rise by a factor e."
    )
    first_mature_age: int = Field(
        1, ge=1, le=limits.MAX_AGE, description="No female below this age is mature, in years."
    )
    msyr: float | None = Field(
        None,
        ge=1e-4,
        le=MAX_MSYR,
        description="Proportion of mature animals caught each year at MSY. "
        "Leave it out and give priors.msyr to estimate it.",
    )
    msyl: float = Field(0.6, ge=0.4, le=0.9, description="Mature females at MSY, as a share of K.")
    stock_of: dict[str, str] | None = Field(
        None, description="The stock that each region fishes; by default, all fish one stock."
    )
    selectivity: list[Selectivity] = Field(
        [Selectivity.model_validate({})],
        min_length=1,
        max_length=limits.MAX_LABELS,
        description="Logistic curves by period; by default, one estimated curve for each region.",
    )
    age_weight: float = Field(
        1.0, gt=0, description="Effective sample size for each animal aged; weights the age data."
    )
    ageing_cv: AgeingCV = None
    birth_sd: float | None = Field(
        None,
        gt=0,
        le=MAX_BIRTH_SD,
        description="SD of yearly deviations in log births (NUTS only). "
        "Leave it out and give priors.birth_sd to estimate it.",
    )


REGION = Column("region", "label", required=False, default=UNNAMED, aliases=("area",))
SEX = Column("sex", "sex")

SCHEMA = Schema(
    tables=(
        TableSpec(
            "catches",
            (YEAR, REGION, SEX, Column("catch", "count")),
            key=("region", "sex", "year"),
            wide=("sex", "catch"),
        ),
        TableSpec(
            "catch_at_age",
            (YEAR, REGION, SEX, Column("age", "age"), Column("catch", "count")),
            key=("region", "sex", "year", "age"),
            required=False,
            wide=("age", "catch"),
        ),
        TableSpec(
            "abundance",
            (
                YEAR,
                Column("stock", "label", required=False),
                Column("series", "label", required=False),
                ESTIMATE,
                Column("cv", "cv"),
                Column("counted", "label"),
            ),
            key=("stock", "series", "counted", "year"),
        ),
        TableSpec(
            "indices",
            (
                YEAR,
                INDEX,
                Column("cv", "cv"),
                Column("series", "label", required=False, default="index"),
                Column("stock", "label", required=False),
                Column("counted", "label", required=False, default="ages_1_plus"),
            ),
            key=("series", "stock", "year"),
            required=False,
            wide=("series", "value"),
        ),
        TableSpec(
            "mortality",
            (Column("age", "age"), Column("mortality", "positive")),
            key=("age",),
            required=False,
        ),
        AGEING_ERROR,
    ),
    settings=ScaaSettings,
    priors={
        "msyr": PriorSpec(
            "Makes MSYR a parameter; under mle it acts as a penalty", (1e-4, MAX_MSYR)
        ),
        "a50": PriorSpec(
            "Age at half selection, for each estimated curve (NUTS only)",
            (0, 2 * limits.MAX_AGE),
            default="normal(5, 10)",
        ),
        "width": PriorSpec(
            "Width of each estimated curve (NUTS only). At 0.1 it already rises from 1% to 99% "
            "within a year",
            (MIN_WIDTH, limits.MAX_AGE),
            default="lognormal(0, 1) T[0.1, 250]",
        ),
        "trend": PriorSpec(
            "Each estimated trend in log selectivity, per year of age (NUTS only)",
            (-MAX_TREND, MAX_TREND),
            default="normal(0, 0.1)",
        ),
        "birth_sd": PriorSpec(
            "SD of yearly deviations in log births (NUTS only)", (0, MAX_BIRTH_SD)
        ),
    },
)
