"""The target year, an index's error, and the weights of a pool."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import advice_studies as studies
import rorqual
from rorqual.models.pella_tomlinson.index_errors import IntegratedError
from rorqual.study.priors import parse_prior


def median(fit, label="r"):
    return fit.statistics(label)["estimate"]


def two_estimates():
    tables = studies.whaled_stock()
    abundance = {"year": [1985, 2014], "estimate": [4500, 8000], "cv": [0.21, 0.2]}
    return {"catches": tables["catches"], "abundance": abundance}


@pytest.mark.slow
def test_a_target_year_that_matters_is_warned_of_with_both_values(tmp_path):
    late = studies.fit(tmp_path, "sir", two_estimates())
    early = studies.fit(tmp_path, "sir", two_estimates(), target_year=1985)
    assert median(early) > 1.3 * median(late)
    for fit, other, years in ((late, early, (2014, 1985)), (early, late, (1985, 2014))):
        (warning,) = fit.warnings
        assert "has target_year = {}; target_year = {} would move r from".format(*years) in warning
        found = fit.diagnostics["other_priors"][0]["medians"]["r"]
        assert found == pytest.approx(median(other), rel=0.03) and f"{found:.3g}" in warning


@pytest.mark.slow
def test_an_edited_program_has_its_own_draws_reweighted(tmp_path):
    late = studies.fit(tmp_path, "sir", two_estimates())
    source = late.source.text.replace("1e-9 * exp", "1e-8 * exp")
    (tmp_path / "mine.stan").write_text(source)
    keys = {"stan_file": "mine.stan", "priors": {"r": "uniform(0, 0.12)"}}
    keys |= {"settings": {"target_year": 1985}}
    early = rorqual.fit(studies.write(tmp_path, keys, **two_estimates()), method="nuts")
    assert early.scenario.edited and "target_year = 2014 would move r" in early.warnings[-1]
    assert early.diagnostics["other_priors"][0]["medians"]["r"] == pytest.approx(
        median(late), rel=0.15
    )


@pytest.mark.slow
def test_a_target_year_that_does_not_matter_is_measured_in_silence(template_fit):
    fit = template_fit("pella_tomlinson", "sir")
    assert not fit.warnings
    table = rorqual.check(fit, "prior-sensitivity").tables["prior_sensitivity"]
    assert {"target_year = 1996", "target_year = 2008"} <= set(table["change"])


@pytest.mark.parametrize("text", ["lognormal(log(0.2), 1)", "uniform(0.05, 0.3)"])
def test_q_and_sigma_are_integrated_as_by_quadrature(text):
    prior, residuals = parse_prior(text), np.array([0.1, -0.25, 0.15])

    def given_sd(log_sd):
        sd, log_q = np.exp(log_sd), np.linspace(-8, 8, 401) * np.exp(log_sd)
        likelihood = stats.norm.pdf(residuals[:, None], log_q, sd).prod(axis=0)
        return np.trapezoid(likelihood, log_q) * np.exp(prior.log_density(sd)) * sd

    exact = integrate.quad(given_sd, np.log(prior.lower), np.log(prior.upper), limit=200)[0]
    ours = IntegratedError.of(prior, 3).log_likelihood(np.array([residuals @ residuals]))
    assert ours[0] == pytest.approx(np.log(exact), abs=2e-3)


def lucky_index():
    """Three points that happen to lie almost on a trajectory."""
    return studies.whaled_stock([1985, 1992, 1999], [1995], sd=0.01)


@pytest.mark.slow
def test_a_short_index_gives_no_false_precision(tmp_path):
    shortcut = studies.fit(tmp_path, "sir", lucky_index())
    assert "only 3 points" in shortcut.warnings[-1] and '"integrated"' in shortcut.warnings[-1]
    sir, nuts = (
        studies.fit(tmp_path, m, lucky_index(), index_error="integrated") for m in ("sir", "nuts")
    )
    assert nuts.converged and not sir.warnings
    for label in ("r", "index_sd[counts]", "q[counts]"):
        for level in (0.05, 0.5, 0.95):
            below = np.mean(nuts.draws(label) < np.quantile(sir.draws(label), level))
            assert below == pytest.approx(level, abs=0.05), label
    assert stats.iqr(sir.draws("r")) > 4 * stats.iqr(shortcut.draws("r"))


@pytest.mark.slow
def test_under_mle_the_error_is_estimated_and_a_short_index_warns(tmp_path):
    shortcut, estimated = (
        studies.fit(tmp_path, "mle", index_error=e) for e in ("estimated", "integrated")
    )
    assert estimated.statistics("r") == pytest.approx(shortcut.statistics("r"), rel=1e-3)
    error = estimated.statistics("index_sd[counts]")
    assert error["estimate"] == pytest.approx(median(shortcut, "index_sd[counts]"), rel=1e-4)
    assert error["sd"] >= error["estimate"] / np.sqrt(2 * 11)  # its error were the trend known
    short = studies.fit(tmp_path, "mle", lucky_index(), index_error="integrated")
    assert any("only 3 points" in warning for warning in short.warnings)


@pytest.mark.parametrize("method", ["mle", "sir"])
def test_a_prior_on_the_error_is_honoured(tmp_path, method):
    priors = {"index_sd": {"Counts": "lognormal(log(0.3), 0.05)"}}
    fit = studies.fit(tmp_path, method, lucky_index(), priors, index_error="integrated")
    assert median(fit, "index_sd[counts]") == pytest.approx(0.3, rel=0.03)
    with pytest.raises(rorqual.InputError, match='needs index_error = "integrated"'):
        studies.fit(tmp_path, method, lucky_index(), priors)


def weights(*fits):
    return rorqual.pool(dict(enumerate(fits)), "marginal-likelihood").weights["weight"].to_numpy()


@pytest.mark.slow
def test_the_width_of_the_targets_range_earns_no_weight(tmp_path):
    catches = studies.whaled_stock()["catches"]
    narrow, wide = (
        studies.fit(
            tmp_path,
            "sir",
            {"catches": catches, "abundance": {"year": [1995], "estimate": 5000, "cv": cv}},
        )
        for cv in (0.1, 0.4)
    )
    assert weights(narrow, wide) == pytest.approx([0.5, 0.5], abs=0.005)


@pytest.mark.slow
def test_weights_match_an_integral_over_a_grid(tmp_path):
    """Scenarios that differ in target year and catches, each flat on log N in its own year."""
    fits, evidence = [], []
    for year, factor in ((1985, 1), (2014, 1), (1985, 1.6)):
        tables = two_estimates()
        tables["catches"]["catch"] *= factor
        fits.append(studies.fit(tmp_path, "sir", tables, target_year=year))
        r, capacity = np.meshgrid((np.arange(120) + 0.5) / 1000, np.geomspace(5000, 4e4, 5000))
        with np.errstate(all="ignore"):
            logs = np.log(studies.forwards(r, capacity, tables["catches"]["catch"])[[55, 84]])
        density = stats.norm.pdf(logs[0], np.log(4500), 0.21) * stats.norm.pdf(
            logs[1], np.log(8000), 0.2
        )
        evidence.append(np.nansum(density[1:] * np.abs(np.diff(logs[int(year > 1985)], axis=0))))
    assert weights(*fits) == pytest.approx(np.array(evidence) / sum(evidence), abs=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("error", ["estimated", "integrated"])
def test_more_catchabilities_earn_no_weight(tmp_path, error):
    tables = studies.whaled_stock()
    one = studies.fit(tmp_path, "sir", tables, index_error=error)
    tables["indices"]["series"] = np.where(tables["indices"]["year"] < 2000, "a", "b")
    with pytest.raises(rorqual.InputError, match="different series"):
        weights(one, studies.fit(tmp_path, "sir", tables, index_error=error))


@pytest.mark.slow
def test_a_known_error_weighs_the_same_as_a_tight_prior_on_it(tmp_path):
    tables = studies.whaled_stock()
    tables["indices"] = pd.DataFrame(tables["indices"]).assign(cv=0.12)
    tight = {"index_sd": {"counts": "uniform(0.1199, 0.1201)"}}
    given = studies.fit(tmp_path, "sir", tables, index_error="given")
    prior = studies.fit(tmp_path, "sir", tables, tight, index_error="integrated")
    assert weights(given, prior) == pytest.approx([0.5, 0.5], abs=0.01)
    with pytest.raises(rorqual.InputError, match="in only some"):
        weights(given, studies.fit(tmp_path, "sir", tables))
