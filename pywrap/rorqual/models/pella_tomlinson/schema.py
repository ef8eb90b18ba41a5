"""The tables, settings and priors of the Pella-Tomlinson model."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from rorqual.models.contract.surveys import ESTIMATE, INDEX, YEAR
from rorqual.study.schema import (
    Column,
    PriorSpec,
    Schema,
    Section,
    Settings,
    TableSpec,
    Year,
    rising,
)

ErrorKind = Literal["integrated", "estimated", "given"]
# Above this the threshold could pass MSYL, whose formula would then not hold.
LARGEST_DEPENSATION = 0.35
# That of the shapes allowed.
MSYL_RANGE = (0.38, 0.92)


class StruckAndLost(Section):
    series: list[str] | None = Field(None, description="The catch series; by default, all.")
    first_year: Year | None = Field(None, description="The first year that it applies to.")
    last_year: Year | None = Field(None, description="The last year that it applies to.")
    factor: Annotated[float, Field(ge=1, le=100)] | None = Field(
        None, description="Animals killed for each one landed, if it has no prior."
    )


class CatchRange(Section):
    low: str = Field(description="The series at position 0.")
    high: str = Field(description="The series at position 1.")


class PellaTomlinsonSettings(Settings):
    last_year: Year | None = Field(
        None,
        description="The last year reported; by default, the year after the "
        "data. Without this key, an "
        "index more than 25 years after all other data is refused as a mistyped year.",
    )
    shape: Annotated[float, Field(gt=0, le=50)] = Field(
        2.39, description="The exponent of density dependence; 2.39 puts MSYL at 0.6 K."
    )
    msyl: Annotated[float, Field(ge=MSYL_RANGE[0], le=MSYL_RANGE[1])] | None = Field(
        None, description="The share of K at which the yield is greatest, in place of the shape."
    )
    capacity_years: Annotated[list[Year], Field(min_length=2), AfterValidator(rising)] | None = (
        Field(None, description="K runs along straight lines between these years.")
    )
    survey_sd: Literal["cv", "lognormal"] = Field(
        "cv",
        description="The SD of a survey's log is its CV, or sqrt(log(1 + cv²)). "
        "Any additional CV is "
        "first added in quadrature.",
    )
    index_error: ErrorKind | dict[str, ErrorKind] = Field(
        "estimated",
        description="How the q and error of an index are found: for all, or by "
        "series, as in { aerial = "
        '"given" }.',
    )
    shown_only: list[str] = Field([], description="Index series that are drawn but not fitted.")
    depensation: Annotated[float, Field(ge=0, le=LARGEST_DEPENSATION)] | Literal["search"] = Field(
        0.0, description='The share of K below which growth per animal falls, or "search".'
    )
    min_population: Annotated[float, Field(ge=0)] = Field(
        0.0,
        description="The fewest animals that the stock can have had, in any year "
        "up to that after the "
        "data.",
    )
    target_year: Year | None = Field(
        None,
        description="The year whose numbers have the prior; by default, that of the most precise "
        "estimate. Without priors.target it must have an estimate.",
    )
    target_range: Annotated[float, Field(ge=1, le=100)] = Field(
        4.0, description="The half-width of the default prior on those numbers, in CVs."
    )
    struck_and_lost: dict[str, StruckAndLost] = Field({}, description="Loss factors, by name.")
    catch_range: dict[str, CatchRange] = Field({}, description="Uncertain catches, by name.")
    solver_steps: Annotated[int, Field(ge=1, le=200)] | None = Field(
        None, description="Steps taken in solving for K; by default, as many as needed."
    )


SCHEMA = Schema(
    tables=(
        TableSpec(
            "catches",
            (
                YEAR,
                Column("catch", "count"),
                Column("series", "label", required=False, default="catch"),
            ),
            key=("series", "year"),
            wide=("series", "catch"),
        ),
        TableSpec(
            "abundance",
            (
                YEAR,
                ESTIMATE,
                Column("cv", "cv", unless_table="abundance_covariance"),
                Column("series", "label", required=False, default="abundance"),
            ),
            key=("series", "year"),
            required=False,
        ),
        TableSpec(
            "indices",
            (
                YEAR,
                INDEX,
                Column("cv", "cv", required=False, blank="keep"),
                Column("series", "label", required=False, default="index"),
            ),
            key=("series", "year"),
            required=False,
            wide=("series", "value"),
        ),
        *(
            TableSpec(
                name,
                (
                    YEAR,
                    Column("other_year", "year"),
                    Column("covariance", "number", blank="drop"),
                    Column("series", "label", required=False),
                ),
                key=("series", "year", "other_year"),
                required=False,
                wide=("other_year", "covariance"),
                years_of=of,
            )
            for name, of in (("abundance_covariance", "abundance"), ("index_covariance", "indices"))
        ),
    ),
    settings=PellaTomlinsonSettings,
    priors={
        "r": PriorSpec("The growth rate of a very small stock, per year. Required.", (0, 2)),
        "shape": PriorSpec("The exponent of density dependence.", (0.05, 50)),
        "msyl": PriorSpec("The share of K at which the yield is greatest.", MSYL_RANGE),
        "target": PriorSpec(
            "Animals in the target year; by default, log-uniform about its estimate.", (1, 1e12)
        ),
        "initial_depletion": PriorSpec(
            "Numbers in the first year, over K; without it the stock starts at K.", (0.001, 2)
        ),
        "capacity_ratio": PriorSpec(
            "K in a later year, over the first K.", (0.01, 100), named=None
        ),
        "process_sd": PriorSpec(
            "The SD of yearly deviations in log numbers; without it there are none.", (0, 1)
        ),
        "process_variance": PriorSpec("The square of that.", (0, 1)),
        "q": PriorSpec(
            "An index over abundance; by default, flat on its log.", (1e-30, 1e30), named=True
        ),
        "loss_factor": PriorSpec("Animals killed for each one landed.", (1, 100), named=True),
        "catch_position": PriorSpec("From the low series (0) to the high (1).", (0, 1), named=True),
        "index_sd": PriorSpec(
            "The SD of the log of an integrated index; by default lognormal(log(0.2), 1), or none"
            " under mle.",
            (1e-4, 10),
            named=True,
        ),
        "additional_cv": PriorSpec(
            "Added in quadrature to the CVs of a series of either table. A name that both have "
            'means the index, if its error is "given".',
            (0, 10),
            named=True,
        ),
    },
)
