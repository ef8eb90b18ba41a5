"""The plain programs with ages, against the general ones and against each other."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import rorqual
from editing import replace_in
from rorqual.advice import projection, rehearsal
from rorqual.api.scaffold import new_study
from rorqual.checks import self_test
from rorqual.inference import setup
from rorqual.inference.run import prepare, run
from rorqual.inference.vetting import log_likelihood, two_points
from rorqual.study.library import LIBRARY
from rorqual.support.errors import InputError
from simulators import age_pairs, plain_scaa, two_sex_vpa


@cache
def both(case):
    pair = age_pairs.CASES[case]()
    return pair, age_pairs.fit_plain(pair, "mle"), age_pairs.fit_general(pair, "mle")


def projected(fit, catch, years=12):
    future = projection.future_of(fit, None)
    part = projection.Part(fit, 1, future, fit.mode[None], [], [])
    return projection.run_option(part, future.terms.first_year, np.full(years, catch), 1)


@pytest.mark.slow
@pytest.mark.parametrize("case", age_pairs.CASES)
def test_the_estimates_and_errors_are_the_general_programs(case):
    pair, plain, general = both(case)
    assert plain.converged
    assert (age_pairs.gaps(pair, plain, general) < 1e-3).all(axis=None)


@pytest.mark.parametrize("case", ["vpa_template", "scaa_template", "scaa_paper"])
def test_the_projection_is_the_general_programs(case):
    ours, theirs = (projected(fit, 250.0) for fit in both(case)[1:])
    assert ours["abundance"] == pytest.approx(theirs["abundance"], rel=1e-5)


def test_residuals_of_ages_go_by_the_fitted_ages_and_the_effective_size():
    _, plain, general = both("vpa_paper")
    ours, theirs = (rorqual.Fit(**vars(fit)).residuals() for fit in (plain, general))
    ours = ours[(ours["data"] == "aged") & ours["residual"].notna()]
    ours, theirs = (x.set_index(["series", "year", "age"]).sort_index() for x in (ours, theirs))
    theirs = theirs[theirs["data"] == "ages"]
    assert len(ours) == len(theirs)
    assert ours["residual"].to_numpy() == pytest.approx(theirs["residual"].to_numpy(), abs=1e-4)


def test_new_samples_scatter_as_their_effective_size_says():
    plain = both("vpa_paper")[1]
    again = rorqual.Fit(**vars(run(self_test.simulate(plain, plain.mode, seed=2)[0], "mle")))
    residuals = again.residuals().query("data == 'aged'")["residual"]
    # About 40 effective parameters are fitted to 250 cells; at the numbers aged it would be 0.3.
    assert 0.65 < residuals.pow(2).mean() < 1.1


def test_like_sexes_are_the_vpa():
    pair, plain, _ = both("vpa_paper")
    tables = {name: table.frame for name, table in plain.scenario.tables.items()}
    columns = {"catches": ["year", "age", "catch"], "aged": ["year", "fleet", "age", "count"]}
    by_sex = {
        name: pd.concat(
            tables[name][own].assign(sex=sex, **{own[-1]: share * tables[name][own[-1]]})
            for sex, share in (("female", 0.6), ("male", 0.4))
        )
        for name, own in columns.items()
    }
    settings = plain.scenario.settings.model_extra | {"recruit_share": [0.6, 0.4]}
    study = rorqual.new_study(
        "two_sex_vpa",
        by_sex | {"abundance": tables["abundance"][["year", "area", "estimate", "cv"]]},
        settings=settings | {"full_age": [settings["full_age"]] * 2},
        **pair.by_method["mle"],
    )
    fit = run(study.scenario(), "mle")
    labels = {"M[male]": "M", "step[female,scientific]": "step[scientific]"}
    labels |= {x: x for x in pair.labels if x.startswith(("N[", "recruits[", "mean_"))}
    ours, theirs = fit.table.loc[list(labels)], plain.table.loc[list(labels.values())]
    assert (abs(ours["estimate"].to_numpy() - theirs["estimate"]) < 1e-3 * theirs["sd"]).all()
    assert fit.table.loc["M[male]", "sd"] == pytest.approx(plain.table.loc["M", "sd"], rel=1e-3)
    assert projected(fit, 900.0)["abundance"] == pytest.approx(
        projected(plain, 900.0)["abundance"], rel=1e-5
    )


FEMALES = pd.DataFrame({"year": [2001, 2015], "estimate": [2500, 2900], "cv": [0.3, 0.1]})


@pytest.mark.parametrize(
    ("reference", "tables", "settings"),
    [
        (two_sex_vpa, {}, {"shared_M": False, "recruit_share": {"female": 0.55, "male": 0.45}}),
        (plain_scaa, {"females": FEMALES}, {}),
    ],
)
def test_the_options_have_the_likelihood_of_the_reference(reference, tables, settings):
    stock = reference.simulate(np.random.default_rng(3))
    scenario = stock.study(tables=tables, settings=settings).scenario()
    problem = prepare(scenario, "nuts")
    program = setup.build(scenario, problem)
    values = program.values(two_points(scenario, problem, program)[0])
    wanted = reference.log_likelihood(
        values, stock.tables | tables, stock.keys["settings"] | settings
    )
    assert log_likelihood(problem, values) == pytest.approx(wanted, rel=1e-7)


def test_an_edit_of_the_vpas_step_reaches_the_fit_and_the_projection(tmp_path):
    new_study(tmp_path, "plain_vpa", None, with_stan=False)
    file = tmp_path / "plain_vpa.stan"
    replace_in(file, "* exp(-M);", "* exp(-M - 0.3 * (year == 8) - 0.1 * (year == 19));")
    fit = rorqual.fit(tmp_path, method="mle")
    numbers = projection.program_of(fit).values(fit.mode)["numbers"]
    caught = pd.read_csv(tmp_path / "catches.csv").to_numpy()[:, 1:].T
    survival = numbers[1:, 1:] / (numbers[:, :-1] - caught)[:-1]
    M = fit.table.loc["M", "estimate"]
    assert -np.log(survival[3]) == pytest.approx(M + 0.3 * (np.arange(1, 17) == 8))
    change = np.diff(np.log(projected(fit, 0.0, 5)["abundance"][0]))
    assert change.argmin() == 2  # 2022 is the 19th year

    def proof(own):
        points, future = np.tile(own.mode, (20, 1)), projection.future_of(own, None)
        return rehearsal.rehearse(own, future, points, [np.zeros(6)], seed=1)

    assert proof(fit) == []
    replace_in(file, "recent_recruits, future_start + y - 1", "recent_recruits, y")
    with pytest.raises(InputError, match="projection does not follow its fit"):
        proof(rorqual.fit(tmp_path, method="mle"))


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("plain_vpa", {"full_age": 1}, "settings.fleets, 'all': its full_age should be above"),
        ("plain_vpa", {"areas": ["east", "west", "north"]}, "'north': it has no survey"),
        ("plain_vpa", {"max_age": 11, "oldest_fitted_age": 11}, "'12': the ages should rise"),
        ("plain_vpa", {"oldest_fitted_age": 13}, "oldest_fitted_age should be at most 12"),
        ("plain_vpa", {"ages": {"from": 1, "to": 11}}, "'12' is not in settings.ages"),
        ("two_sex_vpa", {"u1": 5}, "with one area there are no proportions"),
        ("two_sex_vpa", {"recruit_share": 0.6}, "should add up to 1"),
        ("plain_scaa", {"sexes": ["male", "female"]}, "the females should come first"),
        ("plain_scaa", {"ages": ["0-1", *range(2, 12), "12+"]}, "should run singly"),
    ],
)
def test_settings_that_cannot_hold_are_refused(name, changes, message):
    with pytest.raises(InputError, match=message):
        rorqual.fit(rorqual.load_study(LIBRARY / name).with_changes(settings=changes), method="mle")


def test_a_prior_on_the_concentration_is_refused_where_u1_gives_it():
    study = rorqual.load_study(LIBRARY / "plain_vpa")
    with pytest.raises(InputError, match="concentration cannot be honoured"):
        rorqual.fit(study.with_changes(priors={"concentration": "uniform(5, 50)"}), method="mle")


def test_the_rules_take_the_estimates_of_one_area_but_not_of_a_part():
    def record(name):
        scenario = rorqual.load_study(LIBRARY / name).scenario()
        return rorqual.models.find_model("stan").records(scenario)[0]

    whole = record("two_sex_vpa")
    assert (len(whole.estimates), set(whole.catches)) == (8, {300})
    assert "by area" in record("plain_vpa")


def test_the_figures_have_the_right_axes_and_points():
    vpa, scaa = (
        {c.name: c for c in both(x)[1].problem.charts} for x in ("vpa_paper", "scaa_paper")
    )
    assert vpa["abundance"].observations is None  # each estimate is of one area
    assert both("scaa_template")[1].problem.charts[0].observations == "abundance"
    assert (vpa["recruits"].along, scaa["selectivity"].along) == ("recruits_year", "age")


def test_mle_warns_that_it_cannot_estimate_the_concentration():
    study = rorqual.load_study(LIBRARY / "plain_vpa").with_changes(settings={"u1": None})
    assert "give settings.u1, or use nuts" in "".join(rorqual.fit(study, method="mle").warnings)
