"""From a scenario to the data of pella_tomlinson.stan."""

from functools import partial

import numpy as np
import pandas as pd

from rorqual.errors import InputError, collecting, suggest
from rorqual.models.base import Observations, Problem, Values
from rorqual.models.pella_tomlinson import outputs
from rorqual.models.pella_tomlinson.catches import arrange_catches
from rorqual.models.pella_tomlinson.future import projection_terms
from rorqual.models.pella_tomlinson.peaks import peaks
from rorqual.models.pella_tomlinson.sampler import MIRRORED, Sampler
from rorqual.models.pella_tomlinson.solver_plan import plan_solver
from rorqual.models.pella_tomlinson.surveys import Indices, arrange_indices, survey_rows
from rorqual.study import limits
from rorqual.study.priors import Prior
from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import bundled_source

STAN_FILE = "pella_tomlinson.stan"
# Unless last_year is set, an index this long after all other data is taken for a mistyped year.
_LONGEST_SILENCE = 25
_STEPS_FOR_EDITED_DYNAMICS = 20
_POINTS_WITHOUT_FUNNEL = 8
_PRIOR_DATA = {
    "shape": "shape_prior",
    "catch_position": "position_prior",
    "loss_factor": "loss_prior",
    "additional_cv": "additional_prior",
    "index_sd": "index_sd_prior",
}


def is_edited(scenario: Scenario) -> bool:
    return STAN_FILE in scenario.edited or bundled_source(STAN_FILE).code_digest != MIRRORED


def _has_other_dynamics(scenario: Scenario) -> bool:
    """Whether the first guess at K, which follows the bundled dynamics, may be far off."""
    if STAN_FILE not in scenario.edited:
        return is_edited(scenario)
    dynamics = bundled_source("functions/production.stan")
    return "".join(dynamics.code.split()) not in "".join(scenario.edited[STAN_FILE].code.split())


def build_problem(scenario: Scenario, method: str) -> Problem:
    settings = scenario.settings
    years, last_catch = _years(scenario)
    first, last = int(years[0]), int(years[-1])
    abundance = survey_rows(scenario, "abundance", "estimate")
    target = _target(scenario, abundance)
    catches, indices = arrange_catches(scenario, years), arrange_indices(scenario, first, method)
    last_fitted = int(
        pd.concat([r.loc[r["fitted"], "year"] for r in (abundance, indices.rows)]).max()
    )
    last_datum = max(last_catch, last_fitted)
    prior_keys = {
        "r": "r",
        **({"shape": "shape"} if "shape" in scenario.priors else {}),
        **{f"catch_position[{name}]": f"catch_position.{name}" for name in catches.ranges},
        **{f"loss_factor[{name}]": f"loss_factor.{name}" for name in catches.losses},
        **{f"additional_cv[{series}]": key for series, key in indices.additional.items()},
    }
    priors = {key: scenario.priors[key] for key in prior_keys.values()}
    priors |= dict(indices.integrated.values())
    error_keys = {f"index_sd[{series}]": key for series, (key, _) in indices.integrated.items()}
    centre, reach = float(np.log(target["observed"])), float(settings.target_range * target["cv"])
    notices = [*_notices(scenario, last_catch, last, target), *indices.notices]
    if method == "mle":
        priors = _as_penalties(priors, notices)
    # Until the search has been run, as when a study is only validated.
    depensation = 0.0 if settings.depensation == "search" else settings.depensation
    levels = np.unique([*np.linspace(0, 1, 41), depensation]) if depensation else np.empty(0)
    floor = settings.min_population
    caught = catches.parts.any(axis=1)
    data: Values = {
        "n_years": len(years),
        "first_catch": int(min(caught.argmax(), target["year"] - first)) + 1,
        "fixed_shape": settings.shape,
        "depensation": depensation,
        "min_population": floor,
        "floor_softness": (1e-4 if method == "mle" else 0.05) * (floor or target["observed"]),
        "n_parts": catches.parts.shape[1],
        "catch_parts": catches.parts,
        "n_ranges": len(catches.ranges),
        "part_range": catches.part_range,
        "n_losses": len(catches.losses),
        "part_loss": catches.part_loss,
        "n_abundance": len(abundance),
        "abundance_year": abundance["year"].to_numpy() - first + 1,
        "abundance": abundance["observed"].to_numpy(),
        "abundance_cv": abundance["cv"].to_numpy(),
        "abundance_weight": abundance["fitted"].to_numpy(dtype=float),
        **indices.data,
        "r_prior": priors["r"].to_stan(),
        "n_shape": int("shape" in priors),
        **{
            name: [prior.to_stan() for key, prior in priors.items() if key.split(".")[0] == group]
            for group, name in _PRIOR_DATA.items()
        },
        "target_year": int(target["year"]) - first + 1,
        "log_target_bounds": [centre - reach, centre + reach],
        "n_levels": len(levels),
        "levels": levels,
        "future_start": min(last_datum + 1, last) - first + 1,
        "n_future": 0,
        "future_catch": [],
    }
    data |= plan_solver(Sampler.of(data, priors))
    if settings.solver_steps:
        data["solver_steps"] = settings.solver_steps
    elif _has_other_dynamics(scenario):
        data["solver_steps"] = max(data["solver_steps"], _STEPS_FOR_EDITED_DYNAMICS)
    elif method == "mle":
        data["solver_steps"] += 2  # the Hessian needs K to every digit
    sampler = Sampler.of(data, priors)
    medians = sampler.parameters(np.full((1, sampler.dimensions), 0.5))
    start = {name: values[..., 0] for name, values in medians.items()}
    start["free_index_sd"] = [_starting_error(prior) for _, prior in indices.integrated.values()]
    uncertain_catch = bool(catches.ranges or catches.losses)
    constants = {} if uncertain_catch else {"catches": catches.parts.sum(axis=1)}
    if "depensation" in settings.model_fields_set:
        constants["depensation"] = np.array(depensation)
    if depensation:
        constants["curve_depletion"] = levels
    status_year = min(last_datum, last)
    return Problem(
        stan_file=STAN_FILE,
        data=data,
        start=start,
        coords={
            "year": years.tolist(),
            "series": indices.series,
            "component": ["abundance", *(f"index {series}" for series in indices.series)],
            "catch_range": catches.ranges,
            "loss": catches.losses,
            "index_with_cv": list(indices.additional),
            "integrated": list(indices.integrated),
            "level": levels.round(6).tolist(),
        },
        variables=outputs.variables("shape" in priors, uncertain_catch),
        observations=(
            Observations("abundance", "Abundance estimates", "lognormal", abundance, "animals"),
            *(
                [Observations("index", "Indices", "lognormal", indices.rows, "own units")]
                * bool(indices.series)
            ),
        ),
        constants=constants,
        headline=("r", "K", "N_min", f"N[{status_year}]", f"depletion[{status_year}]"),
        trajectories=("N", "depletion"),
        closed_form_parameters=indices.closed_form,
        priors=prior_keys | {k: key for k, key in error_keys.items() if key in scenario.priors},
        priors_in_force={
            label: priors[key]
            for label, key in (prior_keys | error_keys).items()
            if method != "mle"
        },
        needs={"series_integrated": 'settings.index_error = "integrated"'} if error_keys else {},
        charts=outputs.charts(status_year, uncertain_catch, bool(depensation)),
        projection=projection_terms(last_datum + 1),
        last_data_year=last_fitted,
        notices=tuple(notices),
        warnings=tuple(indices.warnings),
        starts=4,
        other_starts=tuple(start | peak for peak in peaks(sampler)) if method == "mle" else (),
        jitter=1.0,
        sampler=_sampler_defaults(sampler.dimensions, bool(floor), indices),
        keep_draw="above_floor",
    )


def _starting_error(prior: Prior) -> float:
    return float(np.clip(0.2, *prior.quantile([0.01, 0.99])))


def _sampler_defaults(n_parameters: int, has_floor: bool, indices: Indices) -> Values:
    if has_floor:
        # The penalty is steep, and the draws below the floor are lost.
        return {"warmup": 300, "adapt_delta": 0.99, "draws": 2000}
    if indices.integrated:
        # A short series leaves its error so uncertain that the posterior is a funnel.
        shortest = (
            indices.rows.query("fitted")["series"].value_counts()[list(indices.integrated)].min()
        )
        is_short = shortest < _POINTS_WITHOUT_FUNNEL
        return {
            "warmup": 300,
            "adapt_delta": 0.99 if is_short else 0.9,
            "draws": 1500 if is_short else 1000,
        }
    # For r and the target alone the inverse Hessian is metric enough, so warm-up can be short.
    return {"warmup": 100 if n_parameters == 2 else 300, "adapt_delta": 0.9}


def _years(scenario: Scenario) -> tuple[np.ndarray, int]:
    """The model's years, and the last with a catch row."""
    settings, catches = scenario.settings, scenario.tables["catches"]
    first, last_catch = int(catches.frame["year"].min()), int(catches.frame["year"].max())
    surveys = [
        scenario.tables[name] for name in ("abundance", "indices") if name in scenario.tables
    ]
    last_datum = max(int(table.frame["year"].max()) for table in surveys)
    last = settings.last_year or max(last_catch, last_datum) + 1
    if settings.last_year is None and len(surveys) == 2:
        reached = max(last_catch, int(surveys[0].frame["year"].max()))
        for year in sorted(surveys[1].frame["year"]):
            reached = max(reached, year) if year <= reached + _LONGEST_SILENCE else reached
        last = reached + 1
    with collecting() as attempt:
        attempt(partial(_require, scenario, first, last))
        attempt(partial(_refuse_gaps, scenario))
        for table in surveys:
            attempt(
                partial(
                    table.refuse,
                    ~table.frame["year"].between(first, last),
                    "year",
                    f"{{year}} is outside the model, which runs from {first} (the first catch "
                    f"row) to {last} (settings.last_year)",
                )
            )
    return np.arange(first, last + 1), last_catch


def _refuse_gaps(scenario: Scenario) -> None:
    catches = scenario.tables["catches"]
    by = ["series"] if catches.frame["series"].nunique() > 1 else []
    if scenario.settings.catch_gaps == "error" and (gaps := catches.gaps(by) or catches.gaps()):
        raise InputError(*gaps)


def _require(scenario: Scenario, first: int, last: int) -> None:
    place, settings = scenario.source, scenario.settings
    problems = []
    if "r" not in scenario.priors:
        problems.append(f'{place}: priors.r is required, as in r = "uniform(0, 0.1)"')
    if not 0 <= last - first < limits.MAX_YEARS:
        problems.append(
            f"{place}: the model would run from {first} to {last}; it must have from 1 to "
            f"{limits.MAX_YEARS} years"
        )
    if settings.depensation == "search" and not settings.min_population:
        problems.append(f'{place}: depensation = "search" needs settings.min_population')
    if problems:
        raise InputError(*problems)


def _target(scenario: Scenario, abundance: pd.DataFrame) -> pd.Series:
    """The estimate that centres the prior: the most precise, and of equals the latest."""
    fitted, source = abundance[abundance["fitted"]], scenario.tables["abundance"].source
    if fitted.empty:
        raise InputError(f"{source}: no estimate of absolute abundance is left to fit")
    wanted = scenario.settings.target_year
    is_cut_off = wanted and wanted > (scenario.settings.last_data_year or wanted)
    if wanted and not is_cut_off and wanted not in abundance["year"].to_numpy():
        raise InputError(
            f"{scenario.source}: settings.target_year: {source} has no {wanted}; "
            f"{suggest('', sorted(set(abundance['year'])))}"
        )
    # A peel or a hindcast may have removed the wanted year.
    if (fitted["year"] == wanted).any():
        fitted = fitted[fitted["year"] == wanted]
    return fitted.sort_values(["cv", "year"], ascending=[True, False]).iloc[0]


def _notices(scenario: Scenario, last_catch: int, last: int, target: pd.Series) -> list[str]:
    settings, notices = scenario.settings, []
    if len(every := scenario.tables["catches"].frame["series"].unique()) > 1:
        how = "combined" if settings.catch_range else "summed"
        notices.append(f"Catch series {how}: {', '.join(every)}.")
    if last > last_catch + 1:
        notices.append(f"The catches end in {last_catch}; no catch is taken from then to {last}.")
    if last < last_catch:
        notices.append(f"Catches after {last}, the last year, are not used.")
    if "shape" in scenario.priors and "shape" in settings.model_fields_set:
        notices.append("The shape has a prior, so settings.shape is not used.")
    if settings.target_year not in (None, target["year"]):
        notices.append(f"The estimate of {settings.target_year}, the target year, is not fitted.")
    notices.append(
        f"Abundance in {target['year']} has a log-uniform prior: {target['observed']:,.0f}, "
        f"give or take {settings.target_range:g} CVs."
    )
    return notices


def _as_penalties(priors: dict[str, Prior], notices: list[str]) -> dict[str, Prior]:
    for key, prior in priors.items():
        if not prior.has_mode:
            notices.append(f"The prior on {key} has no mode, so mle uses only its bounds.")
        elif prior.family != "uniform":
            notices.append(f"The prior on {key} enters the likelihood as a penalty.")
    return {key: prior if prior.has_mode else prior.flattened() for key, prior in priors.items()}
