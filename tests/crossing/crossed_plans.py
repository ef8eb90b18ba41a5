"""For each general program: a stock, and the values that its settings take in the crossing."""

import numpy as np
import pandas as pd
from crossed_settings import Plan, With, covariances, misread, template_tables

from advice_studies import whaled_stock

COMMON = {
    "settings.last_data_year": 2014,
    "settings.last_survey_year": 2013,
}
NO_GAPS = {"settings.catch_gaps": "these catches have no gap"}


def production():
    tables = whaled_stock(range(1975, 2016, 2), (1985, 1995, 2002, 2008, 2012, 2014))
    hunt, counts = tables["catches"], tables["indices"].assign(cv=0.1)
    parts = {"hunt": 0.7, "low": 0.2, "high": 0.4}
    tables["catches"] = pd.concat(
        hunt.assign(series=name, catch=share * hunt["catch"]) for name, share in parts.items()
    )
    tables["indices"] = pd.concat(
        counts.assign(
            series=name, value=counts["value"] * np.roll(np.resize([0.9, 1, 1.1], len(counts)), i)
        )
        for i, name in enumerate(["shore", "air", "ship"])
    )
    tables["abundance_covariance"] = covariances([1995, 2002], 0.15)
    tables["index_covariance"] = covariances([1981, 1983], 0.1, series="air")
    changing = {"settings.capacity_years": [1970, 2010], "priors.capacity_ratio": "normal(1, 0.1)"}
    loss = "settings.struck_and_lost.0"
    given = {"settings.index_error": {"shore": "integrated", "air": "given", "ship": "given"}}
    return Plan(
        base={
            "priors.r": "normal(0.06, 0.015) T[0.01, 0.1]",
            "settings.catch_range.0": {"low": "low", "high": "high"},
            "priors.catch_position.0": "beta(5, 5)",
        },
        tables=tables,
        values=COMMON
        | {
            "settings.last_index_year": 2010,
            "settings.last_year": 2030,
            "settings.msyl": 0.55,
            "settings.capacity_years": With(None, changing),
            "settings.index_error": With(None, given),
            "settings.shown_only": ["ship"],
            "settings.depensation": 0.3,
            "settings.min_population": 300.0,
            "settings.target_year": 1995,
            "settings.solver_steps": 14,
            f"{loss}.series": With(["hunt"], {f"{loss}.factor": 1.1}),
            f"{loss}.first_year": With(1940, {f"{loss}.factor": 1.1}),
            f"{loss}.last_year": With(1960, {f"{loss}.factor": 1.1}),
            f"{loss}.factor": 1.1,
            "priors.r": "normal(0.055, 0.015) T[0.01, 0.1]",
            "priors.shape": "normal(2.4, 0.2)",
            "priors.msyl": "normal(0.6, 0.02)",
            "priors.target": "lognormal(8.7, 0.3)",
            "priors.initial_depletion": "normal(0.95, 0.02)",
            "priors.capacity_ratio": With(None, changing),
            "priors.process_sd": "uniform(0.002, 0.01)",
            "priors.process_variance": "uniform(0.00001, 0.0001)",
            "priors.q": With({"shore": "lognormal(-4.6, 0.3)"}, given),
            "priors.loss_factor": With(
                {"late": "normal(1.2, 0.03)"}, {"settings.struck_and_lost.late.first_year": 2011}
            ),
            "priors.catch_position": With(None, {"priors.catch_position.0": "beta(4, 6)"}),
            "priors.index_sd": With({"shore": "lognormal(-2, 0.3)"}, given),
            "priors.additional_cv": {"abundance": "lognormal(-2.5, 0.3)"},
            "data.abundance": True,
            "data.indices": True,
            "data.abundance_covariance": True,
            "data.index_covariance": With(True, given),
        },
        rivals=[
            ["settings.shape", "settings.msyl", "priors.shape", "priors.msyl"],
            ["priors.process_sd", "priors.process_variance"],
            ["settings.target_range", "priors.target"],
        ],
        only_by=dict.fromkeys(["priors.process_sd", "priors.process_variance"], "nuts"),
        unseen=NO_GAPS
        | dict.fromkeys(["data.abundance", "data.indices"], "every study here has it"),
    )


def catch_at_age():
    tables = template_tables("scaa")
    tables["indices"] = tables["abundance"].rename(columns={"estimate": "value"})
    tables["indices"] = tables["indices"].assign(year=lambda rows: rows["year"] - 1, series="cpue")
    tables["mortality"] = pd.DataFrame({"age": range(16), "mortality": np.linspace(0.1, 0.08, 16)})
    tables["ageing_error"] = misread(range(16))
    curve = "settings.selectivity.0"
    trend = {f"{curve}.trend": "estimated", f"{curve}.trend_age": 9}
    others = {"settings.selectivity.1": {"last_year": 1993, "by": [], "a50": 4.0, "width": 1.0}}
    return Plan(
        base={
            "settings.plus_age": 15,
            "settings.natural_mortality": 0.09,
            "settings.maturity_a50": 6.0,
            "settings.maturity_width": 1.0,
            "settings.msyr": 0.03,
        },
        tables=tables,
        values=COMMON
        | {
            "settings.last_index_year": With(2005, {"data.indices": True}),
            "settings.natural_mortality": 0.08,
            "settings.first_mature_age": 3,
            "settings.msyr": 0.02,
            "settings.stock_of": {"coast": "west", "offshore": "west"},
            "settings.ageing_cv": 0.1,
            "settings.birth_sd": 0.1,
            f"{curve}.name": "late",
            f"{curve}.first_year": With(1994, others),
            f"{curve}.last_year": 2020,
            f"{curve}.regions": ["coast", "offshore"],
            f"{curve}.sex": With("female", {"settings.selectivity.2": {"sex": "male"}}),
            f"{curve}.by": [],
            f"{curve}.a50": 4.5,
            f"{curve}.width": 1.1,
            f"{curve}.trend": With(None, trend),
            f"{curve}.trend_age": With(None, trend),
            "priors.msyr": With("lognormal(-3.5, 0.3)", {"settings.msyr": None}),
            "priors.a50": "normal(4, 2)",
            "priors.width": "lognormal(0, 0.4)",
            "priors.trend": With("normal(0, 0.05)", trend),
            "priors.birth_sd": "lognormal(-2, 0.3)",
            "data.catch_at_age": True,
            "data.indices": True,
            "data.mortality": With(True, {"settings.natural_mortality": None}),
            "data.ageing_error": True,
        },
        rivals=[
            ["settings.birth_sd", "priors.birth_sd"],
            ["settings.ageing_cv", "data.ageing_error"],
            [f"{curve}.a50", "priors.a50"],
            [f"{curve}.width", "priors.width"],
            [f"{curve}.first_year", f"{curve}.sex"],
        ],
        only_by=dict.fromkeys(["settings.birth_sd", "priors.birth_sd"], "nuts"),
        unseen=NO_GAPS
        | {"data.catch_at_age": "every study here has it", f"{curve}.regions": "it names them all"},
    )


def vpa():
    tables = template_tables("adapt_vpa")
    tables["surveys"] = tables["surveys"].query("year > 2001")
    catches = tables["catch_at_age"]
    nets = catches[catches["area"] == "east"].assign(fleet="nets", catch=1)
    tables["catch_at_age"] = pd.concat([catches.assign(fleet="hunt"), nets])
    tables["numbers_aged"] = (
        tables["catch_at_age"].groupby(["year", "area", "fleet"])["catch"].sum()
    )
    tables["numbers_aged"] = (tables["numbers_aged"] // 2).reset_index(name="aged")
    tables["genetics"] = pd.DataFrame(
        {"year": [2003, 2008], "area": "west", "stock": "B", "proportion": 0.5, "sd": 0.05}
    )
    tables["ageing_error"] = misread(range(1, 18))
    block, recruit = "settings.selectivity.0", "settings.stock_recruit"
    curve = {f"{recruit}.change_years": [1975, 1998, 2012], f"{recruit}.adult_age": 4}
    joint = curve | {f"{recruit}.joint": True}
    two_step = curve | {f"{recruit}.sigma": 0.05}
    slope = {f"{block}.slope": "estimated", f"{block}.slope_ages": [7, 12]}
    logistic = {f"{block}.form": "logistic"}
    trend = logistic | {f"{block}.trend": "estimated", f"{block}.trend_age": 9}
    ratios = {"settings.trends.ratio_base": 2000}
    stocks = {
        "settings.stocks.0.areas": ["east", "west"],
        "settings.stocks.B.areas": ["west"],
        "data.genetics": True,
    }
    slopes = {"settings.catch_curve.youngest_age": 7}
    curves = {
        "settings.selectivity_curves.0.ages": [1, 4],
        "settings.selectivity_curves.0.flat_ages": [7, 10],
    }
    periods = {"first_year": 2004, "last_year": 2009, "fleets": ["hunt"]}
    return Plan(
        base={"settings.proportions.u1": 30.0, f"{block}.overdispersion": 1.0},
        tables=tables,
        values=COMMON
        | {f"settings.catch_curve.{key}": With(value, slopes) for key, value in periods.items()}
        | {f"settings.selectivity_curves.0.{k}": With(v, curves) for k, v in periods.items()}
        | {
            "settings.last_index_year": With(2009, {"settings.surveys.relative": ["aerial"]}),
            "settings.first_year": 2001,
            "settings.recruitment_age": 1,
            "settings.max_age": 17,
            "settings.oldest_fitted_age": 13,
            "settings.dynamics_only": ["nets"],
            "settings.pool_years": 2,
            "settings.pool_ages": 2,
            "settings.recruitment_smoothing": 0.2,
            "settings.recent_cohorts": 5,
            "settings.ageing_cv": 0.05,
            "settings.mortality.ages": ["1", "12"],
            "settings.mortality.fixed": 0.11,
            "settings.mortality.average_to": 8,
            f"{block}.first_year": 2002,
            f"{block}.last_year": 2018,
            f"{block}.fleets": ["hunt"],
            f"{block}.youngest_age": 3,
            f"{block}.steps": ["3-4"],
            f"{block}.slope": With(None, slope),
            f"{block}.slope_ages": With(None, slope),
            f"{block}.reference_age": With(9, slope),
            f"{block}.a50": With(3.0, logistic),
            f"{block}.width": With(1.2, logistic),
            f"{block}.trend": With(None, trend),
            f"{block}.trend_age": With(None, trend),
            f"{block}.overdispersion": 0.8,
            "settings.surveys.relative": ["aerial"],
            "settings.surveys.additional_cv": 0.05,
            "settings.surveys.weights": {"ship": 0.8},
            "settings.proportions.distribution": "beta",
            "settings.proportions.u1": 25.0,
            "settings.proportions.first_area": "west",
            "settings.proportions.log_sd": With(
                0.15, {"settings.proportions.distribution": "lognormal"}
            ),
            "settings.stocks.0.u1": With(20.0, stocks),
            "settings.mixing.catch_split": With("even", stocks),
            "settings.mixing.genetics_weight": With(0.9, stocks),
            "settings.trends.recruitment_years": [1996, 2006],
            "settings.trends.abundance_from": 2004,
            "settings.trends.ratio_base": With(2000, {"settings.trends.ratio_years": [2004]}),
            "settings.trends.ratio_years": With([2004], ratios),
            "settings.trends.ratio_lag": With(8, ratios),
            "settings.trends.adjust_from": 1975,
            f"{recruit}.joint": With(None, joint),
            f"{recruit}.recruitment_sd": With(0.25, joint),
            f"{recruit}.first_year": With(1995, two_step),
            f"{recruit}.earlier_years": With("trend", two_step),
            f"{recruit}.sigma": With(None, two_step),
            f"{recruit}.shape": With(2.0, joint),
            f"{recruit}.max_fecundity": With(0.9, joint),
            f"{recruit}.max_gamma": With(6.0, joint),
            f"{recruit}.balance": With("approximate", joint),
            "priors.M": "lognormal(-2.3, 0.3)",
            "priors.selectivity_step": "lognormal(-0.5, 1)",
            "priors.selectivity_slope": With("normal(0, 0.03)", slope),
            "priors.concentration": "lognormal(3.4, 1)",
            "priors.a50": With("normal(3, 2)", logistic),
            "priors.width": With("lognormal(0, 0.5)", logistic),
            "priors.trend": With("normal(0, 0.05)", trend),
            "priors.A": With("lognormal(0, 0.5)", joint),
            "priors.gamma": With("uniform(1, 4)", joint),
            "priors.K": With("lognormal(9, 1)", joint),
            "data.numbers_aged": True,
            "data.genetics": With(None, stocks),
            "data.ageing_error": True,
        },
        rivals=[
            ["settings.ageing_cv", "data.ageing_error"],
            ["settings.mortality.ages", "settings.mortality.fixed"],
            [f"{block}.form", f"{block}.steps"],
            [f"{block}.form", f"{block}.slope"],
            [f"{recruit}.joint", f"{recruit}.sigma"],
        ],
        only_by={"settings.proportions.log_sd": "mle"},
        unseen=NO_GAPS
        | {f"settings.catch_curve.{key}": "it acts after the fit" for key in periods}
        | {f"settings.selectivity_curves.0.{key}": "it is for a follow-up" for key in periods}
        | {
            f"{recruit}.first_year": "it is for a follow-up",
            "settings.mixing.catch_split": "it acts in the iteration, which starts even",
            "settings.proportions.distribution": "beta is the Dirichlet of two areas",
            "settings.recruitment_age": "it is the table's youngest",
        },
    )


PLANS = {"pella_tomlinson": production(), "scaa": catch_at_age(), "adapt_vpa": vpa()}
