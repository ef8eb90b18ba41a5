"""The tables, settings and priors of the Pella-Tomlinson model."""

from typing import Annotated, Literal

from pydantic import Field

from rorqual.study.schema import Column, PriorSpec, Schema, Section, Settings, TableSpec, Year

ErrorKind = Literal["integrated", "estimated", "given"]
# Above this the threshold could pass MSYL, whose formula would then not hold.
LARGEST_DEPENSATION = 0.35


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
    last_year: Year | None = Field(None, description="The last year reported.")
    shape: Annotated[float, Field(gt=0, le=50)] = Field(
        2.39, description="The exponent of density dependence; 2.39 puts MSYL at 0.6 K."
    )
    index_error: ErrorKind | dict[str, ErrorKind] = Field(
        "estimated", description="For all indices, or by series."
    )
    shown_only: list[str] = Field([], description="Index series that are drawn but not fitted.")
    depensation: Annotated[float, Field(ge=0, le=LARGEST_DEPENSATION)] | Literal["search"] = Field(
        0.0, description="The share of K below which growth per animal falls."
    )
    min_population: Annotated[float, Field(ge=0)] = Field(
        0.0, description="The fewest animals that the stock can have had."
    )
    target_year: Year | None = Field(None, description="The year whose numbers have the prior.")
    target_range: Annotated[float, Field(ge=1, le=100)] = Field(
        4.0, description="The half-width of that prior, in CVs."
    )
    struck_and_lost: dict[str, StruckAndLost] = Field({}, description="Loss factors, by name.")
    catch_range: dict[str, CatchRange] = Field({}, description="Uncertain catches, by name.")
    solver_steps: Annotated[int, Field(ge=1, le=200)] | None = Field(
        None, description="Steps taken in solving for K."
    )


SCHEMA = Schema(
    tables=(
        TableSpec(
            "catches",
            (
                Column("year", "year"),
                Column("catch", "count"),
                Column("series", "label", required=False, default="catch"),
            ),
            key=("series", "year"),
            wide=("series", "catch"),
        ),
        TableSpec(
            "abundance",
            (
                Column("year", "year"),
                Column("estimate", "positive", blank="drop", aliases=("abundance",)),
                Column("cv", "cv"),
                Column("series", "label", required=False, default="abundance"),
            ),
            key=("series", "year"),
        ),
        TableSpec(
            "indices",
            (
                Column("year", "year"),
                Column("value", "positive", blank="drop", aliases=("index",)),
                Column("cv", "cv", required=False, blank="keep"),
                Column("series", "label", required=False, default="index"),
            ),
            key=("series", "year"),
            required=False,
            wide=("series", "value"),
        ),
    ),
    settings=PellaTomlinsonSettings,
    priors={
        "r": PriorSpec("The growth rate of a very small stock, per year.", (0, 2)),
        "shape": PriorSpec("The exponent of density dependence.", (0.05, 50)),
        "loss_factor": PriorSpec("Animals killed for each one landed.", (1, 100), named=True),
        "catch_position": PriorSpec("From the low series (0) to the high (1).", (0, 1), named=True),
        "index_sd": PriorSpec("The SD of the log of an integrated index.", (1e-4, 10), named=True),
        "additional_cv": PriorSpec("Added in quadrature to an index's CVs.", (0, 10), named=True),
    },
)
