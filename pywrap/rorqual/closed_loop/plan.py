"""A file of trials: its keys, read and checked."""

import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field

from rorqual.study.config import checked
from rorqual.study.keys import as_toml
from rorqual.study.schema import Section
from rorqual.study.text import read_text
from rorqual.support.errors import InputError, suggest
from rorqual.support.paths import STUDIES

BUNDLED = STUDIES / "trials"
MOST_REPLICATES = 100_000
Years = Annotated[int, Field(ge=1, le=500)]
Interval = Annotated[int, Field(ge=1, le=100)]
S = TypeVar("S", bound=Section)


class Goal(Section):
    """What a rule is tuned to."""

    trial: str
    goal: float = Field(gt=0)
    statistic: Literal["final_depletion", "lowest_depletion", "total_catch"] = "final_depletion"
    at: Literal["lower", "median", "upper"] = "median"
    option: Literal["quantile", "recovery_factor"] | None = None


class Rule(Section):
    rule: str
    tune: Goal | None = None


class Cla(Rule):
    quantile: float = Field(0.4020, gt=0, le=0.99)
    slope: float = Field(3.0, gt=0, le=100)
    protection_level: float = Field(0.54, gt=0, le=0.99)
    phase_out_after: int = Field(8, ge=1, le=100)
    valid_years: Interval = 5


class Pbr(Rule):
    max_growth: float = Field(0.04, gt=0, le=0.5)
    recovery_factor: float = Field(0.5, gt=0, le=1)
    # Of the estimate's distribution, for N_min.
    quantile: float = Field(0.2, gt=0, le=0.99)
    # By default, until the next survey.
    valid_years: Interval | None = None


class Constant(Rule):
    catch: float = Field(ge=0, le=1e12)


class Python(Rule):
    function: str | Callable[..., Any]
    valid_years: Interval | None = None


class Trial(Section):
    """The faults that any stock can have."""

    stock: Any
    years: Years | None = None
    survey_cv: float = Field(0.2, ge=0.01, le=3)
    true_survey_cv: float | None = Field(None, ge=0, le=3)
    survey_error: Literal["iwc", "lognormal"] = "lognormal"
    survey_interval: Interval = 5
    survey_bias: float = Field(1, gt=0, le=100)
    # The kill is the limit times this, with this CV.
    catch_bias: float = Field(1, ge=0, le=100)
    catch_cv: float = Field(0, ge=0, le=3)
    reported_share: float = Field(1, ge=0, le=100)
    protection_years: int = Field(0, ge=0, le=200)
    capacity_ratio: float = Field(1, gt=0, le=100)
    event_rate: float = Field(0, ge=0, le=0.2)


class Iwc(Trial):
    component: Literal["1+", "mature"] = "1+"
    msyr: float = Field(gt=0, le=0.15)
    msyl: float = Field(0.6, ge=0.4, le=0.9)
    depletion: float = Field(ge=0.01, le=0.999)
    survey_error: Literal["iwc", "lognormal"] = "iwc"
    # As the IWC's program does, against its own comments.
    compensate_past: bool = False


class Logistic(Trial):
    depletion: float = Field(gt=0, le=1)
    max_growth: float = Field(0.04, gt=0, le=0.5)
    shape: float = Field(1, gt=0, le=20)
    capacity: float = Field(10_000, ge=1, le=1e9)
    survey_interval: Interval = 4
    catch_cv: float = Field(0.3, ge=0, le=3)


class Fitted(Trial):
    # Of a study that is yet to be fitted.
    scenario: str | None = None
    method: str | None = None
    shares: dict[str, float] | None = None


class Keys(Section):
    title: str = "Closed-loop trials"
    notes: list[str] = Field(default_factory=list)
    reference: str | None = None
    replicates: int = Field(400, ge=1, le=MOST_REPLICATES)
    years: Years = 100
    seed: int = Field(1, ge=0, lt=2**31)
    rules: dict[str, Any] = Field(min_length=1)
    trials: dict[str, Any] = Field(min_length=1)


RULES: dict[str, type[Rule]] = {"cla": Cla, "pbr": Pbr, "constant": Constant, "python": Python}
STOCKS: dict[str, type[Trial]] = {"iwc": Iwc, "logistic": Logistic}
# By rule, the options that can be tuned and the range of the search. The first is the default.
TUNED = {
    "cla": {"quantile": (0.02, 0.98)},
    "pbr": {"recovery_factor": (0.01, 1.0), "quantile": (0.001, 0.98)},
}


@dataclass(frozen=True)
class Plan:
    # To start a message, and to find the files that it names.
    source: str
    folder: Path
    keys: Keys
    rules: dict[str, Rule]
    trials: dict[str, Trial]


def bundled_trials() -> list[str]:
    return sorted(file.stem for file in BUNDLED.glob("*.toml"))


def locate(source: str | Path) -> Path:
    """The user's own file comes first."""
    if (path := Path(source).expanduser()).is_file():
        return path
    if str(source) in bundled_trials():
        return BUNDLED / f"{source}.toml"
    hint = suggest(str(source), bundled_trials())
    raise InputError(f"{source}: no such file or bundled trials; {hint}")


def read_plan(source: str | Path | Mapping[str, Any] | None, changes: Mapping[str, Any]) -> Plan:
    """`changes` take the place of the file's keys of the same name."""
    if source is None or isinstance(source, Mapping):
        place, folder, raw = "The trials", Path(), dict(source or {})
    else:
        path = locate(source)
        place, folder = str(path), path.parent
        try:
            raw = tomllib.loads(read_text(path)[0])
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path}: not valid TOML: {error}") from None
    if changes.keys() - {"replicates", "seed"}:
        raw.pop("reference", None)  # its values are for the file as it stands
    raw = _plain({**raw, **changes})
    problems: list[str] = []
    if (keys := checked(Keys, raw, place, problems)) is None:
        raise InputError(*problems)
    rules = {name: _rule(own, place, f"rules.{name}", problems) for name, own in keys.rules.items()}
    trials = {n: _trial(own, place, f"trials.{n}", problems) for n, own in keys.trials.items()}
    for name, rule in rules.items():
        if rule and rule.tune:
            faults = _tuning_faults(rule, rule.tune, trials)
            problems += [f"{place}: rules.{name}.tune: {fault}" for fault in faults]
    if problems:
        raise InputError(*problems)
    return Plan(place, folder, keys, _present(rules), _present(trials))


def _present(sections: dict[str, S | None]) -> dict[str, S]:
    return {name: own for name, own in sections.items() if own is not None}


def _plain(value: Any) -> Any:
    """As a file would have it, but for functions, fits and pools."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    try:
        return as_toml(value)
    except InputError:
        return value


def _rule(raw: Any, place: str, key: str, problems: list[str]) -> Rule | None:
    raw = {"function": raw} if callable(raw) else raw
    if not isinstance(raw, dict):
        problems.append(f'{place}: {key} should be a table, with a line such as rule = "cla"')
        return None
    kind = raw.get("rule", "python" if "function" in raw else None)
    if not isinstance(kind, str) or kind not in RULES:
        fault = "is required" if kind is None else f"cannot be {kind!r}"
        problems.append(f"{place}: {key}.rule {fault}; {suggest(str(kind or ''), RULES)}")
        return None
    if "function" in raw and not (isinstance(raw["function"], str) or callable(raw["function"])):
        problems.append(f'{place}: {key}.function should be as in "my_rule.py:limit"')
        return None
    return checked(RULES[kind], raw | {"rule": kind}, place, problems, f"{key}.")


def _trial(raw: Any, place: str, key: str, problems: list[str]) -> Trial | None:
    if not isinstance(raw, dict) or "stock" not in raw:
        problems.append(f'{place}: {key} needs a stock: "iwc", "logistic", or a saved fit or pool')
        return None
    stock = raw["stock"]
    kind = STOCKS.get(stock, Fitted) if isinstance(stock, str) else Fitted
    whose = f"the stock '{stock}'" if kind is not Fitted else "a fit's own Stan program"
    others = {*Iwc.model_fields, *Logistic.model_fields, *Fitted.model_fields}
    refused = [name for name in raw if name in others and name not in kind.model_fields]
    if kind is Fitted and refused and isinstance(stock, str) and stock.casefold() in STOCKS:
        problems.append(f"{place}: {key}.stock cannot be '{stock}'; {suggest(stock, STOCKS)}")
        return None
    rest = {name: value for name, value in raw.items() if name not in refused}
    trial = checked(kind, rest, place, problems, f"{key}.")
    idle = {
        Fitted: ("capacity_ratio", "event_rate"),
        Logistic: ("reported_share", "protection_years"),
    }
    refused += [
        name
        for name in idle.get(kind, ())
        if trial and getattr(trial, name) != Trial.model_fields[name].default
    ]
    problems += [f"{place}: {key}.{name} cannot be honoured by {whose}" for name in refused]
    if trial and trial.true_survey_cv is not None and trial.survey_error == "iwc":
        problems.append(f'{place}: {key}.true_survey_cv needs survey_error = "lognormal"')
    if isinstance(trial, Iwc) and trial.compensate_past and not trial.event_rate:
        problems.append(f"{place}: {key}.compensate_past needs an event_rate")
    return trial


def tuned_option(rule: Rule) -> str:
    return (rule.tune and rule.tune.option) or next(iter(TUNED[rule.rule]))


def _tuning_faults(rule: Rule, goal: Goal, trials: Mapping[str, Trial | None]) -> list[str]:
    if rule.rule not in TUNED:
        return [f"only {' and '.join(TUNED)} can be tuned"]
    option, faults = tuned_option(rule), []
    if option not in TUNED[rule.rule]:
        faults.append(f"{rule.rule} has no {option}; {suggest(option, TUNED[rule.rule])}")
    if option in rule.model_fields_set:
        faults.append(f"{option} is to be found, so leave it out of the rule")
    if goal.trial not in trials:
        faults.append(f"no trial '{goal.trial}'; {suggest(goal.trial, trials)}")
    return faults
