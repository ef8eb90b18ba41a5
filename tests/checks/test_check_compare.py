"""Comparing and pooling fits."""

from dataclasses import replace

import numpy as np
import pytest
from check_fixtures import humpback
from scipy import special

import rorqual
from rorqual.inference.arviz_io import psis_loo
from rorqual.inference.run import run
from rorqual.models.base import Finding
from rorqual.study.priors import parse_prior


@pytest.fixture(scope="module")
def pair():
    """The same observations under two catch histories."""
    base = humpback("base")
    catches = base.scenario.tables["catches"].frame
    doubled = base.scenario.with_table("catches", catches.assign(catch=2 * catches["catch"]))
    return {"base": base, "doubled": run(doubled, "sir")}


def test_aic_counts_the_parameters_that_have_a_formula(template_fit):
    fit = template_fit("pella_tomlinson")
    other = run(fit.scenario.with_settings(shape=1.0), "mle")
    table = rorqual.compare({"a": fit, "b": other}).criteria
    # r, abundance, q and the index's error.
    expected = [2 * own.diagnostics["objective"] + 2 * 4 for own in (fit, other)]
    assert table["aic"].tolist() == pytest.approx(expected)
    assert table["weight"].tolist() == pytest.approx(special.softmax(np.array(expected) / -2))


def test_loo_matches_the_exact_one_for_a_normal_mean():
    rng = np.random.default_rng(1)
    y = rng.standard_normal(20)
    means = rng.normal(y.mean(), 20**-0.5, (4, 1000, 1))
    elpd, shapes, effective = psis_loo(-0.5 * (y - means) ** 2 - 0.5 * np.log(2 * np.pi))
    variance, others = 1 + 1 / 19, (y.sum() - y) / 19
    exact = -0.5 * (y - others) ** 2 / variance - 0.5 * np.log(2 * np.pi * variance)
    assert elpd == pytest.approx(exact, abs=0.04)
    assert shapes.max() < 0.7 and effective == pytest.approx(y.var(), abs=0.2)


def test_posteriors_of_the_same_data_are_ranked_by_loo(pair):
    comparison = rorqual.compare(pair, "K")
    assert comparison.estimates["estimate"].tolist() == [
        fit.statistics("K")["estimate"] for fit in pair.values()
    ]
    assert comparison.criteria["difference"].max() == 0 > comparison.criteria["difference"].min()


def test_fits_are_not_ranked_where_that_would_mislead(template_fit):
    fit, vpa, scaa = (template_fit(model) for model in ("pella_tomlinson", "adapt_vpa", "scaa"))
    for fits, reason in [
        ([fit, run(fit.scenario.with_settings(last_survey_year=2018), "mle")], "same data"),
        ([scaa, run(scaa.scenario.with_settings(age_weight=0.5))], "effective sizes"),
        ([fit, scaa], "different models"),
        ([vpa, vpa], "penalised likelihood"),
        ([fit, replace(fit, method="nuts")], "AIC needs all"),
        ([fit, replace(fit, findings=[Finding("No.", failure=True)])], "did not converge"),
    ]:
        comparison = rorqual.compare(fits)
        assert comparison.criteria.empty and reason in comparison.notes[0]
    assert not comparison.converged and "not converged" in repr(comparison)


def test_a_pool_is_the_mixture_of_its_parts(pair):
    pool = rorqual.pool(pair, {"doubled": 1, "base": 3})
    assert pool.weights["weight"].tolist() == [0.75, 0.25]
    base, doubled = (fit.draws("K") for fit in pair.values())
    for statistic, share in {"lower": 0.05, "estimate": 0.5, "upper": 0.95}.items():
        value = pool.summary().loc["K", statistic]
        below = 0.75 * np.mean(base <= value) + 0.25 * np.mean(doubled <= value)
        assert below == pytest.approx(share, abs=1e-3)
    assert np.isin(pool.draws("K"), doubled).mean() == pytest.approx(0.25, abs=1e-3)
    depletion = pool.draws("N[1999]") / pool.draws("K")
    assert depletion == pytest.approx(pool.draws("depletion[1999]"))


@pytest.mark.slow
def test_marginal_likelihood_weights_match_the_posterior_of_one_wider_prior(pair):
    """Two halves of a uniform prior are weighed as the whole posterior divides between them."""
    whole = pair["base"]
    top = whole.scenario.priors["r"].upper
    halves = [
        run(replace(whole.scenario, priors={"r": parse_prior(f"uniform({a}, {b})")}), "sir")
        for a, b in ((0, top / 2), (top / 2, top))
    ]
    # A fit by another method has its marginal likelihood found by sir.
    halves[0] = replace(halves[0], method="nuts", diagnostics={})
    pool = rorqual.pool(halves, "marginal-likelihood")
    assert pool.weights["weight"][0] == pytest.approx(
        np.mean(whole.draws("r") < top / 2), abs=0.005
    )
    assert pool.summary().loc["K", "estimate"] == pytest.approx(
        whole.statistics("K")["estimate"], rel=0.01
    )


def test_pools_that_would_mislead_are_refused(pair, template_fit):
    base = pair["base"]
    floored = replace(base, scenario=base.scenario.with_settings(min_population=50.0))
    fewer = replace(base, problem=replace(base.problem, observations=base.problem.observations[:1]))
    for fits, weights, reason in [
        ([base, template_fit("pella_tomlinson")], "equal", "no posterior"),
        ([base, floored], "marginal-likelihood", "min_population differs"),
        ([base, fewer], "marginal-likelihood", "same data"),
        (pair, [1], "one weight for each"),
        (pair, [1, -1], "zero or more"),
        (pair, {"base": 1}, "a weight for each"),
        (pair, "equl", "did you mean 'equal'"),
        ([base], "equal", "at least two"),
    ]:
        with pytest.raises(rorqual.InputError, match=reason):
            rorqual.pool(fits, weights)
