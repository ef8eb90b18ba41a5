"""The interface between a model and everything that runs, checks or reports it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Protocol

import numpy as np
import pandas as pd

from rorqual.study.priors import Prior
from rorqual.study.scenario import Scenario
from rorqual.study.schema import Schema
from rorqual.study.stan_source import StanSource

# Stan variables by name, each in its declared shape.
Values = dict[str, Any]
# A future catch, split by fleet or by region.
Shares = Mapping[str, float]
PROJECTED = ("projected_abundance", "projected_catch", "projected_depletion")
# The most that a plain program's `solver_miss` may be.
LARGEST_MISS = 1e-6
# Marks a field that earlier releases did not save.
_LATER = {"saved_only_if_set": True}
BY_STOCK = tuple(name.replace("_", "_stock_") for name in PROJECTED)


@dataclass(frozen=True)
class Variable:
    """How one Stan variable is labelled. Any that is not listed is reported as it comes."""

    title: str
    dims: tuple[str, ...] = ()
    unit: str = ""
    # The name in results, where it differs from the name in Stan.
    name: str | None = None
    # The scale on which a Hessian interval is symmetric; "none" for a measure of fit, such as a
    # likelihood, for which one would mean nothing.
    scale: Literal["linear", "log", "logit", "none"] = "linear"
    # "summary": in summary.csv and fit.nc. "file": in fit.nc only. "none": dropped, unless it is
    # a parameter, which fit.nc always holds.
    report: Literal["summary", "file", "none"] = "summary"
    # False where a cell means nothing, such as a year before a stock's first.
    mask: np.ndarray | None = None
    # The least and the most that it can be, where its scale does not say. None is no limit.
    bounds: tuple[float | None, float | None] = (None, None)


@dataclass(frozen=True)
class Observations:
    """One kind of data, and the Stan vectors that run along its rows.

    "lognormal" and "normal": `rows` has series, year, observed and fitted (false for a value that
    is predicted but not in the likelihood); and optionally relative (true for an index, whose q is
    estimated) and own_error (true where the error is fitted to the series' own residuals). Stan
    generates `{name}_expected` (the median), `{name}_sigma`, `{name}_log_lik` (the density of
    the log, if lognormal) and `{name}_rep`; and `{name}_residual`, if the rows are correlated.

    "composition": `rows` has one row per cell, with series, year, age (its label), age_mid,
    observed (a proportion) and size (the effective sample size). The cells of one series and year
    are adjacent and form one sample. Stan generates `{name}_expected` for each cell and
    `{name}_log_lik` for each sample.

    "other": as "normal", but `rows` gains a `residual` from where each value falls among its
    replicates. With a column `sample`, rows share a `{name}_log_lik`, as those of a composition do.
    """

    name: str
    title: str
    kind: Literal["lognormal", "normal", "composition", "other"]
    rows: pd.DataFrame
    unit: str = ""
    # For a table that the program declares, and that has this name: the column that is observed.
    column: str = field(default="", metadata=_LATER)
    # For such a table, what its `_log_lik` was found to be the density of: "value" or "log".
    density_of: str = field(default="", metadata=_LATER)

    @property
    def is_by_sample(self) -> bool:
        return self.kind == "composition" or "sample" in self.rows

    @property
    def fitted(self) -> np.ndarray:
        """Along the rows."""
        return np.broadcast_to(np.asarray(self.rows.get("fitted", True), bool), len(self.rows))


@dataclass(frozen=True)
class Chart:
    """A figure of the report: variables drawn along one of their dimensions.

    Each variable, and each label of its other dimensions, is a line with its interval.
    """

    name: str
    title: str
    variables: tuple[str, ...]  # names in results
    along: str
    # Draw against this variable, not against the labels of `along`.
    against: str | None = None
    # A dimension whose labels each get a panel.
    panels: str | None = None
    # Variables drawn as points, not as lines.
    points: tuple[str, ...] = ()
    # Observations, by name, that are on the scale of the variables and are drawn over them. Their
    # rows need a column named as `panels`; a column `survey`, if any, names them in the legend.
    observations: str | None = None
    # A dashed line marks this year as the last before the projection.
    projected_after: int | None = None


@dataclass(frozen=True)
class Projection:
    """Declares that the program can project.

    Its data then hold `n_future` (0 in a fit) and `future_catch`, the total catch wanted in each
    year from `first_year`. It generates `projected_catch[n_future]`, the catch really taken, and
    `projected_abundance` and `projected_depletion`, both [n_future + 1], from the start of
    `first_year`. With several stocks it also generates `projected_stock_catch` and so on, with a
    column for each.
    """

    first_year: int
    abundance: str  # what is counted
    depletion: str  # relative to what
    assumption: str = ""
    has_process_error: bool = False
    # What the two captions above stand for. Fits can be pooled only where this is equal.
    measure: tuple[str | int, ...] = ()


@dataclass(frozen=True)
class Future:
    """How one fit is projected. It is worked out afresh each time, so for saved fits too."""

    terms: Projection
    # Stan data that take the place of the fit's.
    data: Values = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    # Further data that turn the objective of an ML fit into a posterior.
    as_posterior: Values = field(default_factory=dict)
    # Parameters whose prior, in that posterior, is flat on the log and not on their own scale.
    flat_on_log: tuple[str, ...] = ()
    # Parameter -> bounds that the model chose, and what to say if the draws press on them.
    edges: dict[str, tuple[float, float, str]] = field(default_factory=dict)
    # The data that follow from the catches of each year, where that is more than `future_catch`.
    yearly: Callable[[np.ndarray], Values] | None = None
    # Turns what the program generates into the outputs that `Projection` describes.
    arrange: Callable[[Values], Values] | None = None
    # The names among which `shares` can split the catch.
    places: tuple[str, ...] = ()
    # What `Model.longer` gives by default.
    longer: "Callable[[np.ndarray], Longer] | None" = None

    def under(self, catches: np.ndarray) -> Values:
        """Stan's data for a projection under these total catches."""
        data = self.data | {"n_future": len(catches), "future_catch": catches}
        return data | (self.yearly(catches) if self.yearly else {})


@dataclass(frozen=True)
class Longer:
    """The fit itself run on through the projected years, to set the projection beside."""

    # Stan data that take the place of the fit's.
    data: Values
    # The outputs that may hold the projected animals, each with its axis of years, and of stocks.
    counted: dict[str, tuple[int, int | None]]
    # The position of the projection's first year, from 0.
    start: int
    # Where the two pieces of code are.
    where: str
    # The catches taken, by year, if the projection can be started earlier through `future_start`.
    taken: np.ndarray | None = None
    # False if the fit has no way to take the catches, so that only growth can be compared.
    takes_catch: bool = True


# The named outputs at a few of a fit's draws, with some of its Stan data changed.
Evaluate = Callable[[Values, tuple[str, ...]], Values]


@dataclass(frozen=True)
class StockRecord:
    """What a rule for catch limits is told of one stock."""

    name: str  # blank where the study has only one
    source: str  # of the estimates, to start a message
    catches: pd.Series  # animals killed, by each year that has a row
    estimates: pd.DataFrame  # year, estimate and cv, of all the stock's animals
    covariance: np.ndarray  # of their logs
    notes: list[str]
    # These bear only on a rule that uses the history of catches.
    catch_notes: list[str] = field(default_factory=list)
    # Why that history is not known, if it is not.
    no_history: str = ""


@dataclass(frozen=True)
class OtherPrior:
    """A prior that the model could as well have had."""

    choice: str  # what was chosen, to open a sentence
    title: str
    own_title: str  # of the fit's prior
    settings: dict[str, Any]  # those that would give it
    # For each draw, the log of its density over that of the fit's prior.
    log_ratio: np.ndarray


@dataclass(frozen=True)
class Problem:
    """One scenario, ready for Stan. It is saved with the fit, so it holds only plain data."""

    stan_file: str
    data: Values
    # Starting values by parameter, on the declared scale. Any left out start mid-range.
    start: Values
    # Labels of each dimension: years and ages as integers, the rest as text.
    coords: dict[str, list[Any]]
    variables: dict[str, Variable]
    observations: tuple[Observations, ...] = ()
    # Results that follow from the data alone, such as catches; `variables` labels them too.
    constants: Values = field(default_factory=dict)
    # Dimensions of length one that summary labels leave out: recruits[1968], not recruits[I,1968].
    implicit_dims: tuple[str, ...] = ()
    # The few summary labels that matter most; checks follow them.
    headline: tuple[str, ...] = ()
    # Variables along "year" that retrospectives and overlays follow, the main one first.
    trajectories: tuple[str, ...] = ()
    # The variable that holds the negative log-likelihood by component.
    components: str = "nll"
    # Those of its components that are penalties on parameters, and so rule out AIC.
    penalties: tuple[str, ...] = ()
    # How many parameters the program estimates by formula, and so does not declare.
    closed_form_parameters: int = 0
    # Summary label -> the key in scenario.priors of the prior that this fit puts on it.
    priors: dict[str, str] = field(default_factory=dict)
    charts: tuple[Chart, ...] = ()
    projection: Projection | None = None
    last_data_year: int | None = None
    notices: tuple[str, ...] = ()
    # Graver than notices: they stand with the fit's own warnings.
    warnings: tuple[str, ...] = ()
    # Maximum likelihood: how many starts to try, and their spread on Stan's unconstrained scale.
    starts: int = 1
    jitter: float = 0.3
    # Good places for some of them, if the model knows any.
    other_starts: tuple[Values, ...] = ()
    # Also give errors with these parameters held at their estimates.
    held_for_errors: tuple[str, ...] = ()
    # NUTS starts near the mode, with its inverse Hessian as a dense metric. These parameters stay
    # at their starts while that mode is found.
    held_for_mode: tuple[str, ...] = ()
    # The model's defaults for the keys of [sampler].
    sampler: dict[str, Any] = field(default_factory=dict)
    # A generated flag; a draw where it is 0 is outside the prior and is dropped.
    keep_draw: str | None = None
    # Summary label -> its prior as the program has it: a default too, and cut to any bounds.
    priors_in_force: dict[str, Prior] = field(default_factory=dict)
    # Stan data -> the setting that is honoured only through it. A program without it is refused.
    needs: dict[str, str] = field(default_factory=dict)
    # Data that make the density cheaper for NUTS, and a generated flag that is 1 where they leave
    # it exact. Other draws are worked out again; if they matter, so is the whole sample.
    shortcut: Values = field(default_factory=dict)
    shortcut_flag: str | None = None
    # For an output that an iteration estimated, and that the program takes as known: the standard
    # error of its log. Zero leaves a cell's error as it is.
    iterated_errors: Values = field(default_factory=dict)
    # Output -> what is checked through it. An edited program that lacks it is warned of.
    safeguards: dict[str, str] = field(default_factory=dict)
    # What a program that rejects its data means by T[i]: a file's row, or a dimension's label.
    row_names: dict[str, list[str]] = field(default_factory=dict, metadata=_LATER)
    # Table -> a warning that the checks cannot see all of its part in the fit.
    unseen: dict[str, str] = field(default_factory=dict, metadata=_LATER)


@dataclass(frozen=True)
class Finding:
    """Something a user must know about a result. A failure marks the fit as not converged."""

    message: str
    failure: bool = False


class Importance(ABC):
    """What sir weighs. A point of the unit cube stands for a draw from the prior."""

    # True for a density that is worked out one point at a time.
    is_costly: ClassVar[bool] = False

    @property
    @abstractmethod
    def dimensions(self) -> int: ...

    @abstractmethod
    def log_weights(self, points: np.ndarray) -> np.ndarray:
        """The log-likelihood of each point with all its constants, plus `log_prior_mass`."""

    @abstractmethod
    def outputs(self, points: np.ndarray, rng: np.random.Generator) -> Values:
        """What the Stan program would write, with a leading axis of points."""

    @abstractmethod
    def outputs_at(self, draws: Values) -> Values:
        """The same, at given parameters."""

    @abstractmethod
    def solved(self, points: np.ndarray) -> np.ndarray:
        """False where a solver gave up, so that the point has no weight."""

    def obstacle(self) -> str | None:
        """Why sir is not for this program, if it is not."""
        return None

    def log_prior_mass(self, evidence: "Evidence") -> float:
        """What the weights must be divided by for a marginal likelihood; NaN if that is unknown."""
        return 0.0

    def missed_mode(self, draws: Values) -> str | None:
        """Of a costly density: a sentence, if a mode of some weight lies far from these chains."""
        return None


@dataclass(frozen=True)
class PriorPlan:
    """Changes to a general program's Stan data, by which its prior is found."""

    # These take each flat prior and penalty out of the target.
    only_proper: Values
    # Of those flat priors together.
    log_height: float
    no_surveys: Values
    other_surveys: Values


class Evidence:
    """How a model's marginal likelihood counts its flat priors. A plain program has none."""

    def obstacle(self) -> str | None:
        """Why the study's program cannot give one, as far as its text shows."""
        return None

    def prior_plan(self) -> PriorPlan | None:
        """None where the prior is the target less each `_log_lik`."""
        return None

    def log_scale(self, draws: Values) -> float:
        """What they add to the log of the marginal likelihood."""
        return 0.0

    def terms(self, draws: Values, are_edited: bool) -> Values:
        """What fits must share to be weighed against each other, by why it matters."""
        return {}


class Fitted(Protocol):
    """One Stan program, fitted. Values go by Stan's names."""

    scenario: Scenario
    problem: Problem  # as it settled
    findings: list[Finding]
    other_priors: list[OtherPrior]

    @property
    def pooled(self) -> Values:
        """With a leading axis of draws, of length one for ML."""

    @property
    def centre(self) -> Values:
        """The estimates: for a posterior, the medians."""


# One step of an iteration around the optimum: the next problem, or None once settled. The next
# optimisation starts from the last, so the parameters must keep their shapes.
Refine = Callable[[Problem, Values], Problem | None]


class Runner(Protocol):
    """What a model may ask for while it is fitted, on the user's engine and seed."""

    method: str
    # False for a check's refit, which reads only the main program's results.
    is_whole: bool

    def fit(
        self,
        scenario: Scenario,
        method: str | None = None,
        refine: Refine | None = None,
        restart: Callable[[Problem], Problem] | None = None,
    ) -> Fitted:
        """Prepare, `restart` from better values, and fit. NUTS samples what `refine` settles on."""

    def has_stand_in(self, scenario: Scenario, problem: Problem) -> bool:
        """Whether sir will take over from chains that fail, so that they need no second run."""

    def follow_up(self, fitted: Fitted, problem: Problem) -> Fitted:
        """Fit a further program by ML. Its results will join those of `fitted`."""

    def marginal_optimum(
        self, scenario: Scenario, problem: Problem, of: str, over: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """Estimates of the parameter `of` with `over` integrated out, and their logs' errors."""

    def outputs(self, fitted: Fitted, draws: Values, **data: Any) -> Values:
        """What its program gives at other values of the parameters, and of any `data`."""


class Model(ABC):
    name: ClassVar[str]
    title: ClassVar[str]
    stan_file: ClassVar[str]
    # The programs that `fit` may run as follow-ups.
    follow_up_files: ClassVar[tuple[str, ...]] = ()
    schema: ClassVar[Schema]
    # The first is the default.
    methods: ClassVar[tuple[str, ...]]
    # The table of catches. It has the columns year and catch.
    catch_table: ClassVar[str] = "catches"

    def choose(self, whole: Scenario) -> dict[str, Any]:
        """Just before the first cut: check names, and give the defaults that depend on the data."""
        return {}

    @abstractmethod
    def prepare(self, scenario: Scenario, method: str) -> Problem:
        """Check the tables against each other and the settings; raise InputError if they clash."""

    @abstractmethod
    def fit(self, scenario: Scenario, runner: Runner) -> Fitted:
        """The whole life of a fit: any trials, the fit, what to warn of, and any follow-ups."""

    def programs(self, scenario: Scenario) -> list[str]:
        """The Stan files that `fit` is likely to run, for compiling beforehand."""
        return [self.stan_file]

    def log_lik_is_of_log(self, source: StanSource) -> bool:
        """False for an old program, whose `_log_lik` is the density of a survey itself."""
        return True

    def has_mirror(self, scenario: Scenario) -> bool:
        """Whether `importance` holds for it. If not, sir weighs Stan's own density."""
        return False

    def can_weigh(self, scenario: Scenario, problem: Problem) -> bool:
        """Whether sir could test this fit by NUTS."""
        return "sir" in self.methods

    def importance(self, problem: Problem) -> Importance:
        raise NotImplementedError

    def evidence(self, scenario: Scenario, problem: Problem) -> Evidence:
        return Evidence()

    @abstractmethod
    def future(
        self, scenario: Scenario, problem: Problem, source: StanSource, shares: Shares | None
    ) -> Future:
        """`source` is the fit's program; `shares`, the user's split of the catch."""

    def longer(self, problem: Problem, future: Future, catches: np.ndarray) -> Longer | None:
        """None for a model whose fit cannot run past its data; that has `step_mismatch`."""
        return future.longer(catches) if future.longer else None

    def step_mismatch(self, problem: Problem, future: Future, evaluate: Evaluate) -> str | None:
        """How the projection's yearly step differs from the fit's, if it does."""
        return None

    @abstractmethod
    def records(self, scenario: Scenario) -> list[StockRecord | str]:
        """For each stock, its record, or why no rule can be applied to it. Nothing is fitted."""

    def why_not_simulated(self, scenario: Scenario, problem: Problem) -> str | None:
        """What the program lacks for `simulate`, as far as that is known before a fit."""
        return None

    def data_to_simulate(self, scenario: Scenario, problem: Problem, source: StanSource) -> Values:
        """Stan data under which the program also draws what a fit has no time for."""
        return {}

    @abstractmethod
    def simulate(
        self, scenario: Scenario, problem: Problem, truth: Values, rng: np.random.Generator
    ) -> tuple[Scenario, Mapping[str, float]]:
        """New data from the model, given every Stan output at the true parameters.

        `truth` has fresh `_rep` values. Also returns, by summary label, any true value that
        the simulation moved.
        """
