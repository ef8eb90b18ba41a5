"""The keys under [settings]."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from rorqual.models.adapt_vpa.age_spans import parse_spans
from rorqual.models.ageing_error import AgeingCV
from rorqual.study.schema import Age, Section, Settings, Year, rising


def _in_order(spans: list[int | str]) -> list[int | str]:
    parse_spans(spans)
    return spans


Positive = Annotated[float, Field(gt=0)]
Weight = Annotated[float, Field(ge=0, le=1000)]
Rate = Annotated[float, Field(gt=0, le=3)]
AgeSpans = Annotated[list[int | str], AfterValidator(_in_order)]
AgePair = Annotated[list[Age], Field(min_length=2, max_length=2), AfterValidator(rising)]
YearPair = Annotated[list[Year], Field(min_length=2, max_length=2), AfterValidator(rising)]
U1 = Annotated[float, Field(gt=0, le=1e6)] | Literal["tuned", "marginal"]
RECRUITMENT_SD, RECENT_COHORTS = 0.3, 10


class Mortality(Section):
    ages: AgeSpans = Field(
        default=["0+"],
        min_length=1,
        description="Ages or spans that each have a level of M, with straight lines between them. "
        'One is constant M; ["1", "30"] is linear; ["1-3", "10-30", "35+"] is piecewise linear.',
    )
    fixed: Rate | list[Rate] | None = Field(
        default=None, description="M per year, one value for each level, in place of estimating it."
    )
    lower: float = Field(
        default=0.001, ge=0, description="Lower bound of a level under mle, per year."
    )
    upper: Rate = Field(default=1.0, description="Upper bound of a level under mle, per year.")
    average_to: Age | None = Field(
        default=None,
        description="The reported M is the mean up to this age; default the oldest fitted.",
    )

    @property
    def given(self) -> list[float]:
        if self.fixed is None:
            return []
        return self.fixed if isinstance(self.fixed, list) else [self.fixed]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError("lower must be below upper")
        if self.fixed is not None and len(self.given) != len(self.ages):
            raise ValueError(f"fixed needs one value for each of the {len(self.ages)} levels")
        return self


class Period(Section):
    first_year: Year | None = Field(
        default=None, description="First year; default the first there is."
    )
    last_year: Year | None = Field(
        default=None, description="Last year; default the last there is."
    )
    fleets: list[str] | None = Field(default=None, description="The fleets meant; default all.")

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        if self.first_year and self.last_year and self.first_year > self.last_year:
            raise ValueError("first_year is after last_year")
        return self


class Block(Period):
    """Catches that share a selectivity, and whose age compositions are fitted."""

    youngest_age: Age | None = Field(
        default=None, description="Youngest age fitted; default the age of recruitment."
    )
    form: Literal["steps", "logistic"] = Field(
        default="steps",
        description="Steps times a sloping line, or a logistic curve with a trend at older ages.",
    )
    steps: AgeSpans | None = Field(
        default=None,
        description="Ages or spans that each have an estimated selectivity; other ages have 1. "
        "Default: each age group in the younger half of the fitted ages.",
    )
    max_step: Positive = Field(default=10.0, description="Upper bound of each step.")
    slope: float | str = Field(
        default=0.0,
        description='Change in selectivity per year of age: a number, "estimated", or the name '
        "of the block whose slope this one shares.",
    )
    slope_ages: AgePair | None = Field(
        default=None,
        description="The ages between which the slope applies; it is level outside them.",
    )
    reference_age: Age | None = Field(
        default=None,
        description="The age at which the sloping line is 1; default the end of slope_ages.",
    )
    a50: Annotated[float, Field(ge=-100, le=200)] | None = Field(
        default=None, description="Logistic: age at half selection; estimated if left out."
    )
    width: Annotated[float, Field(ge=0.05, le=200)] | None = Field(
        default=None,
        description="Logistic: years in which the odds rise by a factor e; estimated if left out.",
    )
    trend_age: Age | None = Field(
        default=None, description="Logistic: the age past which the trend acts."
    )
    trend: Annotated[float, Field(ge=-1, le=1)] | Literal["estimated"] = Field(
        default=0.0,
        description='Logistic: change in log selectivity per year past trend_age, or "estimated".',
    )
    weight: Weight = Field(default=1.0, description="Multiplies this block's log-likelihood.")
    overdispersion: Annotated[float, Field(gt=0, le=1)] | Literal["iterated"] = Field(
        default="iterated", description="Effective sample size as a share of the number aged."
    )

    @model_validator(mode="after")
    def _slope_has_ages(self) -> Self:
        if self.slope != 0 and self.slope_ages is None:
            raise ValueError("a slope needs slope_ages")
        if self.form == "logistic" and (self.steps or self.slope != 0):
            raise ValueError("a logistic block has no steps or slope; set steps = [] and slope = 0")
        if self.trend != 0 and self.trend_age is None:
            raise ValueError("a trend needs trend_age, the age past which it acts")
        if self.trend_age is not None and "trend" not in self.model_fields_set:
            raise ValueError('trend_age needs a trend: a number, or "estimated"')
        logistic = [key for key in ("a50", "width", "trend_age") if getattr(self, key) is not None]
        if logistic and self.form != "logistic":
            raise ValueError(f'{logistic[0]} needs form = "logistic"')
        return self


class Surveys(Section):
    relative: list[str] = Field(
        default=[], description="Series whose q is estimated. The others are absolute abundance."
    )
    additional_cv: float = Field(
        default=0.0, ge=0, le=5, description="Added to each CV, in quadrature."
    )
    scale: Positive = Field(default=1.0, description="Multiplies every estimate.")
    weights: dict[str, Weight] = Field(
        default={}, description="By series, multiplies its log-likelihood; default 1."
    )


class Proportions(Section):
    distribution: Literal["dirichlet", "beta", "lognormal", "constant"] = Field(
        default="dirichlet",
        description='How the proportions of a stock in its areas vary between years. "beta" is the '
        'Dirichlet of two areas, and "lognormal" is for mle only.',
    )
    u1: U1 = Field(
        default="tuned",
        description='Dirichlet parameter of the first area. "marginal" estimates the '
        'concentration by the Laplace approximation; "tuned" makes the surveys\' SDSR 1.',
    )
    first_area: str | None = Field(
        default=None,
        description="The area that u1 refers to; default the first in alphabetical order.",
    )
    log_sd: Positive = Field(default=0.2, description="SD of a log proportion, if lognormal.")


class Stock(Section):
    areas: list[str] = Field(min_length=1, description="Its areas; u1 refers to the first.")
    u1: U1 | None = Field(default=None, description="Overrides proportions.u1 for this stock.")


class Mixing(Section):
    catch_split: Literal["even", "iterated"] = Field(
        default="iterated",
        description="The catch in a shared area goes to its stocks equally, or in proportion to "
        "their estimated numbers there.",
    )
    genetics_weight: Positive = Field(
        default=1.0, description="Multiplies the genetic log-likelihood."
    )


class Trends(Section):
    recruitment_years: YearPair | None = Field(
        default=None, description="First and last year of the recruitment trend; default all."
    )
    abundance_from: Year | None = Field(
        default=None,
        description="First year of the abundance trend; default that of the first survey.",
    )
    ratio_base: Year | None = Field(
        default=None, description="Recruitment ratios are to this year's."
    )
    ratio_years: list[Year] = Field(
        default=[], description="Years whose recruitment ratio is reported."
    )
    ratio_lag: Annotated[int, Field(ge=0)] | None = Field(
        default=None, description="Also report the ratio this many years before the last year."
    )
    adjust_from: Year | None = Field(
        default=None,
        description="Report totals adjusted back to an unexploited equilibrium in this year.",
    )

    @model_validator(mode="after")
    def _ratios_have_a_base(self) -> Self:
        if self.ratio_base is None and (self.ratio_years or self.ratio_lag is not None):
            raise ValueError("ratio_years and ratio_lag need ratio_base")
        return self


class CatchCurve(Period):
    youngest_age: Age = Field(description="The first fully selected age.")


class SelectivityCurve(Period):
    ages: AgeSpans = Field(
        description="Young ages or spans that each have a level, with straight lines between."
    )
    flat_ages: AgePair = Field(
        description="Selectivity is 1 between these ages, and exponential above them."
    )

    @model_validator(mode="after")
    def _levels_come_first(self) -> Self:
        parse_spans([*self.ages, self.flat_ages[0]])
        return self


class StockRecruit(Section):
    joint: bool = Field(
        default=False, description="Fit the curve inside the VPA, and not to its estimates."
    )
    recruitment_sd: float = Field(
        default=RECRUITMENT_SD,
        ge=0.01,
        le=2,
        description="SD of log recruitment about the curve, in a joint fit.",
    )
    change_years: Annotated[list[Year], AfterValidator(rising)] = Field(
        min_length=3,
        max_length=3,
        description="The years at which carrying capacity is K1, K2 and K3. The stock is at "
        "equilibrium in the first.",
    )
    adult_age: Age = Field(description="Age at first parturition.")
    first_year: Year | None = Field(
        default=None,
        description="The first of the VPA's recruitments to be fitted; default its first.",
    )
    earlier_years: Literal["omitted", "trend"] = Field(
        default="omitted",
        description="Years before that are left out, or fitted to the recruitment trend run "
        "backwards, which needs trends.adjust_from.",
    )
    shape: Positive = Field(default=2.39, description="Degree of compensation, z.")
    sigma: Positive | None = Field(
        default=None,
        description="SD of the yearly steps in log carrying capacity; the two-step fit needs it.",
    )
    max_fecundity: Positive = Field(
        default=1.0,
        description="Most recruits that an adult female can have in a year; it "
        "bounds A, which is at "
        "least 0.1.",
    )
    max_gamma: float = Field(
        default=10.0, gt=1, le=50, description="Upper bound of gamma; the lower is 1."
    )
    balance: Literal["exact", "approximate"] = Field(
        default="exact",
        description='Births at carrying capacity replace all deaths, or ("approximate", equation '
        "30) all but those at max_age.",
    )

    @model_validator(mode="after")
    def _suits_the_fit(self) -> Self:
        if not self.joint and self.sigma is None:
            raise ValueError("the two-step fit needs sigma; or set joint = true")
        if not self.joint and self.recruitment_sd != RECRUITMENT_SD:
            raise ValueError("recruitment_sd needs joint = true")
        return self


class VpaSettings(Settings):
    first_year: Year | None = Field(
        default=None, description="Leave out all data before this year."
    )
    recruitment_age: Age | None = Field(
        default=None,
        description="Youngest age in the model and in the surveys; default the table's.",
    )
    max_age: Age | None = Field(
        default=None,
        description="No animal outlives this age, and older catches are left "
        "out; default the oldest in "
        "the table.",
    )
    oldest_fitted_age: Age | None = Field(
        default=None,
        description="Oldest age in the fitted compositions, m, which must end an "
        "age group; default "
        "max_age.",
    )
    dynamics_only: list[str] = Field(
        default=[], description="Fleets whose catch is removed but whose ages are not fitted."
    )
    pool_years: int = Field(
        default=1, ge=1, le=50, description="Years pooled in one fitted composition."
    )
    pool_ages: int = Field(
        default=1,
        ge=1,
        le=50,
        description="Ages pooled in one fitted group. With pool_years, 3 and 3 "
        "is the papers' grouping.",
    )
    recruitment_smoothing: Positive | Literal["auto", "none"] = Field(
        default="auto",
        description='SD of second differences of log recruitment. "auto" is 0.3 where ages or '
        "years are grouped or ages are read with error, and none otherwise.",
    )
    recent_cohorts: int = Field(
        default=RECENT_COHORTS,
        ge=1,
        description="Projected recruitment is the geometric mean of this many cohorts.",
    )
    ageing_cv: AgeingCV = None
    mortality: Mortality = Field(default=Mortality(), description="Natural mortality.")
    selectivity: dict[str, Block] = Field(
        default={}, description="Selectivity blocks by name; default one for all years."
    )
    surveys: Surveys = Field(default=Surveys(), description="How the surveys are fitted.")
    proportions: Proportions = Field(
        default=Proportions(), description="A stock's spread over its areas."
    )
    stocks: dict[str, Stock] = Field(
        default={}, description="Stocks by name; default one in all areas."
    )
    mixing: Mixing = Field(default=Mixing(), description="Areas that stocks share.")
    trends: Trends = Field(
        default=Trends(), description="Derived trends, ratios and adjusted totals."
    )
    catch_curve: CatchCurve | None = Field(
        default=None, description="Asks for Chapman-Robson slopes."
    )
    selectivity_curves: dict[str, SelectivityCurve] = Field(
        default={}, description="Asks for selectivity curves over all ages, by name."
    )
    stock_recruit: StockRecruit | None = Field(
        default=None, description="Asks for the stock-recruit fit."
    )

    @property
    def joint(self) -> StockRecruit | None:
        """The stock-recruit settings, if the curve is inside the VPA."""
        return self.stock_recruit if self.stock_recruit and self.stock_recruit.joint else None
