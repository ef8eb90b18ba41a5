import numpy as np
import pytest
from scipy import integrate, stats

import rorqual
from editing import configure, replace_in
from rorqual.api.validation import validate
from rorqual.study.priors import parse_prior
from rorqual.study.study import bundled_studies


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"levl": 0.9}, "unknown key 'levl'; did you mean 'level'?"),
        ({"titel": "x"}, "did you mean 'title'?"),
        ({"settings.shap": 2}, "unknown key 'settings.shap'; did you mean 'shape'?"),
        ({"settings.struck_and_lost.a.facter": 2}, "did you mean 'factor'?"),
        ({"sampler.chain": 2}, "did you mean 'chains'?"),
        ({"data.indexes": "x.csv"}, "did you mean 'indices'?"),
        ({"priors.R": "uniform(0, 1)"}, "did you mean 'r'?"),
        ({"model": "pella"}, "unknown model 'pella'"),
        ({"model": None}, "the key 'model' is required"),
        ({"method": "nut"}, "did you mean 'nuts'?"),
        ({"level": 95}, "level: should be less than 1"),
        ({"settings.shape": "2.39"}, "settings.shape: should be a valid number"),
        ({"settings.shape": float("nan")}, "settings.shape: should be a finite number"),
        ({"format": 2}, "format 2 is newer"),
        ({"scenarios.a.extends": "a"}, "extends itself"),
        ({"scenarios.a.extends": "struck_and_lots"}, "did you mean 'struck_and_lost'?"),
        ({"scenarios.a.model": "scaa"}, "belongs in the top of the file"),
        ({"scenarios.a.unset": ["settings.nothing"]}, "cannot unset"),
        ({"select.indices.series": ["Shore"]}, "has 'Shore'"),
        ({"select.catch.series": ["a"]}, "did you mean 'catches'?"),
        ({"exclude.indices": [{"year": 1985}]}, "has '1985'"),
        ({"priors.r": "uniform(0.1, 0)"}, "lower bound"),
        ({"priors.r": "normal(0.1)"}, "should be normal(mean, sd)"),
        ({"priors.r": "weibull(1, 2)"}, "unknown prior 'weibull'"),
        ({"priors.r": "normal(0.1, 0.001) T[0.5, 1]"}, "has no probability"),
        ({"priors.r": "draws(none.csv)"}, "none.csv: no such file"),
    ],
)
def test_a_bad_key_gets_one_line_that_names_the_file(stock, keys, message):
    with pytest.raises(rorqual.InputError) as error:
        rorqual.load_study(configure(stock, keys)).scenario()
    (problem,) = error.value.problems
    assert problem.startswith(str(stock / "study.toml")) and message in problem


def test_scenarios_override_extend_and_unset(stock):
    scenarios = {
        "a": {"settings": {"shape": 1}, "exclude": {"indices": [{"year": [1984, 1986]}]}},
        "b": {"extends": "a", "level": 0.5, "unset": ["settings.last_year"]},
    }
    study = rorqual.load_study(configure(stock, {"scenarios": scenarios}))
    base, b = study.scenario(), study.scenario("b")
    assert (b.settings.shape, b.settings.last_year, b.level) == (1, None, 0.5)
    assert (base.settings.shape, base.settings.last_year) == (2.39, 2040)
    assert b.tables["indices"].frame["year"].min() == 1988


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_study_file_in_any_encoding(stock, encoding):
    text = (stock / "study.toml").read_text().replace("My stock", "Baleine à bosse")
    (stock / "study.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert rorqual.load_study(stock).title == "Baleine à bosse"


def test_validate_reports_every_problem_once(stock):
    replace_in(stock / "study.toml", "shape =", "shap =")
    replace_in(stock / "catches.csv", "1961,", "1961,-")
    replace_in(stock / "catches.csv", "1970,", "2021,")
    replace_in(stock / "abundance.csv", "0.15", "0")
    replace_in(stock / "indices.csv", "1984,", "1948,")
    problems = validate(str(stock)).problems
    causes = [
        "settings.shap",
        "is negative",
        "a CV must be",
        "no catch for 1970",
        "1948 is outside",
    ]
    assert len(problems) == len(causes)
    assert all(cause in problem for cause, problem in zip(causes, problems, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled_studies())
def test_bundled_studies_are_valid(name):
    assert validate(name).problems == []


@pytest.mark.parametrize(
    ("text", "distribution"),
    [
        ("uniform(1, 3)", stats.uniform(1, 2)),
        ("normal(1, 2) T[0, ]", stats.truncnorm(-0.5, np.inf, 1, 2)),
        ("lognormal(log(0.07), 0.7)", stats.lognorm(0.7, scale=0.07)),
        ("beta(6.6, 0.76, 0, 0.126)", stats.beta(6.6, 0.76, 0, 0.126)),
    ],
)
def test_priors_match_scipy(text, distribution):
    prior, levels = parse_prior(text), [0.01, 0.3, 0.9]
    points = distribution.ppf(levels)
    np.testing.assert_allclose(prior.quantile(levels), points, rtol=1e-8)
    np.testing.assert_allclose(prior.log_density(points), distribution.logpdf(points), rtol=1e-8)


def test_a_prior_from_draws_keeps_their_shape():
    draws = 0.126 * np.random.default_rng(2).beta(6.6, 0.76, 5000)
    prior, levels = parse_prior("draws(x)", lambda *_: draws), [0.025, 0.25, 0.5, 0.75, 0.975]
    np.testing.assert_allclose(prior.quantile(levels), np.quantile(draws, levels), atol=0.001)
    mass = integrate.quad(lambda x: np.exp(prior.log_density(x)), *prior.quantile([0.1, 0.8]))[0]
    assert mass == pytest.approx(0.7, abs=1e-3)
