import numpy as np
import pandas as pd
import pt_reference as reference
import pytest
from scipy import stats

import rorqual
from editing import configure
from rorqual.inference import setup
from rorqual.inference.run import prepare
from rorqual.models import find_model
from rorqual.study.stan_source import bundled_source
from rorqual.study.unedited import DIGESTS
from rorqual.support.paths import STUDIES


def program_of(study, scenario="base", method="nuts"):
    # The points tried here may lie far from the posterior, for which the steps are planned.
    scenario = rorqual.load_study(study).scenario(scenario).with_settings(solver_steps=14)
    return setup.build(scenario, prepare(scenario, method))


def stan_density(program, **values):
    point = program.point({name: np.asarray(value) for name, value in values.items()})
    return program.log_density(point, jacobian=False)[0], program.values(point)


def humpback_catches(*series):
    table = pd.read_csv(STUDIES / "humpback-2006" / "catches.csv")
    by_year = table[table["series"].isin(series)].groupby("year")["catch"].sum()
    return by_year.reindex(range(1900, 2040), fill_value=0).to_numpy()


def test_shortcuts_were_reviewed_for_the_current_stan_programs():
    assert {name: bundled_source(name).code_digest for name in DIGESTS} == DIGESTS


def test_stock_d_matches_the_reference():
    program, catches = program_of("humpback-2006"), humpback_catches("D_north", "D_core")
    index = {1982: 10.2, 1986: 16.2, 1988: 12.7, 1991: 23.6, 1994: 36.0}
    gaps = []
    for r, goal in [(0.001, 7000), (0.05, 10032), (0.1, 15000), (0.125, 9000)]:
        numbers = reference.backwards(r, goal, 99, catches)
        expected = reference.abundance_log_likelihood(10032, 0.11, goal)
        expected += reference.index_log_likelihood(
            list(index.values()), numbers[np.array(list(index)) - 1900]
        )
        density, values = stan_density(program, r=r, log_N_pinned=np.log(goal))
        np.testing.assert_allclose(values["N"], numbers, rtol=1e-6)
        gaps.append(density - expected)
    assert np.ptp(gaps) < 1e-5


def test_depensation_and_a_stretched_beta_match_the_reference():
    program = program_of("humpback-2006", "g_felix_depensation")
    catches, gaps = humpback_catches("G_north", "G_core"), []
    for r, goal in [(0.02, 2917), (0.1, 1500), (0.12, 2000), (0.1259, 6000)]:
        numbers = reference.backwards(r, goal, 103, catches, depensation=0.026)
        expected = reference.abundance_log_likelihood(2917, 0.19, goal)
        expected += stats.beta.logpdf(r, 6.6, 0.76, scale=0.126)
        density, values = stan_density(program, r=r, log_N_pinned=np.log(goal))
        np.testing.assert_allclose(values["N"], numbers, rtol=1e-6)
        gaps.append(density - expected)
    assert np.ptp(gaps) < 1e-5


def test_uncertain_catches_shape_and_additional_cv_match_the_reference(modern_stock):
    program = program_of(modern_stock)
    table = pd.read_csv(modern_stock / "catches.csv").set_index("year")
    abundance, index = (pd.read_csv(modern_stock / f"{n}.csv") for n in ("abundance", "indices"))
    gaps = []
    for r, goal, shape, position, loss, extra in [
        (0.03, 3500, 2.0, 0.1, 1.15, 0.02),
        (0.06, 4000, 3.5, 0.9, 1.3, 0.2),
        (0.1, 5000, 1.2, 0.5, 1.05, 0.1),
    ]:
        landed = table["low"] + position * (table["high"] - table["low"])
        catches = landed * np.where(table.index <= 1985, loss, 1) + 1.5 * table["bycatch"]
        numbers = reference.backwards(r, goal, 2019 - 1960, catches.to_numpy(), shape=shape)
        expected = (
            reference.abundance_log_likelihood(
                abundance["estimate"], abundance["cv"], numbers[abundance["year"] - 1960]
            )
            + reference.index_log_likelihood(
                index["value"], numbers[index["year"] - 1960], np.hypot(index["cv"], extra)
            )
            + stats.norm.logpdf(r, 0.06, 0.03)
            + stats.norm.logpdf(loss, 1.2, 0.05)
            + stats.lognorm.logpdf(shape, 0.3, scale=2.39)
        )
        density, values = stan_density(
            program,
            r=r,
            log_N_pinned=np.log(goal),
            free_shape=[shape],
            catch_position=[position],
            loss_factor=[loss],
            additional_cv=[extra],
        )
        np.testing.assert_allclose(values["N"][:62], numbers, rtol=1e-6)
        gaps.append(density - expected)
    assert np.ptp(gaps) < 1e-5


@pytest.mark.parametrize("scenario", ["base", "g_felix", "g_felix_depensation"])
def test_the_gradient_passes_through_the_solver(scenario):
    program, point = program_of("humpback-2006", scenario), np.array([1.3, -0.4])
    shifts = 1e-4 * np.eye(2)
    numeric = [
        (program.log_density(point + s, True)[0] - program.log_density(point - s, True)[0]) / 2e-4
        for s in shifts
    ]
    np.testing.assert_allclose(program.log_density(point, True)[1], numeric, rtol=1e-4)


@pytest.mark.parametrize("name", ["base", "g_felix", "g_felix_depensation_r_011"])
def test_the_solver_needs_no_good_guess(name):
    scenario = rorqual.load_study("humpback-2006").scenario(name)
    problem = prepare(scenario, "sir")
    sampler = find_model(scenario.model).importance(problem)
    drawn = sampler.parameters(np.random.default_rng(1).random((20_000, 2)))
    stocks, goal = sampler.stocks(drawn), np.exp(drawn["log_N_target"])
    capacity = stocks.solve_capacity(goal, goal, problem.data["target_year"] - 1)[0]
    reached = stocks.trajectory(capacity, problem.data["target_year"])[-1]
    np.testing.assert_allclose(reached, goal, rtol=1e-8)


def test_a_stock_harvested_at_msy_settles_at_msyl(stock):
    values = program_of(stock).values(np.zeros(4))
    catches = np.full(3000, 0.999999 * values["MSY"])
    settled = reference.trajectory(values["K"], values["r"], catches)[-1] / values["K"]
    assert values["MSYL"] == pytest.approx(0.6, abs=1e-3)
    assert settled == pytest.approx(values["MSYL"], abs=0.01)
    assert reference.trajectory(values["K"], values["r"], 1.01 * catches)[-1] < 0


def test_a_prior_from_draws_has_the_same_density_in_stan_and_numpy(stock):
    draws = 0.126 * np.random.default_rng(1).beta(6.6, 0.76, 4000)
    pd.DataFrame({"r": draws}).to_csv(stock / "draws.csv", index=False)
    flat = program_of(configure(stock, {"priors.r": "uniform(0, 0.126)"}))
    smooth = program_of(configure(stock, {"priors.r": "draws(draws.csv)"}))
    prior = rorqual.load_study(stock).scenario().priors["r"]
    gaps = [
        stan_density(smooth, r=r, log_N_pinned=8.3)[0]
        - stan_density(flat, r=r, log_N_pinned=8.3)[0]
        - prior.log_density(r)
        for r in (0.07, 0.1, 0.12, 0.1255)
    ]
    assert np.ptp(gaps) < 1e-4
